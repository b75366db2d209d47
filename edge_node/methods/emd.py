"""`emd`: the empirical mode nearest the signal, for breathing and then for the heart."""

from edge_node.dsp.emd import nearest_mode_rate_hz
from edge_node.methods.base import ChestWindow, Vitals
from edge_node.methods.common import breathing_then_heart
from edge_node.subject import Subject


class EmdEstimator:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject

    def update(self, window: ChestWindow) -> Vitals:
        return breathing_then_heart(window, self._subject, nearest_mode_rate_hz)
