"""The course of a hanging or a collapse: a struggle, then one place and changed breathing."""

import math
import statistics
from collections import deque

from breathwatch.v1 import reading_pb2 as pb
from controller.alarms.facts import BED, TWITCH_S, Facts
from controller.alarms.thresholds import Thresholds
from controller.alarms.timer import Verdict

# Bursts of agitation this close together are one struggle, and the body settles within it.
_SETTLING_S = 15.0
# After the time in one place, breathing has this long to show a change.
_WATCH_S = 60.0
_CHANGED_FOR_S = 5.0
_BASELINE_READINGS = 120


class DistressWatch:
    """Follows one room through the stages, and gives a verdict for each reading."""

    def __init__(self) -> None:
        self._calm_rates_bpm: deque[float] = deque(maxlen=_BASELINE_READINGS)
        self._usual_rate_bpm: float | None = None
        self._struggle_s = 0.0
        # The longest unbroken movement around the struggle: exercise lasts, a struggle does not.
        self._effort_s = 0.0
        self._burst_s = 0.0
        self._since_struggle_s = math.inf
        self._place_m: float | None = None
        self._fixed_s = 0.0
        self._changed_s = 0.0
        self._found = False

    def judge(self, facts: Facts, limits: Thresholds, step_s: float) -> Verdict:
        if not facts.occupied:
            self._calm_rates_bpm.clear()
            self._stand_down()
            return Verdict.VOID if facts.known_empty else Verdict.UNKNOWN
        if facts.sensor_fault:
            return Verdict.UNKNOWN
        self._follow_struggle(facts, limits, step_s)
        self._follow_place(facts, limits, step_s)
        changed = self._breathing_changed(facts, limits)
        if self._struggle_s >= limits.distress_agitation_s:
            if changed is not None:
                self._changed_s = self._changed_s + step_s if changed else 0.0
            in_place = self._fixed_s >= limits.distress_fixed_s
            if in_place and changed and self._changed_s >= _CHANGED_FOR_S:
                self._found = True
                return Verdict.BAD
        self._expire(limits, changed)
        if facts.rate_bpm is not None and not self._struggle_s and not facts.moving_s:
            self._calm_rates_bpm.append(facts.rate_bpm)
        return self._recovery(facts, limits, changed)

    def _follow_struggle(self, facts: Facts, limits: Thresholds, step_s: float) -> None:
        self._since_struggle_s += step_s
        self._effort_s = max(self._effort_s, facts.moving_s) if self._struggle_s else 0.0
        self._burst_s = self._burst_s + step_s if facts.activity == pb.ACTIVITY_AGITATED else 0.0
        armed = self._struggle_s >= limits.distress_agitation_s
        # Once the struggle is over, a convulsion must not restart the count.
        if not self._burst_s or (armed and self._fixed_s and self._burst_s < TWITCH_S):
            return
        if not self._struggle_s:
            rates = self._calm_rates_bpm
            self._usual_rate_bpm = statistics.median(rates) if rates else None
        self._struggle_s += step_s
        self._since_struggle_s = self._changed_s = 0.0

    def _follow_place(self, facts: Facts, limits: Thresholds, step_s: float) -> None:
        if self._place_m is None:
            self._place_m = facts.range_m
        moved = (
            facts.range_m is not None
            and self._place_m is not None
            and abs(facts.range_m - self._place_m) > limits.distress_radius_m
        )
        walks = facts.activity == pb.ACTIVITY_WALKING and facts.moving_s >= TWITCH_S
        if moved or walks or facts.area == BED or not self._since_struggle_s:
            self._place_m, self._fixed_s = facts.range_m, 0.0
        else:
            self._fixed_s += step_s

    def _breathing_changed(self, facts: Facts, limits: Thresholds) -> bool | None:
        if facts.pause_s is not None and facts.pause_s >= limits.distress_pause_s:
            return True
        rate_bpm, size, usual_bpm = facts.rate_bpm, facts.breath_size, self._usual_rate_bpm
        if rate_bpm is None and size is None:
            return None
        slow_bpm, fast_bpm = limits.low_rate_bpm, limits.high_rate_bpm
        if usual_bpm is not None:
            slow_bpm = usual_bpm / limits.distress_rate_factor
            fast_bpm = usual_bpm * limits.distress_rate_factor
        weaker = (rate_bpm is not None and rate_bpm <= slow_bpm) or (
            size is not None and size <= 1 / limits.distress_size_factor
        )
        harder = (rate_bpm is not None and rate_bpm >= fast_bpm) or (
            size is not None and size >= limits.distress_size_factor
        )
        exerted = max(self._effort_s, self._struggle_s) >= limits.distress_exertion_s
        return weaker or (harder and not exerted and facts.moving_s < TWITCH_S)

    def _expire(self, limits: Thresholds, changed: bool | None) -> None:
        if not self._struggle_s or self._since_struggle_s <= _SETTLING_S:
            return
        too_short = self._struggle_s < limits.distress_agitation_s
        moved_on = self._since_struggle_s - self._fixed_s > _SETTLING_S
        watched_out = self._fixed_s > limits.distress_fixed_s + _WATCH_S
        if too_short or moved_on or (watched_out and not (self._found and changed is not False)):
            self._stand_down()

    def _stand_down(self) -> None:
        self._struggle_s = self._changed_s = 0.0
        self._usual_rate_bpm, self._found = None, False

    def _recovery(self, facts: Facts, limits: Thresholds, changed: bool | None) -> Verdict:
        if facts.pause_s is None or facts.pause_s >= limits.distress_pause_s:
            return Verdict.UNKNOWN
        if facts.activity == pb.ACTIVITY_WALKING or facts.area == BED or changed is False:
            return Verdict.GOOD
        return Verdict.UNKNOWN if changed is None else Verdict.BORDERLINE
