"""Which rate is the fundamental, judged by how well each view's spectrum fits a comb.

The comb is a fading cosine over frequency: power at the multiples of a rate counts for it, and
power halfway between them counts against it. The second part is what rules out a harmonic, the
fading rules out a fraction of the rate, and the wide teeth admit irregular breathing.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.breath_views import DISPLACEMENT, IN_PHASE, QUADRATURE, ROTATION
from edge_node.dsp.resample import GRID_RATE_HZ

FFT_SIZE = 1024
BIN_BPM = 60 * GRID_RATE_HZ / FFT_SIZE
_CANDIDATE_STEP = 0.02  # relative
_BINS_SEEN = 400  # up to 234 a minute
# The weight of the tooth at 0, 1, 2 ... times the rate.
_CHEST_TEETH = (0.3, 1.0, 0.55, 0.3, 0.15, 0.05, 0.0)
_TRACK_TEETH = (0.3, 1.0, 0.85, 0.7, 0.55, 0.4, 0.3, 0.2, 0.1, 0.0)
_ODD_HALVES = np.add.outer([0, -0.3, -0.2, 0.2, 0.3], [0.5, 1.5, 2.5])


def power_spectra(views: NDArray[np.float64]) -> NDArray[np.float64]:
    """Views x frequency in steps of `BIN_BPM`. White noise of unit power gives 1."""
    spectra = np.fft.rfft(views * _taper(views.shape[1]), FFT_SIZE)
    return np.asarray(spectra.real**2 + spectra.imag**2)


class Comb:
    """Scores the candidate rates of one band."""

    def __init__(self, band_bpm: tuple[float, float], may_fold: bool) -> None:
        self.slowest_bpm = band_bpm[0]
        # Reaching past the band lets a rate at its edge be a peak.
        low, high = np.log(band_bpm)
        self.rates_bpm = np.exp(np.arange(low - 0.1, high + 0.2, _CANDIDATE_STEP))
        multiples = BIN_BPM * np.arange(_BINS_SEEN)[:, None] / self.rates_bpm
        wave = np.where(multiples > 0.25, np.cos(2 * np.pi * multiples), 0)
        self._chest, self._track = (
            (wave * np.interp(multiples, range(len(teeth)), teeth)).astype(np.float32)
            for teeth in (_TRACK_TEETH if may_fold else _CHEST_TEETH, _TRACK_TEETH)
        )

    def index_of(self, rate_bpm: float) -> int:
        return int(np.abs(self.rates_bpm - rate_bpm).argmin())

    def periodicity(self, spectra: NDArray[np.float64]) -> NDArray[np.float64]:
        """Views x candidates, from -1 to 1, where 1 is a sinusoid at that rate and 0 is noise."""
        seen = spectra[:, :_BINS_SEEN]
        if len(seen) > 1:
            seen = seen[[DISPLACEMENT, ROTATION, IN_PHASE]]
            seen[-1] += spectra[QUADRATURE, :_BINS_SEEN]
        floor = np.partition(seen, _BINS_SEEN // 2)[:, _BINS_SEEN // 2, None]
        total = seen.sum(axis=1, keepdims=True)
        lines = np.maximum(seen - 3 * floor, 0) / np.where(total > 0, total, 1)
        shares = lines.astype(np.float32)
        return np.concatenate((shares[:2] @ self._chest, shares[2:] @ self._track), dtype=float)


def evidence(periodicity: NDArray[np.float64]) -> NDArray[np.float64]:
    """One score a candidate. As in a likelihood, a clean view outweighs several poor ones."""
    return np.asarray(-np.log1p(-0.9 * periodicity).sum(axis=0))


def half_rate_lines(spectrum: NDArray[np.float64], rate_bpm: float) -> NDArray[np.float64]:
    """Power at the first three odd harmonics of half the rate (row 0), and beside them (row 1)."""
    power = np.interp(_ODD_HALVES * (rate_bpm / BIN_BPM), np.arange(len(spectrum)), spectrum)
    return np.array([power[0], power[1:].mean(axis=0)])


@lru_cache(maxsize=64)
def _taper(count: int) -> NDArray[np.float64]:
    # Mild, since the newest breaths sit at the window's edge.
    taper = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 0.5
    return np.asarray(taper / np.sqrt(np.sum(taper**2)))
