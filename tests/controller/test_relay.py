"""Two wards that judge the same readings, and the actions that pass between them."""

import pytest

from breathwatch.v1 import alarm_pb2
from controller.alarms.refusals import InvalidError
from controller.relay import Relay, is_for_peers
from tests.controller.support import Bench


class Pair:
    """The operator stands at `there`. `here` is told."""

    def __init__(self):
        self.there, self.here = self.both = Bench(), Bench()
        self.relay = Relay(self.here.ward)
        for bench in self.both:
            bench.play(2, boot_id="one")
            bench.hold_breath(22, boot_id="one")

    def breathe(self, *benches):
        for bench in benches or self.both:
            bench.play(15, boot_id="one")

    def send(self, age_s=0.1):
        event = [each for each in self.there.events if is_for_peers(each)][-1]
        self.relay.take(event, age_s, "twin")

    def acknowledge(self, age_s=0.1):
        self.there.ward.acknowledge(self.there.alarm.id, "Jo")
        self.send(age_s)

    def assert_ignored(self, why):
        event = self.here.events[-1]
        assert event.transition == alarm_pb2.TRANSITION_RELAY_IGNORED
        assert (event.operator, event.relayed_by) == ("Jo", "twin")
        assert why in event.message
        assert self.here.alarm.sounding


@pytest.fixture
def pair():
    return Pair()


def test_an_alarm_is_answered_and_resolved_at_both_and_nothing_echoes(pair):
    pair.acknowledge()
    assert pair.here.open() == {"no_breathing": "acknowledged"}
    pair.breathe()
    pair.there.ward.resolve(pair.there.alarm.id, "Al", "asleep")
    pair.send()
    assert pair.here.open() == {}
    assert (pair.here.events[-1].operator, pair.here.events[-1].note) == ("Al", "asleep")
    assert not any(map(is_for_peers, pair.here.events))


def test_a_repeat_does_not_silence_it_again(pair):
    pair.acknowledge()
    pair.here.hold_breath(61, start_s=23, boot_id="one")
    pair.send()
    assert pair.here.alarm.sounding


@pytest.mark.parametrize("age_s", [None, 10.5, -1, float("nan")])
def test_a_late_action_is_only_recorded(pair, age_s):
    pair.acknowledge(age_s)
    pair.assert_ignored("late")


def test_an_action_that_waited_for_a_suspended_controller_is_late(pair):
    pair.here.now = pair.here.now._replace(monotonic_s=pair.here.now.monotonic_s + 300)
    pair.acknowledge()
    pair.assert_ignored("late")


def test_an_occurrence_that_the_peer_never_saw_sounds_on(pair):
    pair.breathe(pair.here)
    pair.here.hold_breath(22, boot_id="one")
    pair.acknowledge()
    pair.assert_ignored("began after")


def test_a_boot_of_the_node_that_the_peer_never_saw_sounds_on(pair):
    pair.breathe(pair.here)
    pair.here.elapsed_s = 0
    pair.here.hold_breath(22, boot_id="two")
    pair.acknowledge()
    pair.assert_ignored("began after")


def test_an_alarm_from_before_a_restart_of_the_node_can_be_answered(pair):
    for bench in pair.both:
        bench.elapsed_s = 0
        bench.hold_breath(2, start_s=30, boot_id="two")
    pair.acknowledge()
    assert not pair.here.alarm.sounding


def test_a_cause_that_lasts_here_is_not_resolved(pair):
    pair.breathe(pair.there)
    pair.there.ward.resolve(pair.there.alarm.id, "Jo", "asleep")
    pair.send()
    pair.assert_ignored("cause lasts")


def test_a_pause_ends_at_both_together_and_a_resume_is_never_late(pair):
    pair.there.ward.pause("a", "Jo", "search", 60)
    pair.send(age_s=4)
    assert pair.here.ward.room("a").pause.remaining_s == 56
    pair.there.ward.resume("a", "Jo")
    pair.send(age_s=None)
    assert not pair.here.ward.room("a").HasField("pause")


def test_a_room_is_declared_empty_only_in_good_time(pair):
    pair.there.ward.declare_empty("a", "Jo")
    pair.send(age_s=60)
    pair.assert_ignored("late")
    pair.there.ward.declare_empty("a", "Jo")
    pair.send()
    assert pair.here.ward.room("a").declared_empty_by == "Jo"


def test_only_actions_are_taken(pair):
    with pytest.raises(InvalidError):
        pair.relay.take(pair.there.events[0], 0, "twin")
