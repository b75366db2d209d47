"""What the last seconds of movement look like, in shares, metres and seconds.

No feature is in the sensor's units or counts frames.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import BLOCKS_PER_S
from edge_node.dsp.clutter import power
from edge_node.room.echoes import Echoes
from edge_node.room.history import History
from edge_node.room.movement import Movement
from edge_node.room.occupant import Occupant
from edge_node.room.track import Track
from edge_node.subject import Subject

_LATELY_S = 3
# Drift is that of one bout of movement, which ends with this much calm.
_MEMORY_S, _ENDS_AFTER_S = 20, 2
_BODY_REACH_M = 0.5
# The short lag is one frame of the slowest sensor.
_SHORT_LAG_S, _LONG_LAG_S = 0.1, 0.3
# Beyond this, roughness tells only how much of the Doppler shift the frame rate can hold.
_MAX_ROUGHNESS = 1.2
_FAR_M = 1.5
_TINY = 1e-300


class Features(NamedTuple):
    """Where nothing moves, all that describes movement is 0."""

    occupied: float
    infant: float
    resolution_m: float = 0.0
    wavelength_m: float = 0.0
    machine_present: float = 0.0
    occupant_stirs: float = 0.0
    occupant_breathes: float = 0.0
    from_occupant_m: float = 0.0
    moving_1s: float = 0.0
    moving_3s: float = 0.0
    moving_6s: float = 0.0
    travel_1s_m: float = 0.0
    travel_2s_m: float = 0.0
    travel_6s_m: float = 0.0
    travel_12s_m: float = 0.0
    drift_2s_m: float = 0.0
    drift_5s_m: float = 0.0
    drift_10s_m: float = 0.0
    drift_20s_m: float = 0.0
    unevenness: float = 0.0
    fading: float = 0.0
    roughness_lately: float = 0.0
    extent_m: float = 0.0
    # The texture of the last second
    point_share: float = 0.0
    coherence: float = 0.0
    rigidity: float = 0.0
    outline_short: float = 0.0
    outline_long: float = 0.0
    sway_m: float = 0.0
    sway_short: float = 0.0
    sway_long: float = 0.0
    # The same over the last 3 s
    point_share_lately: float = 0.0
    coherence_lately: float = 0.0
    rigidity_lately: float = 0.0
    outline_short_lately: float = 0.0
    outline_long_lately: float = 0.0
    sway_lately_m: float = 0.0
    sway_short_lately: float = 0.0
    sway_long_lately: float = 0.0


class FeatureWindow:
    def __init__(self, echoes: Echoes, subject: Subject) -> None:
        self._echoes = echoes
        self._axes = echoes.axes
        self._is_infant = subject is Subject.INFANT
        # Nothing is cancelled here: a body that is taken for a machine would lose its texture.
        self._samples = History(self._axes.samples_in(_LATELY_S))
        self._shares: deque[float] = deque(maxlen=6)
        self._roughness: deque[float] = deque(maxlen=6)
        self._centres_m: deque[float] = deque(maxlen=_MEMORY_S)

    def update(
        self,
        samples: NDArray[Any],
        movement: Movement,
        track: Track | None,
        occupant: Occupant | None,
        occupied: bool,
    ) -> Features:
        axes = self._axes
        self._samples.append(samples)
        self._shares.append(float(movement.power.any(axis=1).mean()))
        room = (
            float(occupied),
            float(self._is_infant),
            axes.step_m,
            axes.wavelength_m or 0.0,
            float(self._echoes.interference.is_present),
        )
        if not self._shares[-1]:
            self._roughness.clear()
            if not any(list(self._shares)[-_ENDS_AFTER_S:]):
                self._centres_m.clear()
            return Features(*room)
        profile = movement.power.sum(axis=0)
        peak = int(profile.argmax())
        peak_m = float(axes.ranges_m[peak])
        body = axes.bins_near(peak_m, max(_BODY_REACH_M, axes.step_m))
        self._centres_m.append(float(np.average(axes.ranges_m[body], weights=profile[body])))
        self._roughness.append(min(float(movement.roughness[peak]), _MAX_ROUGHNESS))
        shares, centres_m = list(self._shares), list(self._centres_m)
        window = self._samples.last(len(self._samples))[:, body]
        moving = window - window.mean(axis=0)
        moving /= np.abs(moving).max() + _TINY
        values = [
            *room,
            float(occupant is not None and occupant.rest.is_stirring),
            float(occupant is not None and occupant.is_breathing),
            min(abs(peak_m - occupant.range_m), _FAR_M) if occupant else 0.0,
            *(sum(shares[-span_s:]) / span_s for span_s in (1, 3, 6)),
            *(track.travel_m(span_s) if track else 0.0 for span_s in (1, 2, 6, 12)),
            *(max(centres_m[-s:]) - min(centres_m[-s:]) for s in (2, 5, 10, _MEMORY_S)),
            *self._course(body),
            sum(self._roughness) / len(self._roughness),
            int(np.count_nonzero(profile > profile[peak] / 10)) * axes.step_m,
            *self._texture(moving[-axes.samples_in(1 + _LONG_LAG_S) :]),
            *self._texture(moving),
        ]
        return Features(*values)

    def _course(self, body: slice) -> tuple[float, float]:
        """How much the fast power varied in 2 s, and how far it has fallen from its peak."""
        powers = self._echoes.fast_blocks[-2 * BLOCKS_PER_S :, body].sum(axis=1) + _TINY
        powers /= powers.max()
        return float(powers.std() / powers.mean()), float(1 - powers[-1])

    def _texture(self, moving: NDArray[Any]) -> tuple[float, ...]:
        """A machine is one point, a bending body keeps its outline, and flailing limbs do not."""
        powers = power(moving)
        by_frame = powers.sum(axis=1) + _TINY
        strongest = np.linalg.eigvalsh(moving @ moving.conj().T)[-1]
        shape = moving / np.sqrt(by_frame)[:, None]
        outline = np.sqrt(powers)
        outline -= outline.mean(axis=0)
        sway_m = powers @ np.arange(powers.shape[1]) / by_frame * self._axes.step_m
        sway_m = (sway_m - sway_m.mean())[:, None]
        return (
            float(strongest / by_frame.sum()),
            self._likeness(moving, _SHORT_LAG_S),
            self._likeness(shape, _SHORT_LAG_S, np.abs),
            self._likeness(outline, _SHORT_LAG_S),
            self._likeness(outline, _LONG_LAG_S),
            float(sway_m.std()),
            self._likeness(sway_m, _SHORT_LAG_S),
            self._likeness(sway_m, _LONG_LAG_S),
        )

    def _likeness(
        self, rows: NDArray[Any], lag_s: float, part: Callable[[Any], Any] = np.real
    ) -> float:
        """The correlation of rows `lag_s` apart, between the two nearest whole lags."""

        def at(lag: int) -> float:
            earlier, later = rows[: len(rows) - lag], rows[lag:]
            most = math.sqrt(np.vdot(earlier, earlier).real * np.vdot(later, later).real)
            return float(part((earlier.conj() * later).sum(axis=1)).sum()) / (most + _TINY)

        whole, rest = divmod(min(max(lag_s * self._axes.sample_rate_hz, 1), len(rows) - 2), 1)
        return (1 - rest) * at(int(whole)) + rest * at(int(whole) + 1)
