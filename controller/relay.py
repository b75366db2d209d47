"""Operators' actions that come from a peer controller. No I/O, and no agreement is sought.

Both controllers judge the same readings, so sensor time says what the operator could have seen.
An action that may not have been meant for what is happening here is recorded and not applied.
"""

from collections import OrderedDict
from typing import NamedTuple

from breathwatch.v1 import alarm_pb2 as pb
from controller.alarms.refusals import InvalidError, NotFoundError, NotNowError, RefusedError
from controller.ward import MAX_NAME_CHARACTERS, MAX_NOTE_CHARACTERS, Ward
from controller.wording import word

MAX_AGE_S = 10.0
_REMEMBERED_IDS = 10_000
_ON_AN_ALARM = (pb.TRANSITION_ACKNOWLEDGED, pb.TRANSITION_RESOLVED)
_ON_A_ROOM = (
    pb.TRANSITION_ROOM_PAUSED,
    pb.TRANSITION_ROOM_RESUMED,
    pb.TRANSITION_ROOM_DECLARED_EMPTY,
)
_CAUSE_PRESENT = (pb.ALARM_STATE_SOUNDING, pb.ALARM_STATE_ACKNOWLEDGED)


def is_for_peers(event: pb.AlarmEvent) -> bool:
    """An action on a room, taken at this controller. Nothing is passed on twice."""
    is_action = event.transition in _ON_AN_ALARM + _ON_A_ROOM
    return bool(is_action and event.operator and event.room and not event.relayed_by)


class _SensorTime(NamedTuple):
    boot_id: str
    elapsed_s: float


class Relay:
    def __init__(self, ward: Ward) -> None:
        self._ward = ward
        # When the newest occurrence of each open alarm began, by room and rule.
        self._onsets: dict[tuple[str, str], _SensorTime] = {}
        self._known_ids: OrderedDict[str, None] = OrderedDict()
        ward.on_event.append(self._follow)

    def take(self, event: pb.AlarmEvent, age_s: float | None, peer: str) -> None:
        """Apply or record a peer's action, once. `age_s` is None if the peer does not know it."""
        peer = peer.strip()[:MAX_NAME_CHARACTERS]
        if not (peer and event.id and is_for_peers(event)):
            raise InvalidError("a relay needs the peer's name and an operator's action on a room")
        if event.id in self._known_ids:
            return
        self._remember(event.id)
        with self._ward.relayed_by(peer):
            try:
                self._apply(event, age_s)
            except RefusedError as refusal:
                action = word(pb.Transition, event.transition).replace("_", " ").capitalize()
                ignored = pb.AlarmEvent(
                    transition=pb.TRANSITION_RELAY_IGNORED,
                    room=event.room[:MAX_NAME_CHARACTERS],
                    rule=event.rule[:MAX_NAME_CHARACTERS],
                    operator=event.operator[:MAX_NAME_CHARACTERS],
                    note=event.note[:MAX_NOTE_CHARACTERS],
                    message=f"{action} at {peer}, and not here: {refusal}",
                )
                self._ward.record(ignored)

    def _apply(self, event: pb.AlarmEvent, age_s: float | None) -> None:
        ward, room, operator = self._ward, event.room, event.operator
        if event.transition == pb.TRANSITION_ROOM_RESUMED:
            # It can only add sound, so it is never too late.
            ward.resume(room, operator)
        elif age_s is None or not 0 <= age_s <= MAX_AGE_S or ward.has_stalled():
            raise NotNowError("it came late")
        elif event.transition == pb.TRANSITION_ROOM_PAUSED:
            ward.pause(room, operator, event.note, event.duration_s - age_s)
        elif event.transition == pb.TRANSITION_ROOM_DECLARED_EMPTY:
            ward.declare_empty(room, operator, event.note)
        elif event.transition == pb.TRANSITION_RESOLVED:
            ward.resolve(self._same_alarm(event).id, operator, event.note)
        elif (alarm := self._same_alarm(event)).sounding:
            ward.acknowledge(alarm.id, operator)
        else:
            raise NotNowError("it is already silent")

    def _same_alarm(self, event: pb.AlarmEvent) -> pb.Alarm:
        alarms = self._ward.room(event.room).alarms
        if (alarm := next((each for each in alarms if each.rule == event.rule), None)) is None:
            raise NotFoundError("no such alarm is open")
        if alarm.priority > event.priority:
            raise NotNowError("it is more urgent here")
        if alarm.state in _CAUSE_PRESENT and event.alarm.state not in _CAUSE_PRESENT:
            raise NotNowError("its cause lasts here")
        if not self._saw_the_onset(event):
            raise NotNowError("it began after the last reading that the peer had")
        return alarm

    def _saw_the_onset(self, event: pb.AlarmEvent) -> bool:
        onset = self._onsets.get((event.room, event.rule))
        if onset is not None and onset.boot_id == event.boot_id:
            return onset.elapsed_s <= event.elapsed_s
        # It began before a restart, of this controller or of the node.
        return self._ward.boot_id(event.room) in ("", event.boot_id)

    def _follow(self, event: pb.AlarmEvent) -> None:
        if is_for_peers(event):
            # Two controllers may share one list of peers, and so hear from themselves.
            self._remember(event.id)
        if event.transition == pb.TRANSITION_RAISED:
            self._onsets[event.room, event.rule] = _SensorTime(event.boot_id, event.elapsed_s)
        elif event.alarm.state == pb.ALARM_STATE_ENDED:
            self._onsets.pop((event.room, event.rule), None)

    def _remember(self, event_id: str) -> None:
        self._known_ids[event_id[:MAX_NAME_CHARACTERS]] = None
        if len(self._known_ids) > _REMEMBERED_IDS:
            self._known_ids.popitem(last=False)
