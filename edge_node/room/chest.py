"""The displacement of one chest, kept up to date as its echo drifts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.displacement import Arc, along_arc, along_axis, combining_weights, fit_arc
from edge_node.methods.base import HISTORY_S
from edge_node.room.echoes import Echoes
from edge_node.room.history import History
from edge_node.room.pace import Pace

REACH_M = 0.3
# Long enough for the slowest breath, short enough to follow the arc's centre.
_FIT_S = 20
_MIN_FIT_S = 3
_MAX_BINS = 12


class Chest:
    def __init__(self, echoes: Echoes, pace: Pace, range_m: float) -> None:
        self._echoes = echoes
        self._axes = echoes.axes
        self._may_wrap = not pace.breath_is_slow
        self.range_m = range_m
        self.bins = np.arange(len(self._axes.ranges_m))[self._axes.bins_near(range_m, REACH_M)]
        self._weights: NDArray[Any] | None = None
        self._arc: Arc | None = None
        self._trace = History(self._axes.samples_in(HISTORY_S))
        self._trace.append(np.zeros(self._axes.samples_in(HISTORY_S)))
        self._total = echoes.history.total
        # The latest movement for timing breaths: along the arc, or else in the I/Q plane
        # itself, where a breath shows in whichever direction it comes back.
        self.path: NDArray[Any] = np.zeros(0)

    def update(self, still_samples: int, refit: bool) -> None:
        """Demodulate the latest stillness. Refit only on breaths: a pause has no arc to fit."""
        history = self._echoes.history
        new, self._total = history.total - self._total, history.total
        self._trace.append(np.full(new, self._trace.last(1)[0]))
        window = history.last(min(still_samples, self._axes.samples_in(_FIT_S)))
        self.path = np.zeros(0)
        if len(window) < 3:
            return
        if self._weights is None or (refit and len(window) >= self._axes.samples_in(_MIN_FIT_S)):
            self._fit(window)
        track = window[:, self.bins] @ self._weights
        displacement = along_arc(track, self._arc) if self._arc else along_axis(track)
        self.path = displacement if self._arc else track
        self._splice(displacement, new)

    def displacement(self, count: int) -> NDArray[np.float64]:
        return self._trace.last(count)

    @property
    def millimetres_per_unit(self) -> float | None:
        if not self._axes.is_radar:
            return 1000 / float(np.abs(self._weights).sum()) if self._weights is not None else None
        if self._arc is None or self._axes.wavelength_m is None:
            return None
        return 1000 * self._axes.wavelength_m / (4 * np.pi * self._arc.radius)

    def _fit(self, window: NDArray[Any]) -> None:
        near = self._axes.bins_near(self.range_m, REACH_M)
        moving = remove_clutter(window[:, near])
        powers = power(moving).sum(axis=0)
        strongest = np.sort(np.argsort(powers)[-_MAX_BINS:])
        self.bins = near.start + strongest
        self._weights = combining_weights(moving[:, strongest])
        if self._axes.has_range and powers.any():
            # Squaring holds the place on the chest when a ghost or a limb lies beside it.
            shares = (powers / powers.max()) ** 2
            self.range_m += (shares @ self._axes.ranges_m[near] / shares.sum() - self.range_m) / 2
        if np.iscomplexobj(window):
            self._arc = fit_arc(window[:, self.bins] @ self._weights, self._may_wrap)

    def _splice(self, displacement: NDArray[np.float64], new: int) -> None:
        """Write over the end of the trace, keeping its sign and joining it without a step."""
        tail = self._trace.last(len(displacement))
        known = max(len(tail) - new, 1)
        if np.diff(tail[:known]) @ np.diff(displacement[:known]) < 0:
            displacement = -displacement
        tail[:] = displacement + (tail[0] - displacement[0])
