"""The heart rate of `auto`: evidence gathered over the seconds until one rate stands out."""

import numpy as np

from edge_node.dsp.heart import HeartComb
from edge_node.dsp.resample import to_grid
from edge_node.methods.base import ChestWindow

_SHORTEST_S = 12
_LONGEST_S = 24
_MEMORY = 0.8  # the share of old evidence that is kept each second
_EVIDENCE_TO_START = 1.8
_EVIDENCE_TO_GO_ON = 1.1
_SAME_RATE_BPM = 4.0
_RIVAL_SHARE = 0.75
_HARMONIC_DOUBT = 1.3  # the further evidence asked of a rate at a multiple of the breathing rate


class HeartTracker:
    def __init__(self, band_bpm: tuple[float, float]) -> None:
        self._comb = HeartComb(band_bpm)
        self._evidence = np.zeros(len(self._comb.rates_bpm))
        self._updated_s = 0
        self._rate_bpm: float | None = None

    def update(self, window: ChestWindow, breathing_bpm: float) -> float | None:
        seconds = min(int(window.duration_s), _LONGEST_S)
        if seconds < _SHORTEST_S:
            return None
        chest = to_grid(window.displacement, window.sample_rate_hz, seconds)
        fresh = self._comb.evidence(chest, breathing_bpm)
        gap_s, self._updated_s = max(window.elapsed_s - self._updated_s, 1), window.elapsed_s
        self._evidence = _MEMORY**gap_s * self._evidence + (1 - _MEMORY) * fresh

        best = self._best_candidate()
        if best is None:
            return None
        rate_bpm = float(self._comb.rates_bpm[best])
        distance_bpm = np.abs(self._comb.rates_bpm - rate_bpm)
        if self._rate_bpm is not None and abs(rate_bpm - self._rate_bpm) <= _SAME_RATE_BPM:
            needed = _EVIDENCE_TO_GO_ON
        else:
            multiple_bpm = breathing_bpm * round(rate_bpm / breathing_bpm)
            on_harmonic = abs(rate_bpm - multiple_bpm) < 30 / seconds
            needed = _EVIDENCE_TO_START * (_HARMONIC_DOUBT if on_harmonic else 1)
        still_there = fresh[distance_bpm <= _SAME_RATE_BPM].max() >= needed / 2
        self._rate_bpm = rate_bpm if self._evidence[best] >= needed and still_there else None
        return self._rate_bpm

    def _best_candidate(self) -> int | None:
        """None where the best line may be the second harmonic of a beat that breathing hides."""
        best = int(self._evidence.argmax())
        half_bpm = self._comb.rates_bpm[best] / 2
        half = int(np.abs(self._comb.rates_bpm - half_bpm).argmin())
        if half == 0 or self._evidence[half] < _RIVAL_SHARE * self._evidence[best]:
            return best
        was_half = self._rate_bpm is not None and abs(half_bpm - self._rate_bpm) <= _SAME_RATE_BPM
        return half if was_half else None
