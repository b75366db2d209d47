"""`glrt`: the Fourier-series fit to the strongest range bin's last ten seconds, untracked."""

from edge_node.dsp import glrt
from edge_node.dsp.range_doppler import breathing_bin
from edge_node.methods.base import ChestWindow, Vitals
from edge_node.methods.common import in_hz, recent_body
from edge_node.subject import Subject

_WINDOW_S = 10


class GlrtEstimator:
    def __init__(self, subject: Subject) -> None:
        low_hz, high_hz = in_hz(subject.breathing_band_bpm)
        # Less than one breath in the window cannot be told from drift.
        self._band_hz = (max(low_hz, 1 / _WINDOW_S), high_hz)

    def update(self, window: ChestWindow) -> Vitals:
        if (body := recent_body(window, _WINDOW_S)) is None:
            return Vitals()
        column = breathing_bin(body, window.sample_rate_hz, self._band_hz)
        # The bin was chosen among all, so all count towards the threshold.
        if not glrt.detect(body, window.sample_rate_hz, self._band_hz).detected[column]:
            return Vitals()
        fit = glrt.estimate_rate(body[:, column], window.sample_rate_hz, self._band_hz)
        return Vitals(60 * fit.rate_hz, 60 * fit.rate_sd_hz)
