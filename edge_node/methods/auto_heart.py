"""The heart rate of `auto`: evidence gathered over the seconds until one rate stands out."""

import math

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.heart import HeartComb
from edge_node.methods.auto_stretch import Rate
from edge_node.methods.base import ChestWindow

LONGEST_S = 24
_SHORTEST_S = 12
_MEMORY = 0.8  # the share of old evidence that is kept each second
_EVIDENCE_TO_START = 1.8
_EVIDENCE_TO_GO_ON = 1.1
_SAME_RATE_BPM = 4.0
_RIVAL_SHARE = 0.75
_HARMONIC_DOUBT = 1.3  # the further evidence asked of a rate at a multiple of the breathing rate
_GOES_ON_WITHIN_S = 10
_REMEMBERED_S = 120
_SAME_BEAT = 0.1  # relative. A line this near a multiple of the remembered rate is its harmonic.
_UNEVEN_SD_BPM = 0.7  # of the breathing rate


class HeartTracker:
    def __init__(self, band_bpm: tuple[float, float]) -> None:
        self._band_bpm = band_bpm
        self._comb: HeartComb | None = None
        self._evidence = np.zeros(1)
        self._updated_s = 0
        self._rate_bpm: float | None = None
        self._last_bpm, self._last_s = math.nan, -math.inf

    def update(self, window: ChestWindow, breathing: Rate, calm_s: int) -> float | None:
        if calm_s < _SHORTEST_S:
            return None
        gap_s = max(window.elapsed_s - self._updated_s, 1)
        if gap_s == 1 and window.elapsed_s % 2 == 0:
            return self._rate_bpm  # a window this long hardly changes in a second
        self._updated_s = window.elapsed_s
        self._comb = self._comb or HeartComb(self._band_bpm, window.sample_rate_hz)
        chest = window.displacement[-round(calm_s * window.sample_rate_hz) :]
        fresh = self._comb.evidence(chest, breathing.bpm, breathing.sd_bpm > _UNEVEN_SD_BPM)
        self._evidence = _MEMORY**gap_s * self._evidence + (1 - _MEMORY ** min(gap_s, 2)) * fresh

        rates_bpm = self._comb.rates_bpm
        best = self._best_candidate(rates_bpm)
        if best is None:
            self._rate_bpm = None
            return None
        rate_bpm = float(rates_bpm[best])
        if (
            self._updated_s - self._last_s < _GOES_ON_WITHIN_S
            and abs(rate_bpm - self._last_bpm) <= _SAME_RATE_BPM
        ):
            needed = _EVIDENCE_TO_GO_ON
        else:
            multiple_bpm = breathing.bpm * round(rate_bpm / breathing.bpm)
            on_harmonic = abs(rate_bpm - multiple_bpm) < 30 / calm_s
            needed = _EVIDENCE_TO_START * (_HARMONIC_DOUBT if on_harmonic else 1)
        still_there = fresh[np.abs(rates_bpm - rate_bpm) <= _SAME_RATE_BPM].max() >= needed / 2
        # At the very edge of the candidates, the best is only the flank of something outside.
        is_peak = 0 < best < len(rates_bpm) - 1
        is_sure = self._evidence[best] >= needed and still_there and is_peak
        self._rate_bpm = rate_bpm if is_sure else None
        if is_sure:
            self._last_bpm, self._last_s = rate_bpm, self._updated_s
        return self._rate_bpm

    def _best_candidate(self, rates_bpm: NDArray[np.float64]) -> int | None:
        """None where the best line may be a harmonic of a beat that breathing hides."""
        best = int(self._evidence.argmax())
        if self._updated_s - self._last_s <= _REMEMBERED_S:
            for beat_bpm in (rates_bpm[best] / 2, rates_bpm[best] / 3):
                if abs(beat_bpm / self._last_bpm - 1) <= _SAME_BEAT:
                    return int(np.abs(rates_bpm - beat_bpm).argmin())
        half = int(np.abs(rates_bpm - rates_bpm[best] / 2).argmin())
        if half == 0 or self._evidence[half] < _RIVAL_SHARE * self._evidence[best]:
            return best
        return None
