"""The heartbeat that is left in a pause, remembered by its size.

A heart that runs short of oxygen slows to a breath's pace. It does not grow to a breath's size.
"""

import statistics
from collections import deque

from edge_node.dsp.clutter import remove_clutter
from edge_node.dsp.strokes import distances
from edge_node.room.motion import PULSE_S, Motion
from edge_node.room.new_breaths import fastest_bpm, rhythm_of
from edge_node.subject import Subject

_LEAST_MEASURES, _MEASURES = 2, 7
_MIN_CLARITY = 0.65
# A rate that both a heart and breaths can have is the heart's if it is this small and this quick.
_MOST_OF_A_BREATH, _OVER_OWN_RATE = 0.2, 1.6
_BREATHING_WITHIN_S, _BREATHED_S = 1.0, 4


class LonePulse:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._sizes: deque[float] = deque(maxlen=_MEASURES)
        self._breathed_s = 0

    @property
    def size(self) -> float:
        """From peak to peak, or 0 if none has been heard since they last breathed or turned."""
        return statistics.median(self._sizes) if len(self._sizes) >= _LEAST_MEASURES else 0.0

    def forget(self) -> None:
        self._sizes.clear()

    def follow(self, motion: Motion, pause_s: float, breath_size: float, own_bpm: float) -> None:
        """Call each second. What is not known of their breaths is 0."""
        if size := self._measure(motion, breath_size, own_bpm):
            self._sizes.append(size)
        is_breathing = not size and pause_s < _BREATHING_WITHIN_S and not motion.is_within_pulse
        self._breathed_s = self._breathed_s + 1 if is_breathing else 0
        if self._breathed_s >= _BREATHED_S:
            self.forget()

    def _measure(self, motion: Motion, breath_size: float, own_bpm: float) -> float:
        """The size of a clear pulse, if the last seconds hold little else. Otherwise 0."""
        count = motion.steps(PULSE_S)
        if len(motion.points) < count or motion.may_fade or motion.is_folded:
            return 0.0
        moving = remove_clutter(motion.points[-count:])
        size = float(distances(moving).max())
        if size <= max(motion.noise_stroke, motion.water_size):
            return 0.0
        least_bpm = fastest_bpm(self._subject)
        if size < _MOST_OF_A_BREATH * breath_size:
            slowest_heart_bpm = self._subject.heart_band_bpm[0]
            least_bpm = min(least_bpm, max(slowest_heart_bpm, _OVER_OWN_RATE * own_bpm))
        rhythm = rhythm_of(moving, motion, self._subject)
        return size if rhythm.rate_bpm > least_bpm and rhythm.clarity > _MIN_CLARITY else 0.0
