"""The displacement of one chest, kept up to date as its echo drifts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.displacement import Arc, along_arc, along_axis, fit_arc, principal_axes
from edge_node.methods.base import HISTORY_S
from edge_node.room.echoes import Echoes
from edge_node.room.history import History
from edge_node.room.pace import Pace

REACH_M = 0.3
# Long enough for the slowest breath, short enough to follow the arc's centre.
_FIT_S = 20
_MIN_FIT_S = 3
_MAX_BINS = 12
_COMPONENTS = 2


class Chest:
    def __init__(self, echoes: Echoes, pace: Pace, range_m: float) -> None:
        self._echoes = echoes
        self._axes = echoes.axes
        self._may_wrap = not pace.breath_is_slow
        self.range_m = range_m
        self.bins = np.arange(len(self._axes.ranges_m))[self._axes.bins_near(range_m, REACH_M)]
        self._components: NDArray[Any] = np.zeros(0)
        self._arc: Arc | None = None
        self._trace = History(self._axes.samples_in(HISTORY_S))
        self._trace.append(np.zeros(self._axes.samples_in(HISTORY_S)))
        self._total = echoes.history.total
        # The latest movement, for timing breaths. A path through the strongest components needs
        # no centre and has no fades. Only a phase that goes round and round needs the arc.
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
        if not self._components.size or (
            refit and len(window) >= self._axes.samples_in(_MIN_FIT_S)
        ):
            self._fit(window)
        components = window[:, self.bins] @ self._components
        track = components[:, 0]
        displacement = along_arc(track, self._arc) if self._arc else along_axis(track)
        self.path = displacement[:, None] if self._arc and self._may_wrap else components
        self._splice(displacement, new)

    def displacement(self, count: int) -> NDArray[np.float64]:
        return self._trace.last(count)

    @property
    def millimetres_per_unit(self) -> float | None:
        if not self._axes.is_radar and self._components.size:
            return 1000 / float(np.abs(self._components[:, 0]).sum())
        if self._arc is None or self._axes.wavelength_m is None:
            return None
        return 1000 * self._axes.wavelength_m / (4 * np.pi * self._arc.radius)

    def _fit(self, window: NDArray[Any]) -> None:
        near = self._axes.bins_near(self.range_m, REACH_M)
        moving = remove_clutter(window[:, near])
        powers = power(moving).sum(axis=0)
        strongest = np.sort(np.argsort(powers)[-_MAX_BINS:])
        self.bins = near.start + strongest
        self._components = principal_axes(moving[:, strongest], _COMPONENTS)
        if self._axes.has_range and powers.any():
            # Squaring holds the place on the chest when a ghost or a limb lies beside it.
            shares = (powers / powers.max()) ** 2
            self.range_m += (shares @ self._axes.ranges_m[near] / shares.sum() - self.range_m) / 2
        if np.iscomplexobj(window):
            self._arc = fit_arc(window[:, self.bins] @ self._components[:, 0], self._may_wrap)

    def _splice(self, displacement: NDArray[np.float64], new: int) -> None:
        """Write over the end of the trace, keeping its sign and joining it without a step."""
        tail = self._trace.last(len(displacement))
        known = max(len(tail) - new, 1)
        if np.diff(tail[:known]) @ np.diff(displacement[:known]) < 0:
            displacement = -displacement
        tail[:] = displacement + (tail[0] - displacement[0])
