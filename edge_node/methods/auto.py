"""The default estimator: tracked breathing and heart rates, left out when unsure."""

import numpy as np

from edge_node.frames import Signal
from edge_node.methods.auto_breathing import BreathingTracker
from edge_node.methods.auto_heart import LONGEST_S, HeartTracker
from edge_node.methods.base import ChestWindow, Vitals
from edge_node.subject import Subject


class AutoEstimator:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._breathing: BreathingTracker | None = None
        self._heart = HeartTracker(subject.heart_band_bpm)

    def update(self, window: ChestWindow) -> Vitals:
        may_fold = window.format.signal is Signal.CW and not np.iscomplexobj(window.body)
        if self._breathing is None:
            self._breathing = BreathingTracker(self._subject.breathing_band_bpm, may_fold)
        breathing = self._breathing.update(window)
        if breathing is None:
            # Without the breathing rate, one of its harmonics could pass for the heart.
            return Vitals()
        if may_fold:
            # Each fringe of a breath turns the heartbeat over, which moves its line aside.
            return Vitals(*breathing)
        calm_s = self._breathing.calm_s(window, LONGEST_S)
        return Vitals(*breathing, self._heart.update(window, breathing, calm_s))
