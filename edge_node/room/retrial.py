"""Judging a cancelled source again: does it still run, and was it a chest after all?"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import block_means, filter_rows
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.machines import splashes
from edge_node.dsp.strokes import find_rhythm
from edge_node.room.front_end import Axes
from edge_node.room.interferer import POINT_EVIDENCE_S, Interferer
from edge_node.room.regularity import (
    LEAST_EVIDENCE_S,
    Regularity,
    keeps_time,
    loses_time,
    regularity,
    varies_like_breaths,
)
from edge_node.subject import Subject

BESIDE_M = 0.6
SHOWS_WITHIN_S = 22  # a chest that has been cancelled
_SWINGS_ON_S, _UPSET_S = 30, 2
_TRICKLE_S, _TRICKLE_OVER_NOISE, _EVEN_TRICKLE = 3, 2.0, 4.0
_WALK_S, _ONE_SPEED_S, _SLOW_SHARE = 15, 22, 0.6


class Retrial:
    def __init__(self, interferer: Interferer, axes: Axes, noise_power: float) -> None:
        self._source = interferer
        self._axes, self._rate_hz = axes, axes.sample_rate_hz
        self._noise_power = noise_power

    def swings_on(self) -> bool:
        """Blades lose their whir as they drift into step with the frames."""
        source = self._source
        if not source.telltale.swings or source.is_fading:
            return False
        if source.is_visited:
            return True  # their movement spoils the evidence
        heard = source.heard(min(source.age_s + POINT_EVIDENCE_S - 1, _SWINGS_ON_S))
        return self._regularity(heard).is_exact

    def trickles_on(self) -> bool:
        """A tap that is turned down would pass for movement until it was found anew."""
        telltale, heard = self._source.telltale, self._source.heard(_TRICKLE_S)
        if telltale.swings:
            return False
        fast = power(filter_rows(heard, telltale.kernel)).sum(axis=1)
        levels = block_means(fast[:, None], _TRICKLE_S)
        least = _TRICKLE_OVER_NOISE * heard.shape[1] * self._noise_power
        is_even = levels.min() > max(least, levels.max() / _EVEN_TRICKLE)
        return bool(is_even and splashes(heard, self._rate_hz))

    def was_only_passed(self, steady_s: float) -> bool:
        """Something has upset what whirred for so long. Unless that was a chest, it is a fan."""
        if steady_s < LEAST_EVIDENCE_S + _UPSET_S:
            return False
        heard = self._source.heard(steady_s)[: -self._axes.samples_in(_UPSET_S)]
        return not self._regularity(heard).is_uneven

    def whirred_by_chance(self, may_be_a_sleeper: bool) -> bool:
        """Its whir is all that has spoken against it, and nothing has upset it since."""
        source = self._source
        is_on_trial = source.telltale.swings and source.telltale.most < np.inf
        if not is_on_trial or source.steady_s <= source.age_s:
            return False
        heard = source.heard(source.steady_s)
        if may_be_a_sleeper and loses_time(heard, self._rate_hz, self._noise_power):
            return True
        return varies_like_breaths(heard, self._rate_hz, self._noise_power)

    def seems_alive(self, subject: Subject, calm_s: float, missing_m: float | None) -> bool:
        """`missing_m` is where someone was last seen who has not been heard since."""
        source = self._source
        is_beside = missing_m is not None and abs(missing_m - source.range_m) < BESIDE_M
        # What flickered before they came is no chest, though theirs may now be heard in it.
        may_be_theirs = is_beside and source.age_s < calm_s + _WALK_S
        # A chest shows at once. Sooner or later in a long pause, water would be as slow by chance.
        may_be_theirs &= calm_s < SHOWS_WITHIN_S
        if source.is_proven or not (source.telltale.swings or may_be_theirs):
            return False
        calm_s = min(calm_s, source.age_s + source.telltale.own_past_s)
        heard = source.heard(calm_s if is_beside else min(calm_s, source.steady_s))
        verdict = self._regularity(heard)
        # An infant's breaths are always ragged.
        may_be_even = missing_m is not None and subject is Subject.ADULT
        if not (verdict is Regularity.RAGGED or (verdict.is_uneven and may_be_even)):
            return False
        # Nor does a chest take so long to show. A weak fan's size drifts in the end.
        if source.age_s > SHOWS_WITHIN_S and self._has_kept_time(heard):
            return False
        # Water is uneven too, but at every pace.
        rhythm = find_rhythm(remove_clutter(heard, 0), self._rate_hz, subject.breathing_band_bpm[1])
        return rhythm.slow_share > _SLOW_SHARE

    def _has_kept_time(self, heard: NDArray[Any]) -> bool:
        """All along, or before or after a change of speed."""
        span = self._axes.samples_in(_ONE_SPEED_S)
        parts = heard, heard[-span:], self._source.heard(2 * _ONE_SPEED_S)[:span]
        return any(keeps_time(part, self._rate_hz, self._noise_power) for part in parts)

    def _regularity(self, heard: NDArray[Any]) -> Regularity:
        return regularity(heard, self._rate_hz, self._noise_power)
