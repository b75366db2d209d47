"""`emd`: the empirical mode nearest the signal, for breathing and then for the heart."""

from breathwatch.errors import BreathwatchError
from edge_node.methods.base import ChestWindow, Vitals
from edge_node.methods.common import breathing_then_heart
from edge_node.subject import Subject


class EmdEstimator:
    def __init__(self, subject: Subject) -> None:
        try:
            from edge_node.dsp.emd import nearest_mode_rate_hz
        except ImportError as error:
            raise BreathwatchError(
                "the emd method needs the EMD-signal package: install breathwatch[emd]"
            ) from error
        self._subject = subject
        self._find_rate_hz = nearest_mode_rate_hz

    def update(self, window: ChestWindow) -> Vitals:
        return breathing_then_heart(window, self._subject, self._find_rate_hz)
