"""Functions of time that keep no state, so any stretch of a scene can be rendered alone."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

_TABLE_SIZE = 1 << 18
_SAMPLES_PER_CYCLE = 32


@dataclass(frozen=True)
class Times:
    """Instants, as the sensor counts them and as a script that may repeat does."""

    sensor_s: Floats
    script_s: Floats


@dataclass(frozen=True)
class Echoes:
    """Point scatterers x instants. An amplitude of 1 is an adult's chest at the same range."""

    range_m: Floats
    amplitude: Floats


class Track:
    """A value, or a vector of them, that eases from one key frame to the next."""

    def __init__(self, initial: ArrayLike, easing: float = 1.0) -> None:
        self._times_s = [0.0]
        self._values = [np.atleast_1d(np.asarray(initial, dtype=float))]
        self._easing = easing
        self._arrays: tuple[Floats, Floats] | None = None

    @property
    def last(self) -> Floats:
        return self._values[-1]

    def move(self, start_s: float, end_s: float, value: ArrayLike) -> None:
        """Hold the last value until `start_s`, then reach `value` at `end_s`."""
        start_s = max(start_s, self._times_s[-1])
        self._times_s += [start_s, max(end_s, start_s + 1e-6)]
        self._values += [self.last, np.atleast_1d(np.asarray(value, dtype=float))]
        self._arrays = None

    def __call__(self, time_s: Floats) -> Floats:
        """Components x instants."""
        if self._arrays is None:
            self._arrays = np.array(self._times_s), np.array(self._values).T
        keys_s, values = self._arrays
        position = np.interp(time_s, keys_s, np.arange(len(keys_s)))
        if position.size and position.min() == position.max() == int(position[0]):
            return np.repeat(values[:, [int(position[0])]], len(time_s), axis=1)
        before = position.astype(np.intp)
        share = position - before
        share += self._easing * share * (1 - share) * (2 * share - 1)
        start = values.take(before, axis=1)
        eased: Floats = start + share * (values.take(before + 1, axis=1, mode="clip") - start)
        return eased


class Wander:
    """Independent smooth random signals of unit variance, mostly below `bandwidth_hz`."""

    def __init__(self, rng: np.random.Generator, bandwidth_hz: ArrayLike, count: int = 1) -> None:
        self._start = rng.uniform(0, _TABLE_SIZE, (count, 1))
        # Unequal speeds keep signals that share the table from ever repeating together.
        speed = np.asarray(bandwidth_hz) * _SAMPLES_PER_CYCLE * rng.uniform(0.9, 1.1, count)
        self._speed = speed[:, None]

    def __call__(self, time_s: Floats) -> Floats:
        """Signals x instants."""
        position = self._start + self._speed * time_s
        whole = np.floor(position)
        index = whole.astype(np.intp) & (_TABLE_SIZE - 1)
        values, slopes = _noise_table()
        signals: Floats = values.take(index) + (position - whole) * slopes.take(index)
        return signals


@cache
def _noise_table() -> tuple[Floats, Floats]:
    rng = np.random.default_rng(0)
    relative_frequency = np.arange(2 * _TABLE_SIZE // _SAMPLES_PER_CYCLE) * (
        _SAMPLES_PER_CYCLE / _TABLE_SIZE
    )
    phases = np.exp(2j * np.pi * rng.random(len(relative_frequency)))
    values = np.fft.irfft(phases * np.exp(-(relative_frequency**2)), _TABLE_SIZE)
    values /= values.std()
    return values, np.roll(values, -1) - values


def fade(time_s: Floats, start_s: float, end_s: float, ramp_s: float) -> Floats:
    """0 outside a span and 1 well inside it."""
    inside: Floats = np.clip(np.minimum(time_s - start_s, end_s - time_s) / ramp_s, 0, 1)
    return inside
