"""`peaks`: breath counting, the papers' reference method."""

from edge_node.dsp.peaks import count_breaths, smooth
from edge_node.dsp.resample import GRID_RATE_HZ
from edge_node.methods.base import ChestWindow, Vitals
from edge_node.methods.common import SEGMENT_S, recent_chest
from edge_node.subject import Subject


class PeaksEstimator:
    def __init__(self, subject: Subject) -> None:
        self._band_bpm = subject.breathing_band_bpm

    def update(self, window: ChestWindow) -> Vitals:
        if (chest := recent_chest(window)) is None:
            return Vitals()
        low_bpm, high_bpm = self._band_bpm
        longest, shortest = (60 * GRID_RATE_HZ / rate_bpm for rate_bpm in self._band_bpm)
        wave = smooth(chest, shortest / 5) - smooth(chest, longest / 6)
        count = count_breaths(wave, GRID_RATE_HZ, SEGMENT_S)
        if count is None or not low_bpm <= count.rate_bpm <= high_bpm:
            return Vitals()
        return Vitals(count.rate_bpm, count.sd_bpm)
