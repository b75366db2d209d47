"""How large this person's breaths look: the yardstick that a pause is timed against.

It follows the breaths while they go on and stands still in a pause. It is set anew only from a
rhythm that is too slow and too large to be the heart's.
"""

import statistics
from collections import deque
from dataclasses import dataclass

import numpy as np

from edge_node.room.motion import SIZE_S, Motion
from edge_node.room.new_breaths import (
    LEAST_BREATH_SHARE,
    LEAST_UNFADED_SHARE,
    BreathsSoFar,
    NewBreaths,
    is_all_heartbeat,
    latest_rhythm,
)
from edge_node.room.pace import Pace
from edge_node.subject import Subject

_BREATHING_WITHIN_S = 1.0  # for an adult
_MEMORY = 40
_MAX_GROWTH = 1.8  # so that a sigh does not make the breaths after it look like a pause
# Until it has this many measures, one early lurch could pass for the usual breath.
_SETTLED, _SETTLES_WITHIN_S = 14, 14.0
_USUAL_QUANTILE = 0.65
_STROKE_SHARE = 0.62  # of the usual distance covered in a stroke's time
_MOST_STROKE_OF_SIZE = 0.35
_INFANT_STROKE_OF_SIZE = 0.25  # at most, since one breath can be half the one before
_STROKE_OF_SIZE = 0.13  # keeps a slow breather's heartbeat out
# However gradually breaths fade, this share of the best size since the last movement holds.
_LEAST_STROKE_SHARE = 0.12
_LASTING_S, _UNLASTING_SHARE = 3, 0.4
_MAX_JUMP = 2.5
_FIDGET_SIZE, _FIDGET_CLARITY = 1.4, 0.75
_SLOW_BPM = 10.0
_RATE_EVERY_S = 4
_BEST_MEMORY_S = 120
_INFANT_ECHO = 0.25  # against the carer who brings them


@dataclass
class _Unshrunk:
    strokes: deque[float]
    sizes: deque[float]
    pause_s: float


class BreathSize:
    def __init__(self, pace: Pace, may_fade: bool) -> None:
        self._may_fade = may_fade
        self._rhythm_s = 0
        self._subject = pace.subject
        self._scale = pace.time_scale
        self._rates_bpm: deque[float] = deque(maxlen=9)
        self._clarities: deque[float] = deque(maxlen=3)
        self._strokes: deque[float] = deque(maxlen=_MEMORY)
        self._sizes: deque[float] = deque(maxlen=_MEMORY)
        self._unshrunk: _Unshrunk | None = None
        self._best = 0.0  # since the last sustained movement
        self._former = 0.0  # before it
        self._least_echo = 0.0  # stands in for that, but sets no upper bound
        self._in_doubt = True
        self._has_moved = self._has_turned = False
        self._breathing_s = 0
        self.is_clear = False  # single breaths stand out from the noise
        self.may_be_fidgeting = False
        self.is_slow_and_shallow = False  # in a second they may go no further than a heartbeat
        self.relative: float | None = None

    @property
    def usual(self) -> float | None:
        return _usual(self._sizes) if self._sizes else None

    @property
    def modest(self) -> float | None:
        """Unlike the usual size, a sigh among slow breaths does not raise this."""
        return sorted(self._sizes)[len(self._sizes) // 4] if self._sizes else None

    @property
    def best(self) -> float:
        """The largest that has lasted since they last turned or walked, or 0."""
        return self._best

    @property
    def former(self) -> float:
        """From before they moved, until the breaths since have settled. Otherwise 0."""
        return self._former

    @property
    def is_known(self) -> bool:
        """A breath has been seen since the last sustained movement."""
        return bool(self._sizes) and not self._has_turned

    @property
    def is_in_doubt(self) -> bool:
        """They have moved, so their breaths may look different now."""
        return self._in_doubt

    @property
    def is_fresh(self) -> bool:
        """It rests on the last few seconds alone."""
        return self._breathing_s < _SETTLED and not self._best

    @property
    def rate_bpm(self) -> float | None:
        return statistics.median(self._rates_bpm) if len(self._rates_bpm) > 1 else None

    @property
    def may_be_slow(self) -> bool:
        return (self.rate_bpm or 0.0) * self._scale < _SLOW_BPM

    @property
    def least_stroke(self) -> float | None:
        """The shortest movement that counts as breathing."""
        if not self._sizes:
            return None
        least = _STROKE_SHARE * _usual(self._strokes)
        if self._subject is Subject.INFANT and not self._may_fade:
            least = min(least, _INFANT_STROKE_OF_SIZE * _usual(self._sizes))
        return max(
            least,
            _STROKE_OF_SIZE * _usual(self._sizes),
            min(_LEAST_STROKE_SHARE * self._best, _MOST_STROKE_OF_SIZE * _usual(self._sizes)),
        )

    def is_older_than(self, seconds: float) -> bool:
        """It rests on the breaths before these seconds, which are too few to have changed it."""
        return seconds < (1 - _USUAL_QUANTILE) * len(self._sizes)

    def note_movement(self, is_sustained: bool) -> None:
        self._in_doubt = self._has_moved = True
        self._unshrunk = None
        if is_sustained:
            self._has_turned = True
            self._clarities.clear()
            # A first size that has not lasted may be that of the movement's own beginning.
            share = 1 if self._breathing_s >= _LASTING_S else _UNLASTING_SHARE
            self._former, self._best = self._best or self._former or share * (self.usual or 0), 0.0

    def take_back_turn(self) -> None:
        if self._has_turned and self._sizes:
            self._has_turned, self._best, self._former = False, self._former, 0.0

    def note_arrival(self, echo_amplitude: float) -> None:
        """A body has come to rest here. Its breaths cannot be far smaller than its whole echo."""
        self.note_movement(is_sustained=True)
        self._former = echo_amplitude * (1 if self._subject is Subject.ADULT else _INFANT_ECHO)

    def note_resting_echo(self, echo_amplitude: float) -> None:
        """It may be far more than this, if they lay there as the background was learned."""
        self.note_arrival(echo_amplitude)
        self._least_echo, self._former = self._former, 0.0

    def fall_back_on(self, size: float) -> None:
        """The latest breaths were somebody else's. These were the ones before."""
        self._forget()
        self.note_movement(is_sustained=True)
        self._former = size

    def reconsider(self, motion: Motion, pause_s: float) -> float:
        """Take a new size from a breathing rhythm, or drop one that is only the heart's.

        Returns how many of the latest seconds gave a new size, or 0.
        """
        count = self._breathing_steps(motion, pause_s)
        # Sway and noise look like a rhythm for a moment, if one keeps looking.
        self._rhythm_s = self._rhythm_s + 1 if count else 0
        must_last = self._sizes and not self._in_doubt and not self._may_fade
        if not count or (must_last and self._rhythm_s < _LASTING_S * self._scale):
            return 0.0
        if must_last:
            self._keep_unshrunk(pause_s)
        self._adopt(motion, count)
        return count * motion.step_s

    def shrink_to(self, motion: Motion, pause_s: float) -> None:
        """What has passed for a pause was slow breaths, unless they are ever so slight."""
        count = min(round(pause_s / motion.step_s), len(motion.points))
        if motion.distances[-count:, -count:].max() > LEAST_UNFADED_SHARE * self._best:
            self._keep_unshrunk(pause_s)
            self._adopt(motion, count)
            self.is_slow_and_shallow = True

    def _keep_unshrunk(self, pause_s: float) -> None:
        if self._breathing_s >= _LASTING_S:
            self._unshrunk = _Unshrunk(self._strokes.copy(), self._sizes.copy(), pause_s)

    def take_back_shrinking(self) -> float:
        """Smaller breaths were found in a pause, none has followed, and the heart is as large.

        Goes back to the size before them, and returns how long that pause has lasted, or 0.
        """
        if (before := self._unshrunk) is None:
            return 0.0
        before.pause_s += 1
        if self._sizes:
            self._unshrunk = before if self._breathing_s < _LASTING_S else None
            return 0.0
        self._strokes, self._sizes, self._unshrunk = before.strokes, before.sizes, None
        self._in_doubt, self._breathing_s = False, len(self._sizes)
        return before.pause_s

    def _breathing_steps(self, motion: Motion, pause_s: float) -> int:
        """How many of the latest points are breaths of a new size, or 0."""
        so_far = BreathsSoFar(
            self.usual,
            self.least_stroke,
            self._best,
            self._former or self._least_echo,
            tuple(self._rates_bpm),
            is_in_doubt=self._in_doubt,
            is_unproven=len(self._sizes) < 2 * _SETTLED or _usual(self._sizes) < self._best / 2,
            has_lasted=self._breathing_s >= _LASTING_S,
            has_moved=self._has_moved,
        )
        finding = NewBreaths(self._subject, motion, so_far).find(pause_s)
        if finding.was_the_heart:
            self._forget()
        return finding.steps

    def is_all_heartbeat(self, motion: Motion) -> bool:
        return is_all_heartbeat(motion, self._subject, self.usual or 0.0)

    def follow(self, motion: Motion, pause_s: float) -> None:
        self.relative = None
        if (usual := self.usual) is None or len(motion.points) < motion.steps(SIZE_S):
            return
        stroke, size = motion.measure(len(motion.points))
        self.relative = size / usual
        self.is_clear = _usual(self._strokes) * _STROKE_SHARE > motion.noise_stroke
        if self._in_doubt:
            return
        is_settling = len(self._sizes) < _SETTLED and size > max(
            LEAST_BREATH_SHARE * max(self._sizes), 2 * (motion.noise_stroke + motion.water_size)
        )
        # Sooner or later in a long pause, a splash or a sway would be large enough.
        is_settling &= pause_s < _SETTLES_WITHIN_S
        is_breathing = pause_s < _BREATHING_WITHIN_S * self._scale
        self._breathing_s += is_breathing
        if is_breathing and self._breathing_s % _RATE_EVERY_S == 0:
            rhythm = latest_rhythm(motion, self._subject)
            self._rates_bpm.append(rhythm.rate_bpm)
            self._clarities.append(rhythm.clarity)
        self.may_be_fidgeting = self._is_large_and_ragged(size)
        if (is_settling or is_breathing) and not self.may_be_fidgeting:
            self._strokes.append(min(stroke, _MAX_GROWTH * _usual(self._strokes)))
            self._sizes.append(min(size, _MAX_GROWTH * usual))
            if self._breathing_s >= _SETTLED:
                self._former = self._least_echo = 0.0
                self._note_lasting_size(self.modest or 0.0)

    def _is_large_and_ragged(self, size: float) -> bool:
        """Gentle fidgeting passes for breaths, but must not set their size."""
        standard = self._best or self._former
        if self._may_fade or not (standard and self._clarities):
            return False
        is_large = size > _FIDGET_SIZE * standard
        return is_large and statistics.median(self._clarities) < _FIDGET_CLARITY

    def _note_lasting_size(self, size: float) -> None:
        """A spell of deep breaths must not set the standard for the night."""
        self._best += max(size - self._best, 0) / (
            _BEST_MEMORY_S if self._best and not self._may_fade else 1
        )

    def _adopt(self, motion: Motion, count: int) -> None:
        self._forget()
        total, shortest = len(motion.points), min(motion.steps(SIZE_S), count)
        for end in range(total, total - count + shortest - 1, -motion.steps(1)):
            stroke, size = motion.measure(end)
            # The tail of a movement must not pass for enormous breaths.
            shrink = min(1.0, _MAX_JUMP * (self._best or self._former or np.inf) / (size or 1.0))
            self._strokes.appendleft(stroke * shrink)
            self._sizes.appendleft(size * shrink)
        self._in_doubt = self._has_turned = False

    def _forget(self) -> None:
        self._strokes.clear()
        self._sizes.clear()
        self._breathing_s = 0
        self._in_doubt, self.is_slow_and_shallow = True, False


def _usual(values: deque[float]) -> float:
    return sorted(values)[int(_USUAL_QUANTILE * len(values))]
