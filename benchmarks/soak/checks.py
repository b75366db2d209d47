"""The invariants, judged from the journal alone."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from benchmarks.soak.journal import Action, Journal, Stop, View
from breathwatch.v1 import alarm_pb2
from breathwatch.v1.controller_pb2 import Room

ALARM_WITHIN_S = 30.0
# A controller that has just woken waits 4 s for a node, then needs three readings from it.
WAKING_S = 8.0
# The controller's own limit of 4 s, and the second that a reading covers.
STALE_S = 5.0
# After this much breathing an alarm is about the past, and must be raised anew to count.
_SPENT_AFTER_S = 16.0
_BREATHING_PAUSE_S = 5.0
_DELIVERY_S = 10.0
_RULES = ("no_breathing", "occupant_lost", "sensor_fault", "node_offline")
_BLINDING = ("kill node", "suspend node", "unplug sensor", "cut link")
CAUSE_PRESENT = (alarm_pb2.ALARM_STATE_SOUNDING, alarm_pb2.ALARM_STATE_ACKNOWLEDGED)


@dataclass
class Findings:
    """`violations` is by invariant. `counts` shows how much there was to judge."""

    violations: dict[str, list[str]] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    slowest_alarm_s: float = 0.0
    slowest_waking_s: float = 0.0
    oldest_reading_s: float = 0.0

    @property
    def passed(self) -> bool:
        return not any(self.violations.values())


def judge(journal: Journal) -> Findings:
    findings = Findings()
    findings.violations = {
        "alarm": list(_missed_alarms(journal, findings)),
        "stale": list(_stale_vitals(journal, findings)),
        "lost": [*_lost_actions(journal, findings), *_mishandled_damage(journal, findings)],
        "recovery": journal.troubles,
    }
    return findings


def shows_breathing(room: Room) -> bool:
    return room.reading.HasField("pause_s") and room.reading.pause_s < _BREATHING_PAUSE_S


def _is_muted(room: Room) -> bool:
    return room.HasField("pause") or bool(room.declared_empty_by)


def _live_alarms(views: list[View], name: str) -> Iterator[tuple[View, list[str]]]:
    """Each view, with the rules that call staff to the room for what is happening now."""
    breathing_since_s: dict[tuple[str, int, str, int], float] = {}
    spent = set()
    for view in views:
        room, rules = view.rooms[name], []
        for alarm in room.alarms:
            key = (view.controller, view.run, alarm.id, alarm.occurrence)
            if not shows_breathing(room) or view.awake_s < WAKING_S:
                breathing_since_s.pop(key, None)
            elif view.asked_s - breathing_since_s.setdefault(key, view.asked_s) > _SPENT_AFTER_S:
                spent.add(key)
            if alarm.rule in _RULES and alarm.state in CAUSE_PRESENT and key not in spent:
                rules.append(alarm.rule)
        yield view, rules


def _missed_alarms(journal: Journal, findings: Findings) -> Iterator[str]:
    """From 30 s after a stop until breathing resumes, every controller must show an alarm."""
    rooms = {stop.room for stop in journal.stops}
    timelines = {room: list(_live_alarms(journal.views, room)) for room in rooms}
    for stop in journal.stops:
        due_s, first_rule = stop.start_s + ALARM_WITHIN_S, ""
        silent_s: defaultdict[str, list[float]] = defaultdict(list)
        alarming: list[View] = []
        for view, rules in timelines[stop.room]:
            during = stop.start_s <= view.asked_s and view.answered_s <= stop.end_s
            if not during or _is_muted(view.rooms[stop.room]):
                continue
            if rules:
                if view.asked_s >= due_s:
                    first_rule = first_rule or min(rules, key=_RULES.index)
                    alarming.append(view)
            elif view.awake_s >= WAKING_S:
                waited_s = view.asked_s - stop.start_s
                findings.slowest_alarm_s = max(findings.slowest_alarm_s, waited_s)
                if view.asked_s >= due_s:
                    silent_s[view.controller].append(waited_s)
            elif view.asked_s >= due_s:
                findings.slowest_waking_s = max(findings.slowest_waking_s, view.awake_s)
        findings.counts["stops"] += 1
        findings.counts[f"stops under {first_rule}" if first_rule else "stops with no alarm"] += 1
        place = f"{stop.room} stopped at {stop.start_s - journal.began_s:.0f} s"
        for controller, times_s in silent_s.items():
            yield f"{place}: {controller} was silent {times_s[0]:.0f} to {times_s[-1]:.0f} s later"
        if _never_delivered(journal, stop, alarming, findings):
            yield f"{place}: Alertmanager was never told"


def _never_delivered(
    journal: Journal, stop: Stop, alarming: list[View], findings: Findings
) -> bool:
    times_s = [view.asked_s for view in alarming if view.awake_s >= _DELIVERY_S]
    if not times_s:
        return False
    polls = [each for each in journal.alerts if stop.start_s <= each.asked_s <= stop.end_s]
    if any(stop.room in each.rooms for each in polls):
        findings.counts["stops seen in Alertmanager"] += 1
        return False
    return any(
        times_s[0] + 2 <= each.asked_s <= times_s[-1] and each.awake_s >= _DELIVERY_S
        for each in polls
    )


def _stale_vitals(journal: Journal, findings: Findings) -> Iterator[str]:
    for view in journal.views:
        for name, room in view.rooms.items():
            made_s = journal.made_s.get((room.reading.boot_id, room.reading.sequence))
            if made_s is None:
                continue
            findings.counts["served readings dated"] += 1
            age_s, at_s = view.asked_s - made_s, view.asked_s - journal.began_s
            findings.oldest_reading_s = max(findings.oldest_reading_s, age_s)
            if age_s > STALE_S:
                yield f"at {at_s:.0f} s {view.controller} served {name} {age_s:.1f} s old"
    for fault in (each for each in journal.faults if each.kind in _BLINDING):
        controller, _, name = fault.target.rpartition("/")
        for seen in journal.vitals:
            blind = fault.start_s + STALE_S < seen.asked_s and seen.answered_s < fault.end_s
            if blind and controller in ("", seen.server):
                findings.counts["answers about a blind room"] += 1
                if name in seen.rooms:
                    at_s = seen.asked_s - journal.began_s
                    yield f"at {at_s:.0f} s {seen.server} served {name} despite: {fault.kind}"


def _lost_actions(journal: Journal, findings: Findings) -> Iterator[str]:
    for action in journal.actions:
        if action.confirmed_s is None:
            findings.counts["actions refused or not confirmed"] += 1
            continue
        name, kept = action.operator.encode(), journal.set_aside[action.controller].values()
        at_s = action.asked_s - journal.began_s
        what = f"{action.kind} by {action.operator} at {at_s:.0f} s on {action.controller}"
        if name in journal.audit[action.controller]:
            findings.counts["confirmed actions in the audit trail"] += 1
        elif any(name in content for content in kept):
            findings.counts["confirmed actions in a file set aside"] += 1
        else:
            yield f"{what} is recorded nowhere"
        if _was_undone(journal, action, action.confirmed_s):
            yield f"{what} was undone"


def _was_undone(journal: Journal, action: Action, confirmed_s: float) -> bool:
    later = (
        view
        for view in journal.views
        if view.controller == action.controller and view.asked_s > confirmed_s
    )
    if action.kind == "resolve":
        return any(
            alarm.id == action.alarm_id
            for view in later
            for alarm in (view.rooms[action.room].alarms if action.room else view.other_alarms)
        )
    if action.kind != "pause":
        return False
    # Another action, perhaps relayed, may end a pause. So may a lost database or a wrong clock.
    ends_s = action.asked_s + action.duration_s
    for other in journal.actions:
        rivals = other is not action and other.kind in ("pause", "resume")
        if rivals and other.room == action.room and other.asked_s > action.asked_s - 30:
            ends_s = min(ends_s, other.asked_s)
    for fault in journal.faults:
        upsets = fault.kind in ("jump clock", "damage database")
        if upsets and fault.target == action.controller and fault.end_s > action.asked_s - 10:
            ends_s = min(ends_s, fault.start_s)
    views = (view for view in later if view.answered_s < ends_s - 0.1)
    return any(not view.rooms[action.room].HasField("pause") for view in views)


def _mishandled_damage(journal: Journal, findings: Findings) -> Iterator[str]:
    for damage in journal.damages:
        kept = journal.set_aside[damage.controller]
        what = f"the damage at {damage.at_s - journal.began_s:.0f} s on {damage.controller}"
        holders = [name for name, content in kept.items() if content.startswith(damage.mark)]
        if not holders and damage.digest is None:
            # It fell within a write of that very page, and the file is sound in the end.
            findings.counts["damage healed by SQLite"] += 1
            continue
        if not holders or damage.digest not in (None, digest(kept[holders[0]])):
            yield f"{what} was overwritten"
            continue
        findings.counts["damaged files set aside"] += 1
        records = (journal.audit[damage.controller], *kept.values())
        if not any(holders[0].encode() in record for record in records):
            yield f"{what} was never reported"


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
