"""Each of the soak's checks can fail."""

import pytest

from benchmarks.soak.checks import digest, judge
from benchmarks.soak.journal import Action, Alerts, Damage, Fault, Journal, Stop, View, Vitals
from breathwatch.v1.controller_pb2 import Room

ALARM = {"id": "1", "rule": "no_breathing", "state": "ALARM_STATE_SOUNDING"}
KEPT = "alarms.sqlite3.damaged-1"


@pytest.fixture
def journal():
    """Breathing stops from 20 to 70 s, the alarm comes at 40 s, and all goes as it should."""
    journal = Journal(stops=[Stop("a", 20, 69.5)], audit={"c": f"ann bob {KEPT}".encode()})
    for second in range(80):
        pause_s = second - 20 if 20 < second < 70 else 0
        room = Room(name="a", reading={"sequence": second, "pause_s": pause_s})
        if pause_s >= 20:
            room.alarms.add(**ALARM)
        if 2 <= second < 8:
            room.pause.operator = "ann"
        journal.views.append(View("c", 1, second, second, 100, {"a": room}, []))
        journal.alerts.append(Alerts(second, 100, frozenset("a" if room.alarms else "")))
        journal.made_s["", second] = second - 0.5
    journal.actions = [
        Action("c", "pause", "ann", "a", 1.5, duration_s=6, confirmed_s=1.6),
        Action("c", "resolve", "bob", "a", 71, alarm_id="1", confirmed_s=71.1),
    ]
    journal.faults = [Fault("cut link", "c/b", 0, 20)]
    journal.vitals = [Vitals("c", 10, 10, frozenset("a"))]
    journal.damages = [Damage("c", 75, b"mark", digest(b"mark and data"))]
    journal.set_aside = {"c": {KEPT: b"mark and data"}}
    return journal


def room_at(journal, second):
    return journal.views[second].rooms["a"]


def leave_an_old_alarm_open(journal):
    for second in range(40):
        room_at(journal, second).alarms.add(**ALARM)


def never_deliver(journal):
    journal.alerts = [each._replace(rooms=frozenset()) for each in journal.alerts]


def test_a_sound_run_passes(journal):
    findings = judge(journal)
    assert (findings.passed, findings.slowest_alarm_s) == (True, 19)


@pytest.mark.parametrize(
    ("invariant", "words", "spoil"),
    [
        ("alarm", "silent 30 to 30 s", lambda j: room_at(j, 50).ClearField("alarms")),
        ("alarm", "silent 45 to 45 s", lambda j: room_at(j, 65).ClearField("alarms")),
        ("alarm", "silent 30 to 49 s", leave_an_old_alarm_open),
        ("alarm", "never told", never_deliver),
        ("stale", "6.0 s old", lambda j: j.made_s.update({("", 10): 4})),
        ("stale", "despite", lambda j: j.vitals.append(Vitals("c", 6, 6, frozenset("b")))),
        ("lost", "nowhere", lambda j: j.audit.update(c=f"ann {KEPT}".encode())),
        ("lost", "undone", lambda j: room_at(j, 5).ClearField("pause")),
        ("lost", "undone", lambda j: room_at(j, 78).alarms.add(**ALARM)),
        ("lost", "overwritten", lambda j: j.set_aside["c"].clear()),
        ("lost", "overwritten", lambda j: j.set_aside["c"].update({KEPT: b"mark and more"})),
        ("lost", "never reported", lambda j: j.audit.update(c=b"ann bob")),
        ("recovery", "hung", lambda j: j.troubles.append("it hung")),
    ],
)
def test_a_broken_invariant_is_found(journal, invariant, words, spoil):
    spoil(journal)
    violations = {name: found for name, found in judge(journal).violations.items() if found}
    assert list(violations) == [invariant]
    assert words in violations[invariant][0]
