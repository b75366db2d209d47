"""The heartbeat that is left in a pause, remembered by its size.

A heart that runs short of oxygen slows to a breath's pace. It does not grow to a breath's size.
"""

import statistics
from collections import deque

import numpy as np

from edge_node.dsp.clutter import remove_clutter
from edge_node.dsp.strokes import distances
from edge_node.room.breath_size import BreathSize
from edge_node.room.motion import Motion
from edge_node.room.new_breaths import rhythm_of
from edge_node.subject import Subject

_PULSE_S, _LEAST_MEASURES, _MEASURES = 3.0, 2, 7
_MIN_CLARITY, _OVER_PANTING, _LEAST_PANT = 0.65, 1.2, 0.4
_OVER_WATER = 0.5  # a strong heart flickers too
# A rate that both a heart and breaths can have is the heart's if it is this small and this quick.
_MOST_OF_A_BREATH, _OVER_OWN_RATE = 0.2, 1.6
_FAILING_S, _FAILING_SHARE, _MOST_OF_THE_BEST = 6.0, 0.6, 0.25
_BREATHING_WITHIN_S, _BREATHED_S = 1.0, 4


class LonePulse:
    def __init__(self, subject: Subject, breaths: BreathSize) -> None:
        self._subject = subject
        self._breaths = breaths
        self._sizes: deque[float] = deque(maxlen=_MEASURES)
        self._breathed_s = 0
        self._has_looked = False

    @property
    def size(self) -> float:
        """From peak to peak, or 0 if none has been heard since they last breathed or turned."""
        return statistics.median(self._sizes) if len(self._sizes) >= _LEAST_MEASURES else 0.0

    def forget(self) -> None:
        self._sizes.clear()

    def keep_under(self, breath_size: float) -> None:
        """Against something larger, breaths of this size may have passed for a pulse."""
        if self.size > _LEAST_PANT * breath_size:
            self.forget()

    def follow(self, motion: Motion, pause_s: float) -> None:
        """Call each second."""
        if motion.may_fade or motion.is_folded:
            return  # in one channel, real breaths can fade until they are no larger than a pulse
        count = len(motion.points)
        # Whoever is found late may have had a quicker heart before that.
        ends = [count] if self._has_looked else range(count, 0, -motion.steps(1))[::-1]
        sizes = [self._measure(motion, end) for end in ends]
        self._sizes.extend(filter(None, sizes))
        self._has_looked = True
        is_breathing = pause_s < _BREATHING_WITHIN_S and not (sizes[-1] or _is_within_pulse(motion))
        self._breathed_s = self._breathed_s + 1 if is_breathing else 0
        if self._breathed_s >= _BREATHED_S:
            self.forget()

    def _measure(self, motion: Motion, end: int) -> float:
        """The size of a clear pulse, if the seconds before a point hold little else. Or 0."""
        breaths, slowest_bpm = self._breaths, self._subject.heart_band_bpm[0]
        not_theirs_bpm = _OVER_OWN_RATE * (breaths.rate_bpm or 0.0)
        size, rate_bpm = self._clear_rhythm(motion, end, _PULSE_S)
        least_bpm = _OVER_PANTING * self._subject.breathing_band_bpm[1]
        if size < _MOST_OF_A_BREATH * (breaths.usual or 0.0):
            least_bpm = slowest_bpm
        if rate_bpm > max(least_bpm, not_theirs_bpm):
            return size if size < _LEAST_PANT * (breaths.usual or np.inf) else 0.0
        if not (not_theirs_bpm and size < _MOST_OF_THE_BEST * breaths.best):
            return 0.0
        # The heart can fail first, while the breaths are still fading.
        size, rate_bpm = self._clear_rhythm(motion, end, _FAILING_S)
        is_quick = rate_bpm > max(_FAILING_SHARE * slowest_bpm, not_theirs_bpm)
        return size if is_quick and size < _MOST_OF_THE_BEST * breaths.best else 0.0

    def _clear_rhythm(self, motion: Motion, end: int, span_s: float) -> tuple[float, float]:
        """The size of the movement, and its rate or 0."""
        if (start := end - motion.steps(span_s)) < 0:
            return 0.0, 0.0
        moving = remove_clutter(motion.points[start:end])
        size = float(distances(moving).max())
        if size <= max(motion.noise_stroke, _OVER_WATER * motion.water_size):
            return size, 0.0
        rhythm = rhythm_of(moving, motion, self._subject)
        return size, rhythm.rate_bpm if rhythm.clarity > _MIN_CLARITY else 0.0


def _is_within_pulse(motion: Motion) -> bool:
    """Lately, the chest has moved no further than their heart takes it."""
    count = motion.steps(_PULSE_S)
    return bool(motion.distances[-count:, -count:].max() < motion.most_pulse_size)
