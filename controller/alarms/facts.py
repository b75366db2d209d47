"""What the rules know about a room: its latest reading, and what earlier ones established."""

import math
from dataclasses import dataclass

from breathwatch.v1 import reading_pb2 as pb

BED = "bed"
# Twitches go on for minutes in a dying person, so shorter movement is no sign of health.
TWITCH_S = 3.0
HUMAN_MOVEMENT = frozenset({pb.ACTIVITY_MOVING, pb.ACTIVITY_WALKING, pb.ACTIVITY_AGITATED})
_SOUND_SENSOR = frozenset({pb.SENSOR_STATE_UNSPECIFIED, pb.SENSOR_STATE_OK})
_BREATHING_PAUSE_S = 2.0


@dataclass
class Presence:
    """Who is believed to be in the room. It outlasts restarts of the node and the controller."""

    believed: pb.Occupancy.ValueType = pb.OCCUPANCY_UNSPECIFIED
    reported: pb.Occupancy.ValueType = pb.OCCUPANCY_UNSPECIFIED
    boot_id: str = ""
    declared_empty_by: str = ""
    # The watch was broken, and no breath has been seen since.
    in_doubt: bool = False
    # What was known has been lost, so `believed` is only the safe guess.
    presumed: bool = False

    def follow(self, reading: pb.Reading, *, restarted: bool, signs_of_life: bool) -> None:
        """An occupied room becomes empty only when one boot of the node sees the exit."""
        watched_all_along = self.reported == pb.OCCUPANCY_OCCUPIED and not restarted
        self.reported, self.boot_id = reading.occupancy, reading.boot_id
        if self.presumed and self.reported != pb.OCCUPANCY_UNSPECIFIED:
            self.presumed, watched_all_along = False, True
        if self.declared_empty_by:
            if not signs_of_life:
                return
            self.declared_empty_by, self.believed = "", pb.OCCUPANCY_UNSPECIFIED
        if self.reported == pb.OCCUPANCY_OCCUPIED or (
            self.reported == pb.OCCUPANCY_EMPTY
            and (watched_all_along or self.believed != pb.OCCUPANCY_OCCUPIED)
        ):
            self.believed = self.reported


def _measured(value: float, present: bool) -> float | None:
    return value if present and math.isfinite(value) else None


class Facts:
    """Plain attributes, read from the message once: every rule looks at them every second."""

    def __init__(self, presence: Presence) -> None:
        self.presence = presence
        self.reading = pb.Reading()
        self.activity = pb.ACTIVITY_UNSPECIFIED
        self.sensor_fault = False
        self.pause_s: float | None = None
        self.rate_bpm: float | None = None
        self.heart_rate_bpm: float | None = None
        self.breath_size: float | None = None
        self.range_m: float | None = None
        # Where the occupant was last placed: "" outside all areas, None if never.
        self.area: str | None = None
        self.has_bed = False
        self.moving_s = 0.0
        self.unaccounted_s = 0.0
        # Since the last breath that was seen. Unlike a node's pause, it runs on through a break.
        self.unseen_s = math.inf
        # Sound readings since the last break.
        self.watched_s = 0.0
        # A technical alarm already tells staff that the room is not watched.
        self.break_reported = False

    @property
    def occupied(self) -> bool:
        return self.presence.believed == pb.OCCUPANCY_OCCUPIED

    @property
    def known_empty(self) -> bool:
        return self.presence.believed == pb.OCCUPANCY_EMPTY

    def update(self, reading: pb.Reading, step_s: float, gap_s: float, *, restarted: bool) -> None:
        """The reading covers `step_s`, and was made `gap_s` after the one before it."""
        has, earlier_pause_s, was_occupied = reading.HasField, self.pause_s, self.occupied
        self.reading, self.activity = reading, reading.activity
        self.sensor_fault = reading.sensor_state not in _SOUND_SENSOR
        self.pause_s = _measured(reading.pause_s, has("pause_s"))
        self.rate_bpm = _measured(reading.breathing_rate_bpm, has("breathing_rate_bpm"))
        self.heart_rate_bpm = _measured(reading.heart_rate_bpm, has("heart_rate_bpm"))
        self.breath_size = _measured(reading.relative_breath_size, has("relative_breath_size"))
        self.range_m = _measured(reading.range_m, has("range_m"))
        if restarted:
            self.area, self.has_bed = None, False
        if reading.area or self.range_m is not None:
            self.area = reading.area.lower()
        self.has_bed |= reading.bed_marked or self.area == BED
        self.moving_s = self.moving_s + step_s if self.activity in HUMAN_MOVEMENT else 0.0
        self.presence.follow(reading, restarted=restarted, signs_of_life=self._signs_of_life())
        unaccounted = self.occupied and reading.occupancy != pb.OCCUPANCY_OCCUPIED
        self.unaccounted_s = self.unaccounted_s + step_s if unaccounted else 0.0
        broken = restarted or self.sensor_fault
        self.watched_s = 0.0 if self.sensor_fault else step_s + (0 if broken else self.watched_s)
        if broken:
            self.presence.in_doubt = was_occupied
        elif self.presence.in_doubt and self._shows_a_breath(earlier_pause_s, step_s):
            self.presence.in_doubt = False
        self.presence.in_doubt &= self.occupied
        self.unseen_s = self.unseen_s + gap_s if self.presence.in_doubt else self.pause_s or 0.0

    def _shows_a_breath(self, earlier_pause_s: float | None, step_s: float) -> bool:
        """A short pause shows none: after a break a node counts from the start, breath or not."""
        if self.pause_s is None:
            return self.rate_bpm is not None or self.moving_s >= TWITCH_S
        return earlier_pause_s is not None and self.pause_s < earlier_pause_s + step_s / 2

    def _signs_of_life(self) -> bool:
        return (
            self.reading.signs_of_life
            or self.activity in HUMAN_MOVEMENT
            or self.rate_bpm is not None
            or (
                self.reading.occupancy == pb.OCCUPANCY_OCCUPIED
                and self.pause_s is not None
                and self.pause_s < _BREATHING_PAUSE_S
            )
        )
