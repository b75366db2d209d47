"""The default estimator: tracked breathing and heart rates, left out when unsure."""

from edge_node.methods.auto_breathing import BreathingTracker
from edge_node.methods.auto_heart import HeartTracker
from edge_node.methods.base import ChestWindow, Vitals
from edge_node.subject import Subject


class AutoEstimator:
    def __init__(self, subject: Subject) -> None:
        self._breathing = BreathingTracker(subject.breathing_band_bpm)
        self._heart = HeartTracker(subject.heart_band_bpm)

    def update(self, window: ChestWindow) -> Vitals:
        breathing = self._breathing.update(window)
        if breathing is None:
            # Without the breathing rate, one of its harmonics could pass for the heart.
            return Vitals()
        return Vitals(*breathing, self._heart.update(window, breathing.bpm))
