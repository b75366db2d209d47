"""The life cycle of one alarm, modelled on IEC 60601-1-8.

- Acknowledging stops the sound, never the display, and covers one occurrence.
- If the cause outlasts the acknowledgement, the alarm sounds again.
- An alarm that goes on sounding escalates.
- A latching alarm ends only when someone resolves it, after its cause has gone.
- After a restart every open alarm sounds.

A pair of state and trigger that is not in the table changes nothing.
"""

import enum
from dataclasses import dataclass, replace

from breathwatch.v1 import alarm_pb2 as pb


class State(enum.Enum):
    SOUNDING = pb.ALARM_STATE_SOUNDING
    ACKNOWLEDGED = pb.ALARM_STATE_ACKNOWLEDGED
    LATCHED = pb.ALARM_STATE_LATCHED
    LATCHED_ACKNOWLEDGED = pb.ALARM_STATE_LATCHED_ACKNOWLEDGED
    ENDED = pb.ALARM_STATE_ENDED


class Trigger(enum.Enum):
    """The values label the arrows of the diagram in docs/alarms.md."""

    ONSET = "the cause appears"
    CLEAR = "the cause goes (not latching)"
    LATCH = "the cause goes (latching)"
    ACKNOWLEDGE = "acknowledge"
    SILENCE_OVER = "the silence runs out"
    UNANSWERED = "no answer, next tier"
    RESOLVE = "resolve with a note"
    RESTART = "restart"


TRANSITIONS: dict[tuple[State, Trigger], State] = {
    (State.ENDED, Trigger.ONSET): State.SOUNDING,
    (State.SOUNDING, Trigger.ACKNOWLEDGE): State.ACKNOWLEDGED,
    (State.SOUNDING, Trigger.UNANSWERED): State.SOUNDING,
    (State.SOUNDING, Trigger.RESTART): State.SOUNDING,
    (State.SOUNDING, Trigger.CLEAR): State.ENDED,
    (State.SOUNDING, Trigger.LATCH): State.LATCHED,
    (State.ACKNOWLEDGED, Trigger.SILENCE_OVER): State.SOUNDING,
    (State.ACKNOWLEDGED, Trigger.ONSET): State.SOUNDING,
    (State.ACKNOWLEDGED, Trigger.RESTART): State.SOUNDING,
    (State.ACKNOWLEDGED, Trigger.CLEAR): State.ENDED,
    (State.ACKNOWLEDGED, Trigger.LATCH): State.LATCHED_ACKNOWLEDGED,
    (State.LATCHED, Trigger.ONSET): State.SOUNDING,
    (State.LATCHED, Trigger.ACKNOWLEDGE): State.LATCHED_ACKNOWLEDGED,
    (State.LATCHED, Trigger.UNANSWERED): State.LATCHED,
    (State.LATCHED, Trigger.RESTART): State.LATCHED,
    (State.LATCHED, Trigger.RESOLVE): State.ENDED,
    (State.LATCHED_ACKNOWLEDGED, Trigger.ONSET): State.SOUNDING,
    (State.LATCHED_ACKNOWLEDGED, Trigger.RESTART): State.LATCHED,
    (State.LATCHED_ACKNOWLEDGED, Trigger.RESOLVE): State.ENDED,
}

RECORDED_AS = {
    Trigger.ONSET: pb.TRANSITION_RAISED,
    Trigger.CLEAR: pb.TRANSITION_CLEARED,
    Trigger.LATCH: pb.TRANSITION_LATCHED,
    Trigger.ACKNOWLEDGE: pb.TRANSITION_ACKNOWLEDGED,
    Trigger.SILENCE_OVER: pb.TRANSITION_SOUNDED_AGAIN,
    Trigger.UNANSWERED: pb.TRANSITION_ESCALATED,
    Trigger.RESOLVE: pb.TRANSITION_RESOLVED,
    Trigger.RESTART: pb.TRANSITION_RESTORED,
}


@dataclass(frozen=True)
class Timing:
    """`escalate_after_s[n]` is how long an alarm sounds unanswered before tier n + 1."""

    silence_s: float = 60.0
    escalate_after_s: tuple[float, ...] = (60.0, 180.0)


@dataclass(frozen=True)
class Progress:
    """Where an alarm stands. `since_s` is the monotonic time its sound last started or stopped."""

    state: State = State.ENDED
    since_s: float = 0.0
    occurrence: int = 0
    tier: int = 0
    acknowledged_by: str = ""
    acknowledgements: int = 0

    @property
    def sounding(self) -> bool:
        return self.state in (State.SOUNDING, State.LATCHED)

    @property
    def cause_present(self) -> bool:
        return self.state in (State.SOUNDING, State.ACKNOWLEDGED)


def step(before: Progress, trigger: Trigger, now_s: float, operator: str = "") -> Progress | None:
    """The progress after a trigger, or None if the trigger does not apply in this state."""
    state = TRANSITIONS.get((before.state, trigger))
    if state is None:
        return None
    after = replace(before, state=state)
    if after.sounding != before.sounding or trigger is Trigger.RESTART:
        after = replace(after, since_s=now_s)
    if trigger is Trigger.ONSET:
        return replace(after, occurrence=before.occurrence + 1, acknowledged_by="")
    if trigger is Trigger.ACKNOWLEDGE:
        count = before.acknowledgements + 1
        return replace(after, acknowledged_by=operator, acknowledgements=count)
    if trigger is Trigger.UNANSWERED:
        return replace(after, tier=before.tier + 1)
    return after


def due(progress: Progress, timing: Timing, now_s: float) -> Trigger | None:
    """The trigger that the passing of time has brought about, if any."""
    waited_s = now_s - progress.since_s
    if progress.state is State.ACKNOWLEDGED:
        return Trigger.SILENCE_OVER if waited_s >= timing.silence_s else None
    tiers = timing.escalate_after_s
    if progress.sounding and progress.tier < len(tiers) and waited_s >= tiers[progress.tier]:
        return Trigger.UNANSWERED
    return None
