"""`fft`: the highest spectral peak, for breathing and then for the heart."""

from edge_node.dsp.modified_fft import strongest_rate_hz
from edge_node.methods.base import ChestWindow, Vitals
from edge_node.methods.common import breathing_then_heart
from edge_node.subject import Subject


class FftEstimator:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject

    def update(self, window: ChestWindow) -> Vitals:
        return breathing_then_heart(window, self._subject, strongest_rate_hz)
