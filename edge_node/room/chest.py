"""The displacement of one chest, kept up to date as its echo drifts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import BLOCKS_PER_S, filter_rows, quantile, slow_kernel
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.displacement import Arc, along_arc, along_axis, fit_arc, principal_axes
from edge_node.methods.base import HISTORY_S
from edge_node.room.echoes import Echoes
from edge_node.room.history import History
from edge_node.room.life import MIN_EVIDENCE_S
from edge_node.room.pace import Pace

REACH_M = 0.3
# Long enough for the slowest breath, short enough to follow the arc's centre.
_FIT_S = 20
_MIN_FIT_S = 3
_FIT_EVERY_S = 3  # once the window is full
_MAX_BINS = 12
_COMPONENTS = 2
_ROUND_RAD = 5.0
_CLEAN_SHARE = 0.003
_REFIT_SHARE = 0.3
_FLICKER_SWING = 12.0  # the square of water's slow swing, against its steady fast power
_MIN_ARC_OVER_NOISE = 5.0
_NOISE_EVERY_FITS, _MAX_NOISE_GAIN = 3, 4.0


class Chest:
    def __init__(self, echoes: Echoes, pace: Pace, range_m: float) -> None:
        self._echoes = echoes
        self._axes = echoes.axes
        self._may_wrap = not pace.breath_is_slow
        self.range_m = self.moving_m = range_m
        self.bins = np.arange(len(self._axes.ranges_m))[self._axes.bins_near(range_m, REACH_M)]
        self._components: NDArray[Any] = np.zeros(0)
        self._slow_kernel = slow_kernel(self._axes.sample_rate_hz, pace.time_scale)
        self._noise_gain, self._fits, self._unfitted_s = 1.0, 0, 0
        self.fitted_power = 0.0
        self._arc: Arc | None = None
        self._trace = History(self._axes.samples_in(HISTORY_S))
        self._trace.append(np.zeros(self._axes.samples_in(HISTORY_S)))
        self._total = echoes.history.total
        # The latest movement, for timing breaths. A path through the strongest components needs
        # no centre and has no fades. Only a phase that goes round and round needs the arc.
        self.path: NDArray[Any] = np.zeros(0)

    def update(self, calm_samples: int, still_samples: int, refit: bool) -> None:
        """Demodulate the latest calm. `refit` is false in a pause, which has no arc to fit."""
        history = self._echoes.history
        new, self._total = history.total - self._total, history.total
        self._trace.append(np.full(new, self._trace.last(1)[0]))
        window = history.last(min(calm_samples, self._axes.samples_in(_FIT_S)))
        self.path = np.zeros(0)
        if len(window) < 3:
            return
        still = slice(max(len(window) - still_samples, 0), None)
        if self._may_wrap and not self._axes.has_range:
            self._noise_gain = self._share_that_is_noise(window)
        # Whatever is as large as the breaths were is worth a new fit, for the old one may be why
        # it does not count.
        refit = refit or self._echoes.variance[self.bins].sum() > _REFIT_SHARE * self.fitted_power
        self._unfitted_s += 1
        is_due = still_samples < self._axes.samples_in(_FIT_S) or self._unfitted_s >= _FIT_EVERY_S
        if refit and is_due and still_samples >= self._axes.samples_in(_MIN_FIT_S):
            self._fit(window[still])
        elif not self._components.size:
            self._fit(window)
        components = window[:, self.bins] @ self._components
        displacement = self._demodulate(components[:, 0])
        goes_round = self._arc is not None and (
            self._may_wrap or np.ptp(displacement) > _ROUND_RAD * self._arc.radius
        )
        self.path = (displacement[:, None] if goes_round else components)[still]
        self._splice(displacement, new)

    def centre(self, near_m: float, far_m: float) -> None:
        """Move towards the middle of what moves. Only breathing should steer this."""
        self.range_m += (min(max(self.moving_m, near_m), far_m) - self.range_m) / 2

    def displacement(self, count: int) -> NDArray[np.float64]:
        return self._trace.last(count)

    def seamless(self, seconds: float) -> NDArray[np.float64]:
        """The displacement by the present fit alone. Where fits join, the level can jump."""
        return self._demodulate(self.components(seconds)[:, 0])

    def components(self, seconds: float) -> NDArray[Any]:
        """What the path is made of, further back than it goes."""
        return np.asarray(self._echoes.window(seconds)[:, self.bins] @ self._components)

    @property
    def noise_power(self) -> float:
        """The white noise that would disturb the path as much as the real noise does."""
        return self._noise_gain * self._echoes.noise_power

    @property
    def trace_power(self) -> float:
        """What a cancelled machine may have left in the path."""
        if not self._components.size:
            return 0.0
        traces = self._echoes.interference.trace_power[self.bins]
        return float(traces @ power(self._components[:, 0]))

    @property
    def flicker_power(self) -> float:
        """The fast power here that never rests."""
        return float(self._echoes.steady[self.bins].sum())

    @property
    def water_power(self) -> float:
        """The square of the slow swing that goes with the steady flicker here, if it is water's."""
        if self._may_wrap or not self._axes.has_range:
            return 0.0
        return self._swing_power(self._echoes.steady[self.bins])

    @property
    def latest_water_power(self) -> float:
        """The same from the last second alone, for a tap that has only just been turned on."""
        return self._swing_power(self._echoes.fast_blocks[-BLOCKS_PER_S:, self.bins].min(axis=0))

    def _swing_power(self, fast_power: NDArray[np.float64]) -> float:
        flicker = np.maximum(fast_power - 2 * self._echoes.noise_power, 0)
        return _FLICKER_SWING * float(flicker.sum())

    @property
    def is_folded(self) -> bool:
        """The phase goes round and one real channel cannot unwind it, so breaths look fast."""
        return self._may_wrap and not np.iscomplexobj(self._components)

    @property
    def millimetres_per_unit(self) -> float | None:
        if not self._axes.is_radar and self._axes.in_metres and self._components.size:
            return 1000 / float(np.abs(self._components[:, 0]).sum())
        if self._arc is None or self._axes.wavelength_m is None:
            return None
        return 1000 * self._axes.wavelength_m / (4 * np.pi * self._arc.radius)

    def _demodulate(self, track: NDArray[Any]) -> NDArray[np.float64]:
        return along_arc(track, self._arc) if self._arc else along_axis(track)

    def _fit(self, window: NDArray[Any]) -> None:
        near = self._axes.bins_near(self.range_m, REACH_M)
        moving = remove_clutter(window[:, near])
        powers = power(moving).sum(axis=0)
        # What a cancelled machine leaves behind is no part of the chest.
        powers *= np.where(
            powers > len(window) * self._echoes.interference.trace_power[near], 1, 1e-3
        )
        strongest = np.sort(np.argsort(powers)[-_MAX_BINS:])
        self.bins = near.start + strongest
        self.fitted_power = float(powers[strongest].sum()) / len(window)
        is_clean = powers[strongest] > _CLEAN_SHARE * powers.max()
        self._components = principal_axes(moving[:, strongest] * is_clean, _COMPONENTS)
        if self._axes.has_range and powers.any():
            # Squaring holds the place on the chest when a ghost or a limb lies beside it.
            shares = (powers / powers.max()) ** 2
            self.moving_m = float(shares @ self._axes.ranges_m[near] / shares.sum())
        if self._fits % _NOISE_EVERY_FITS == 0 and window.shape[1] >= 3 * _MAX_BINS:
            self._noise_gain = self._measure_noise_gain(self._echoes.window())
        self._fits, self._unfitted_s = self._fits + 1, 0
        if np.iscomplexobj(window):
            arc = fit_arc(window[:, self.bins] @ self._components[:, 0], self._may_wrap)
            # Noise is a round cloud too, and its angle would wander without end.
            is_signal = arc is not None and arc.radius**2 > _MIN_ARC_OVER_NOISE * self.noise_power
            self._arc = arc if is_signal else None

    def _share_that_is_noise(self, window: NDArray[Any]) -> float:
        """One channel has no empty bin to measure noise in, and fast breathing passes for it.

        The further slow movement exceeds that estimate, the less of it can be noise.
        """
        if len(window) < 2 * len(self._slow_kernel):
            return 1.0
        slow = filter_rows(window[-self._axes.samples_in(MIN_EVIDENCE_S) :], self._slow_kernel, 2)
        excess = float(quantile(power(slow), 0.5)[0]) / self._echoes.noise_power
        return 1 / float(np.clip(excess, 1, 10))

    def _measure_noise_gain(self, window: NDArray[Any]) -> float:
        """Noise is neither white nor independent between bins, so try the weights on empty ones."""
        if len(window) < 2 * len(self._slow_kernel):
            return self._noise_gain
        slow = filter_rows(window, self._slow_kernel, 4)
        offsets = self.bins - self.bins[0]
        shifted = np.arange(0, slow.shape[1] - offsets[-1], 3)[:, None] + offsets
        powers = power(slow[:, shifted] @ self._components[:, 0]).mean(axis=0)
        return float(np.clip(quantile(powers, 0.2) / self._echoes.noise_power, 1, _MAX_NOISE_GAIN))

    def _splice(self, displacement: NDArray[np.float64], new: int) -> None:
        """Write over the end of the trace, keeping its sign and joining it without a step."""
        tail = self._trace.last(len(displacement))
        known = max(len(tail) - new, 1)
        if np.diff(tail[:known]) @ np.diff(displacement[:known]) < 0:
            displacement = -displacement
        tail[:] = displacement + (tail[0] - displacement[0])
