"""Breath detection on stepped-frequency radar by splitting the band.

Breathing looks alike in every part of the band and clutter does not, so an average over the
parts keeps the one and weakens the other. Reference: Lv et al., Sensors 2018, 18, 3873.

Sweeps are time x frequency, rising. Range is counted in bins of their inverse FFT.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.cluster.vq import kmeans2
from scipy.ndimage import uniform_filter1d

Floats = NDArray[np.float64]
Complexes = NDArray[np.complexfloating[Any, Any]]

FAST_S = 2.0
# The paper's 100 of 874 frequencies.
_WIDTH_SHARE = 100 / 874
_MIN_WIDTH = 4
# After normalising, a ghost is as high as the body. Peaks this close count as a tie.
_TIE = 0.7
_MIN_AGREEING_SHARE = 0.4


class Averaging(StrEnum):
    """Where in the chain the sub-bands are averaged.

    The FFTs are linear, so SWEEPS equals RANGES and DETECTED equals SPECTRA, up to rounding.
    """

    NONE = "NON"
    SWEEPS = "AoF"
    RANGES = "AoR"
    DETECTED = "AaT"
    SPECTRA = "AaF"
    MAGNITUDES = "AaA"


@dataclass(frozen=True)
class Target:
    range_bin: int
    frequency_hz: float
    confirmed: bool


def segment(frequency_count: int, width: int | None = None, step: int | None = None) -> list[slice]:
    """The sub-bands, as columns of a sweep.

    A wider one resolves range better; the default is 11 % of the band. The step matters little
    once sub-bands overlap by half, which is the default.
    """
    if width is None:
        width = min(max(round(_WIDTH_SHARE * frequency_count), _MIN_WIDTH), frequency_count)
    step = max(width // 2, 1) if step is None else step
    if not 1 <= width <= frequency_count or step < 1:
        raise ValueError(f"cannot cut {frequency_count} frequencies by {width} in steps of {step}")
    return [slice(first, first + width) for first in range(0, frequency_count - width + 1, step)]


def remove_background(sweeps: Complexes, window: int | None = None) -> Complexes:
    """Subtract a moving mean over `window` sweeps, or the mean of them all."""
    centred: Complexes = (sweeps - sweeps.mean(axis=0)).astype(np.complex64)
    if window is not None and window < len(sweeps):
        centred -= uniform_filter1d(centred, window, axis=0)
    return centred


def breath_map(
    moving: Complexes,
    sample_rate_hz: float,
    frequencies_hz: Floats,
    bands: Sequence[slice],
    averaging: Averaging = Averaging.DETECTED,
) -> Floats:
    """Amplitude over breathing frequency x range, from sweeps without their background.

    Each range is scaled to a peak of 1 over time, so the map shows how purely a place
    oscillates and not how strongly. Evaluating only `frequencies_hz` is the low-pass filter.
    """
    basis = _basis(len(moving), sample_rate_hz, frequencies_hz)
    share = np.float32(1 / len(bands))
    match averaging:
        case Averaging.NONE:
            spectrum = basis @ _normalise(fft.ifft(moving))
        case Averaging.SWEEPS:
            spectrum = basis @ _normalise(fft.ifft(_total(_masked(moving, bands))))
        case Averaging.RANGES:
            spectrum = basis @ _normalise(_total(_ranges(moving, bands)))
        case Averaging.DETECTED:
            spectrum = basis @ _total(_normalise(part) for part in _ranges(moving, bands)) * share
        case Averaging.SPECTRA:
            spectrum = _total(basis @ _normalise(part) for part in _ranges(moving, bands)) * share
        case Averaging.MAGNITUDES:
            parts = _ranges(moving, bands)
            spectrum = _total(np.abs(basis @ _normalise(part)) for part in parts) * share
    return _fold(spectrum)


def power_range_db(amplitudes: Floats) -> Floats:
    """Each range's largest value in a breath map, in decibels below the largest of all."""
    profile = np.maximum(amplitudes.max(axis=0), 1e-30)
    profile_db: Floats = 20 * np.log10(profile / profile.max())
    return profile_db


def sncr_db(amplitudes: Floats) -> float:
    """Signal to noise and clutter: the peak of the power-range plot above its median."""
    return float(-np.median(power_range_db(amplitudes)))


def fast_map(sweeps: Complexes, sample_rate_hz: float, bands: Sequence[slice]) -> Floats:
    """A breath map of the last 2 s. It shows where something moves, but not at what rate."""
    recent = sweeps[-round(FAST_S * sample_rate_hz) :]
    frequencies_hz = fft.rfftfreq(len(recent), 1 / sample_rate_hz)[1:].astype(np.float64)
    return breath_map(remove_background(recent), sample_rate_hz, frequencies_hz, bands)


def find_target(
    moving: Complexes, sample_rate_hz: float, frequencies_hz: Floats, bands: Sequence[slice]
) -> Target:
    """The peak of the averaged map, and whether the sub-bands' own peaks gather there."""
    amplitudes = breath_map(moving, sample_rate_hz, frequencies_hz, bands)
    spectra = _basis(len(moving), sample_rate_hz, frequencies_hz) @ moving
    purity = amplitudes.max(axis=0)
    strength = _fold(fft.ifft(spectra)).max(axis=0)
    range_bin = int(np.argmax(np.where(purity >= _TIE * purity.max(), strength, -1)))
    frequency_hz = float(frequencies_hz[amplitudes[:, range_bin].argmax()])
    peaks = []
    for part in _ranges(spectra, bands):
        row, column = divmod(int(_fold(part).argmax()), moving.shape[1])
        peaks.append((column, frequencies_hz[row]))
    # One unit is what a sub-band can resolve, in range and in frequency.
    unit = np.array(
        [moving.shape[1] / (bands[0].stop - bands[0].start), sample_rate_hz / len(moving)]
    )
    confirmed = peaks_gather_at(np.array(peaks) / unit, np.array([range_bin, frequency_hz]) / unit)
    return Target(range_bin, frequency_hz, confirmed)


def peaks_gather_at(peaks: Floats, target: Floats) -> bool:
    """Split points into two clusters by k-means, and tell whether one sits on the target.

    Both are in units of the resolution. A cluster's median stands for it, since a few strays
    drag a mean away, and 40 % of all points must lie within one unit of the target.
    """
    middle = np.median(peaks, axis=0)
    farthest = peaks[np.linalg.norm(peaks - middle, axis=1).argmax()]
    with warnings.catch_warnings():
        # Where all peaks coincide, the second cluster is empty.
        warnings.simplefilter("ignore", UserWarning)
        labels = kmeans2(peaks, np.array([middle, farthest]), minit="matrix")[1]
    centres = np.array([np.median(peaks[labels == label], axis=0) for label in np.unique(labels)])
    agreeing = np.mean(np.linalg.norm(peaks - target, axis=1) <= 1)
    nearest = np.linalg.norm(centres - target, axis=1).min()
    return bool(nearest <= 1 and agreeing >= _MIN_AGREEING_SHARE)


def _masked(sweeps: Complexes, bands: Sequence[slice]) -> Iterator[Complexes]:
    # A sub-band keeps its place in the sweep, so that an echo has one phase in all of them.
    for band in bands:
        part = np.zeros_like(sweeps)
        part[:, band] = sweeps[:, band]
        yield part


def _ranges(sweeps: Complexes, bands: Sequence[slice]) -> Iterator[Complexes]:
    return (fft.ifft(part, overwrite_x=True) for part in _masked(sweeps, bands))


def _total(parts: Iterator[NDArray[Any]]) -> NDArray[Any]:
    total = next(parts).copy()
    for part in parts:
        total += part
    return total


def _normalise(ranges: Complexes) -> Complexes:
    peak = np.abs(ranges).max(axis=0)
    scaled: Complexes = ranges * (1 / np.where(peak > 1e-30, peak, 1))
    return scaled


def _basis(count: int, sample_rate_hz: float, frequencies_hz: Floats) -> Complexes:
    """Rows for each frequency, then for its negative."""
    cycles = np.outer(frequencies_hz, np.arange(count) / sample_rate_hz)
    forward = (np.exp(-2j * np.pi * cycles) / count).astype(np.complex64)
    return np.vstack([forward, forward.conj()])


def _fold(spectrum: NDArray[Any]) -> Floats:
    positive, negative = np.split(np.abs(spectrum), 2)
    folded: Floats = np.hypot(positive, negative).astype(np.float64)
    return folded
