"""Tests that tell a machine's echo from a chest's."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import block_means, fast_kernel, quantile, unit_noise_gain
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.displacement import along_axis, fit_arc

# A chest, heartbeat included, keeps less than this share of its power above about 4 Hz.
_WHIR_SHARE = 1.2e-3
_WHIR_OVER_NOISE = 2.5
_MAX_WHIR_UNSTEADINESS = 2.5
_MIN_WHITENESS = 0.4
_SPLASH_HZ, _SPLASH_FLATNESS, _SPLASH_SHARE = 2.0, 0.4, 0.02
_SWING_HZ, _PADDING = (0.07, 1.4), 8
FASTEST_FAN_BPM = 27.0  # so a doll that breathes as an infant does can test a crib
_LEAST_CYCLES = 2.3
_ARC_OVER_NOISE = 5.0
_FLUTTER_OVER_NOISE, _FLUTTER_SHARE = 3.0, 1e-3
_BEATS = np.arange(1.2, 8, 0.1)  # in the whole signal
_BEAT_MARGIN = 3.0  # some beat explains a part of any breathing too
_SLOW_NOISE = 8.0  # noise is this much denser at the pace of a swing than on average


def whir_kernel(sample_rate_hz: float) -> NDArray[np.float64]:
    """The fast filter four times over, which is steep enough to keep a heartbeat out."""
    kernel = fast_kernel(sample_rate_hz, 1.0)
    for _ in range(2):
        kernel = np.convolve(kernel, kernel)
    return unit_noise_gain(kernel)


def whirs(signal: NDArray[Any], sample_rate_hz: float, noise_power: float) -> bool:
    """Whether a slow swing carries the steady, fast flicker of blades."""
    fast = power(np.convolve(signal, whir_kernel(sample_rate_hz), "valid"))
    lower = np.convolve(signal, fast_kernel(sample_rate_hz, 1.0), "valid")
    blocks = block_means(fast[:, None], 6)
    low, usual, high = (float(quantile(blocks, share)[0]) for share in (0.2, 0.5, 0.8))
    return (
        usual > _WHIR_OVER_NOISE * noise_power
        and usual - noise_power > _WHIR_SHARE * float(np.var(signal))
        # A racing heart reaches this band too, but is far stronger just below it.
        and usual > _MIN_WHITENESS * float(np.median(power(lower))) / np.log(2)
        and high < _MAX_WHIR_UNSTEADINESS * low
    )


def splashes(signals: NDArray[Any], sample_rate_hz: float) -> bool:
    """Whether time × signals flicker at every fast pace, as water does. Blades make a few lines."""
    tapered = remove_clutter(signals, 0) * np.hanning(len(signals))[:, None]
    spectrum = power(np.fft.fft(tapered, axis=0)).sum(axis=1)
    fast = spectrum[np.abs(np.fft.fftfreq(len(signals), 1 / sample_rate_hz)) > _SPLASH_HZ]
    least = max(_SPLASH_FLATNESS * fast.mean(), _SPLASH_SHARE * spectrum.mean())
    return bool(np.median(fast) > least)


@dataclass(frozen=True)
class Unevenness:
    """How much a swing's size and timing vary from cycle to cycle, as shares."""

    rate_bpm: float
    measured: float
    from_noise: float
    changes: NDArray[np.float64]  # time × size and timing

    @property
    def slip(self) -> float:
        """The part of `measured` that lies in the timing."""
        return float(self.changes[:, 1].std())

    @property
    def jitter(self) -> float:
        """The same as `measured`, less what changes slowly or in one steady beat."""
        left = remove_clutter(self.changes, 2)
        return min(_spread(left), _BEAT_MARGIN * _spread(_without_a_beat(self.changes)))


def _spread(changes: NDArray[Any]) -> float:
    return float(np.linalg.norm(changes.std(axis=0)))


def _without_a_beat(changes: NDArray[np.float64]) -> NDArray[np.float64]:
    turns = 2 * np.pi * np.outer(np.linspace(0, 1, len(changes)), _BEATS)
    steady = remove_clutter(changes)
    # Beats × time × cosine and sine, with the straight line taken out of both sides.
    models = np.stack([remove_clutter(wave(turns)).T for wave in (np.cos, np.sin)], axis=2)
    across = models.transpose(0, 2, 1)
    fits = models @ (np.linalg.pinv(across @ models) @ (across @ steady))
    return np.asarray(steady - fits[(fits**2).sum(axis=(1, 2)).argmax()])


def unevenness(
    signal: NDArray[Any], sample_rate_hz: float, noise_power: float
) -> Unevenness | None:
    """A swinging machine stays near 0.005. Breaths, paced ones too, are rarely under 0.04.

    None if the signal is too short for its rate. Only the fundamental is looked at, over one
    period at a time, which leaves out the shape of a swing and nearly all the flicker of blades.
    """
    swing = _displacement(signal, noise_power)
    count, time_s = len(swing), np.arange(len(swing)) / sample_rate_hz
    taper, lines, rates_hz = _swing_band(count, sample_rate_hz)
    rate_hz = float(rates_hz[power(np.fft.rfft(swing * taper, _PADDING * count)[lines]).argmax()])
    for _ in range(2):
        if rate_hz * time_s[-1] < _LEAST_CYCLES:
            return None
        period = sample_rate_hz / rate_hz
        sums = np.concatenate([[0], np.cumsum(swing * np.exp(-2j * np.pi * rate_hz * time_s))])
        starts = np.arange(int(count - period))
        cycles = (np.interp(starts + period, np.arange(count + 1), sums) - sums[starts]) / period
        centred_s = time_s[starts] - time_s[starts].mean()
        angles = _turned(cycles)
        slope = float(centred_s @ angles / (centred_s @ centred_s))
        rate_hz += slope / (2 * np.pi)
    if rate_hz * time_s[-1] < _LEAST_CYCLES:
        return None  # a drift, which the search for its rate has followed down
    size = float(np.abs(cycles).mean()) + 1e-300
    # Even a good motor slips, so timing counts for less than size.
    measured = np.hypot(np.abs(cycles).std() / size, (angles - slope * centred_s).std() / 2)
    from_noise = (_SLOW_NOISE * noise_power / period) ** 0.5 / (2 * size)
    changes = np.column_stack([np.abs(cycles) / size, angles / 2])
    return Unevenness(60 * rate_hz, float(measured), from_noise, changes)


def flutters(signal: NDArray[Any], period_samples: float, noise_power: float) -> bool:
    """Whether the echo strays sideways from its path, as blades make it and a chest does not."""
    least = _FLUTTER_OVER_NOISE * noise_power + _FLUTTER_SHARE * float(np.var(signal))
    return _sideways_power(signal, period_samples) > least


def _sideways_power(signal: NDArray[Any], period: float) -> float:
    """Of the change from one cycle to the next, the part across the direction of travel."""
    now = np.arange(int(len(signal) - period))
    later = np.interp(now + period, np.arange(len(signal)), signal)
    velocity = np.gradient(np.convolve(signal[now] + later, np.hanning(7), "same"))[4:-4]
    across = ((later - signal[now])[4:-4] * velocity.conj()).imag
    return float((across**2).sum() / (power(velocity).sum() + 1e-300))


def _displacement(signal: NDArray[Any], noise_power: float) -> NDArray[np.float64]:
    arc = fit_arc(signal, may_wrap=True) if np.iscomplexobj(signal) else None
    if arc is None or arc.radius**2 < _ARC_OVER_NOISE * noise_power:
        return along_axis(signal)
    return along_axis(arc.radius * _turned(signal - arc.centre))


def _turned(spokes: NDArray[np.complex128]) -> NDArray[np.float64]:
    """The unwrapped angle."""
    steps = spokes.copy()
    steps[1:] *= spokes[:-1].conj()
    return np.angle(steps).cumsum()


@lru_cache(maxsize=256)
def _swing_band(
    count: int, sample_rate_hz: float
) -> tuple[NDArray[np.float64], NDArray[np.intp], NDArray[np.floating]]:
    """The taper, the lines of the spectrum at which a swing can lie, and their rates."""
    rates_hz = np.fft.rfftfreq(_PADDING * count, 1 / sample_rate_hz)
    lines = np.flatnonzero((rates_hz > _SWING_HZ[0]) & (rates_hz < _SWING_HZ[1]))
    return np.hanning(count), lines, rates_hz[lines]
