"""A ward on a clock that the test turns."""

import itertools

from breathwatch.v1 import alarm_pb2
from breathwatch.v1.reading_pb2 import Reading
from controller.alarms.book import Instant
from controller.alarms.lifecycle import Timing
from controller.alarms.room import RoomSpec
from controller.alarms.thresholds import PROFILES, Thresholds
from controller.ward import Ward
from controller.wording import word

ASLEEP = {
    "occupancy": "OCCUPANCY_OCCUPIED",
    "activity": "ACTIVITY_STILL",
    "breathing_rate_bpm": 14,
    "pause_s": 0,
    "range_m": 1.8,
    "area": "bed",
}
NOTHING = dict.fromkeys(ASLEEP)
EMPTY = {**NOTHING, "occupancy": "OCCUPANCY_EMPTY"}
FROZEN = {**NOTHING, "occupancy": "OCCUPANCY_OCCUPIED", "sensor_state": "SENSOR_STATE_FROZEN"}
AWAY = {"range_m": 3.2, "area": None}


class Bench:
    """One room, `a`. Readings hold only the documented minimum unless the test adds to them."""

    def __init__(self, profile="cell", timing=None, **thresholds):
        self.now = Instant(1000.0, 1.9e9)
        self.elapsed_s = 0
        self.events = []
        limits = PROFILES[profile].overridden_by(Thresholds(**thresholds))
        self.spec = RoomSpec("a", profile, limits)
        self._timing = timing or Timing()
        self._numbers = itertools.count(1)
        self._start([], {})

    def _start(self, alarms, memories):
        self.ward = Ward(self._timing, lambda: self.now, lambda: str(next(self._numbers)))
        self.ward.on_event.append(self.events.append)
        self.ward.restore(alarms, memories)
        self.ward.set_rooms([self.spec])

    def restart(self, wall_clock_step_s=0):
        alarms, memories = self.ward.alarms(), self.ward.memories()
        self.now = Instant(5.0, self.now.unix_s + wall_clock_step_s)
        self._start(alarms, memories)

    def wait(self, seconds):
        for _ in range(seconds):
            self.now = Instant(self.now.monotonic_s + 1, self.now.unix_s + 1)
            self.ward.tick()

    def send(self, **fields):
        self.elapsed_s += 1
        reading = Reading(**{"elapsed_s": self.elapsed_s, **ASLEEP, **fields})
        return self.ward.take_reading("a", reading)

    def play(self, seconds, **fields):
        for _ in range(seconds):
            self.send(**fields)
            self.wait(1)

    def hold_breath(self, seconds, start_s=1, **fields):
        for pause_s in range(start_s, start_s + seconds):
            self.play(1, **{"pause_s": pause_s, "breathing_rate_bpm": None, **fields})

    def raised(self):
        return [
            (event.rule, event.elapsed_s)
            for event in self.events
            if event.transition == alarm_pb2.TRANSITION_RAISED
        ]

    def story(self):
        return [word(alarm_pb2.Transition, event.transition) for event in self.events]

    def open(self):
        return {alarm.rule: word(alarm_pb2.AlarmState, alarm.state) for alarm in self.ward.alarms()}

    @property
    def alarm(self):
        return self.ward.alarms()[0]
