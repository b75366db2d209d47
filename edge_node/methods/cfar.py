"""`cfar`: the range-Doppler peak that stands above its noise and has a harmonic."""

from edge_node.dsp.cfar import confirmed_peak
from edge_node.methods.base import ChestWindow, Vitals
from edge_node.methods.common import in_hz, recent_body
from edge_node.subject import Subject


class CfarEstimator:
    def __init__(self, subject: Subject) -> None:
        self._band_hz = in_hz(subject.breathing_band_bpm)

    def update(self, window: ChestWindow) -> Vitals:
        if (body := recent_body(window)) is None:
            return Vitals()
        peak = confirmed_peak(body, window.sample_rate_hz, self._band_hz)
        return Vitals() if peak is None else Vitals(60 * peak[0])
