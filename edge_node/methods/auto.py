"""The default estimator."""

from edge_node.dsp import glrt
from edge_node.methods.base import ChestWindow, Vitals
from edge_node.subject import Subject


class AutoEstimator:
    def __init__(self, subject: Subject) -> None:
        low, high = subject.breathing_band_bpm
        self._band_hz = (low / 60, high / 60)

    def update(self, window: ChestWindow) -> Vitals:
        if window.duration_s < 12:
            return Vitals()
        recent = window.displacement[-round(20 * window.sample_rate_hz) :]
        fit = glrt.estimate_rate(recent, window.sample_rate_hz, self._band_hz)
        if fit.statistic < 0.3:
            return Vitals()
        return Vitals(60 * fit.rate_hz, 60 * fit.rate_sd_hz)
