"""The promises of docs/alarms.md, under any order of breathing, operators and restarts."""

import contextlib

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from breathwatch.v1 import alarm_pb2 as pb
from controller.alarms.book import Instant
from controller.alarms.lifecycle import TRANSITIONS, State, Trigger
from controller.alarms.refusals import NotNowError
from tests.controller.support import EMPTY, FROZEN, Bench

SECONDS = st.sampled_from([1, 5, 15, 30, 70])
NEEDS_A_PERSON = (pb.TRANSITION_ACKNOWLEDGED, pb.TRANSITION_RESOLVED)


class Night(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.bench = Bench()
        self.last = {}
        self.checked = 0
        self.silenced_s = {}

    def watched(self):
        room = self.bench.ward.room("a")
        return not room.HasField("pause") and not room.declared_empty_by

    @rule(seconds=SECONDS, fields=st.sampled_from([{}, {}, EMPTY, FROZEN]))
    def play(self, seconds, fields):
        self.bench.play(seconds, **fields)

    @rule(seconds=SECONDS)
    def stop_breathing(self, seconds):
        self.bench.hold_breath(20 + seconds)
        if self.watched():
            assert self.bench.open()["no_breathing"] in ("sounding", "acknowledged")

    @rule(seconds=SECONDS)
    def lose_the_node(self, seconds):
        self.bench.wait(4 + seconds)
        assert "node_offline" in self.bench.open() or not self.watched()

    @precondition(lambda self: self.bench.open())
    @rule(index=st.integers(0, 5), resolve=st.booleans())
    def answer(self, index, resolve):
        alarms = self.bench.ward.alarms()
        alarm = alarms[index % len(alarms)]
        if resolve:
            with contextlib.suppress(NotNowError):
                self.bench.ward.resolve(alarm.id, "officer", "seen")
            return
        assert not self.bench.ward.acknowledge(alarm.id, "officer").sounding
        assert alarm.rule in self.bench.open()
        if alarm.sounding:
            self.silenced_s[alarm.id] = self.bench.now.monotonic_s

    @rule(seconds=SECONDS)
    def pause(self, seconds):
        self.bench.ward.pause("a", "officer", "cleaning", seconds)

    @rule()
    def declare_empty(self):
        self.bench.ward.declare_empty("a", "officer")

    @rule(step_s=st.sampled_from([-1e9, 0, 1e9]))
    def restart(self, step_s):
        before = {alarm.id for alarm in self.bench.ward.alarms()}
        self.bench.restart(step_s)
        assert {alarm.id for alarm in self.bench.ward.alarms() if alarm.sounding} == before

    @rule(step_s=st.sampled_from([-1e9, 1e9]))
    def wall_clock_jumps(self, step_s):
        bench = self.bench
        bench.ward.tick()
        before = bench.ward.room("a")
        bench.now = Instant(bench.now.monotonic_s, bench.now.unix_s + step_s)
        bench.ward.tick()
        assert bench.ward.room("a") == before

    @invariant()
    def no_lasting_cause_is_silent_for_over_a_minute(self):
        for alarm in self.bench.ward.alarms():
            if alarm.state == pb.ALARM_STATE_ACKNOWLEDGED:
                assert self.bench.now.monotonic_s - self.silenced_s[alarm.id] <= 60

    @invariant()
    def the_events_tell_the_whole_story(self):
        for event in self.bench.events[self.checked :]:
            if event.HasField("alarm"):
                self.check(self.last.get(event.alarm.id), event)
                self.last[event.alarm.id] = event.alarm
        self.checked = len(self.bench.events)
        told = {key: each.state for key, each in self.last.items()}
        still_open = {key: state for key, state in told.items() if state != pb.ALARM_STATE_ENDED}
        assert still_open == {alarm.id: alarm.state for alarm in self.bench.ward.alarms()}

    def check(self, before, event):
        after = event.alarm
        assert bool(event.operator) == (event.transition in NEEDS_A_PERSON)
        if before is None:
            assert event.transition == pb.TRANSITION_RAISED
            assert after.sounding
            return
        assert before.state != pb.ALARM_STATE_ENDED
        assert after.tier >= before.tier
        assert after.tier == before.tier or before.sounding
        if after.occurrence > before.occurrence:
            assert after.sounding
        if after.state != pb.ALARM_STATE_ENDED:
            assert after.sounding or not before.sounding or event.operator
        elif after.latching:
            assert event.note
            assert before.state in (pb.ALARM_STATE_LATCHED, pb.ALARM_STATE_LATCHED_ACKNOWLEDGED)


TestNight = Night.TestCase
TestNight.settings = settings(stateful_step_count=25)


def test_every_open_state_survives_a_restart_and_has_a_way_out():
    for state in set(State) - {State.ENDED}:
        assert TRANSITIONS[state, Trigger.RESTART] in (State.SOUNDING, State.LATCHED)
        assert State.ENDED in [after for (at, _), after in TRANSITIONS.items() if at is state]
