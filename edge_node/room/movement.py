"""Telling gross movement from breathing, a heartbeat and noise, in each bin and quarter second."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import BLOCKS_PER_S, quantile
from edge_node.dsp.clutter import power
from edge_node.room.echoes import Echoes
from edge_node.room.occupant import Occupant
from edge_node.room.pace import Pace

_OVER_FLOOR, _FAINT_SCATTER = 8.0, 7.5
_TRACE_OVER_FLOOR = 50.0  # a depth sensor's noise comes in bursts
# Fast power against the power of the body's whole moving echo.
_ROUGHNESS = 0.15
# Where breathing itself is fast: movement is what never rests, or what comes in a burst.
_UNRESTING_ROUGHNESS = 0.35
_UNRESTING_S = 2
_BURST, _PASSING = 15.0, 3.5
_TWITCH_SHARE, _TWITCH_REACH_M = 0.01, 0.6
# A body's echo outlasts its movement, and a heartbeat must not look rough beside what is left.
_REMEMBERED_SHARE = 0.2
_SMOOTHING_M = 0.12
_LATELY_S = 3
_FRESHEST_S = 0.25


@dataclass(frozen=True)
class Movement:
    power: NDArray[np.float64]  # quarter seconds x bins; 0 where there is no gross movement
    trackable: NDArray[np.float64]  # the same, with the bins that showed it a moment ago
    faint: NDArray[np.float64]  # too weak to begin a track, but enough to go on with one
    freshest: NDArray[np.float64]  # change over the very last frames, which no filter has delayed
    roughness: NDArray[np.float64]  # each bin's fast power against all its movement; noise is 1


class MovementDetector:
    def __init__(self, echoes: Echoes, pace: Pace) -> None:
        self._echoes = echoes
        self._breath_is_slow = pace.breath_is_slow
        axes = echoes.axes
        reach = round(_SMOOTHING_M / axes.step_m) if axes.has_range else len(axes.ranges_m)
        bins = np.arange(len(axes.ranges_m))
        self._lower, self._upper = (
            np.maximum(bins - reach, 0),
            np.minimum(bins + reach + 1, len(bins)),
        )
        self._faint_over_floor = 1 + _FAINT_SCATTER / axes.sample_rate_hz**0.5
        self._idle_s = np.full(len(bins), _LATELY_S)
        self._body_power = np.zeros(len(bins))
        self._breath_fast_power = np.zeros(len(bins))

    @property
    def remembered_power(self) -> NDArray[np.float64]:
        """What moves in each bin, or moved there before the present pause began."""
        return self._body_power

    def update(self, resting: Occupant | None) -> Movement:
        # While the occupant shows no breath, their last ones set the scale.
        keep_memory = resting is not None and not resting.is_breathing
        knows_breath = resting is not None and resting.timer.size.is_known
        echoes = self._echoes
        blocks = self._smooth(echoes.fast_blocks)
        variance, floor = self._smooth(np.stack([echoes.variance, echoes.floor]))
        beyond_reach = self._smooth(echoes.beyond_reach)
        if keep_memory:
            self._body_power = np.maximum(self._body_power, _REMEMBERED_SHARE * variance)
        else:
            self._body_power = variance
            self._breath_fast_power = blocks.max(axis=0) * knows_breath
        body_power = np.maximum(variance, self._body_power)
        latest = blocks[-BLOCKS_PER_S:]
        if self._breath_is_slow:
            gross = latest > _ROUGHNESS * body_power
        else:
            gross = self._unresting_or_burst(blocks, body_power, keep_memory)
        gross |= beyond_reach.mean(axis=0) > _UNRESTING_ROUGHNESS * body_power
        latest = latest + beyond_reach
        least = floor * (_OVER_FLOOR if echoes.axes.is_radar else _TRACE_OVER_FLOOR)
        faint = gross & (latest > self._faint_over_floor * floor)
        gross &= (latest > least) & (latest.mean(axis=0) > least / 2)
        if self._breath_is_slow and resting is not None and resting.is_pausing:
            gross |= self._small_twitch(blocks, body_power, least, resting.range_m)
        # A body that eases off for a moment is still the body, and its ghost is still the ghost.
        self._idle_s = np.where(gross.any(axis=0), 0, self._idle_s + 1)
        lately = (self._idle_s < _LATELY_S) & (latest > least)
        return Movement(
            power=np.where(gross, latest, 0.0),
            trackable=np.where(lately & gross.any(axis=1)[:, None], latest, 0.0),
            faint=np.where(faint, latest, 0.0),
            freshest=power(np.diff(echoes.window(_FRESHEST_S), axis=0)).sum(axis=0),
            roughness=latest.mean(axis=0) / (variance + floor),
        )

    def _small_twitch(
        self,
        blocks: NDArray[np.float64],
        body_power: NDArray[np.float64],
        least: NDArray[np.float64],
        range_m: float,
    ) -> NDArray[np.bool_]:
        """In a pause, a jerk well below a breath's size stands out, and must not pass for one."""
        variance_now = self._smooth(np.var(self._echoes.window(1.3), axis=0)[None])
        heartbeat = np.maximum(quantile(blocks, 0.4) - least / _OVER_FLOOR, 0)
        least = np.maximum(_BURST * heartbeat + least / 2, _TWITCH_SHARE * body_power)
        near = np.abs(self._echoes.axes.ranges_m - range_m) <= _TWITCH_REACH_M
        twitch: NDArray[np.bool_] = blocks[-BLOCKS_PER_S:] > np.maximum(least, variance_now / 2)
        return twitch & near

    def _unresting_or_burst(
        self, blocks: NDArray[np.float64], body_power: NDArray[np.float64], keep_memory: bool
    ) -> NDArray[np.bool_]:
        latest, span = blocks[-BLOCKS_PER_S:], _UNRESTING_S * BLOCKS_PER_S
        if len(blocks) <= span:
            return np.zeros(latest.shape, np.bool_)
        unresting = np.sort(blocks[-span:], axis=0)[1] > _UNRESTING_ROUGHNESS * body_power
        usual = blocks[:-span].max(axis=0)
        if keep_memory:
            usual = np.maximum(usual, self._breath_fast_power)
        gross: NDArray[np.bool_] = unresting | (
            latest > np.minimum(_BURST * usual, _PASSING * body_power)
        )
        return gross

    def _smooth(self, rows: NDArray[np.float64]) -> NDArray[np.float64]:
        sums = np.zeros((len(rows), rows.shape[1] + 1))
        np.cumsum(rows, axis=1, out=sums[:, 1:])
        means: NDArray[np.float64] = (sums[:, self._upper] - sums[:, self._lower]) / (
            self._upper - self._lower
        )
        return means
