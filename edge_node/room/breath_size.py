"""How large this person's breaths look: the yardstick that a pause is timed against.

It follows the breaths while they go on and stands still in a pause. It is set anew only from a
rhythm that is too slow and too large to be the heart's.
"""

import statistics
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.clutter import remove_clutter
from edge_node.dsp.strokes import Rhythm, distances, find_rhythm
from edge_node.room.motion import SIZE_S, Motion
from edge_node.room.pace import Pace
from edge_node.subject import Subject

# Spans in seconds for an adult. An infant's are scaled down.
_MIN_RHYTHM_S, _RHYTHM_S = 4.0, 10.0
_SHALLOW_AFTER_S = 10.0
_BREATHING_WITHIN_S = 1.0

_MEMORY = 40
_MAX_GROWTH = 1.8  # so that a sigh does not make the breaths after it look like a pause
# Until it has this many measures, one early lurch could pass for the usual breath.
_SETTLED, _SETTLES_WITHIN_S = 14, 14.0
_USUAL_QUANTILE = 0.65
_STROKE_SHARE = 0.62  # of the usual distance covered in a stroke's time
_MOST_STROKE_OF_SIZE = 0.35
_INFANT_STROKE_OF_SIZE = 0.25  # at most, since one breath can be half the one before
_STROKE_OF_SIZE = 0.13  # keeps a slow breather's heartbeat out
# However gradually breaths fade, these shares of the best size since the last movement hold.
_LEAST_STROKE_SHARE = 0.12
_LEAST_BREATH_SHARE, _LEAST_UNFADED_SHARE = 0.18, 0.28
_LASTING_S = 3
_MAX_JUMP = 2.5
_LEAST_SHARE_AFTER_TURNING = 0.06
_MIN_CLARITY, _OWN_RATE_CLARITY = 0.65, 0.5
_FIDGET_SIZE, _FIDGET_CLARITY = 1.4, 0.75
_SLOW_BPM = 10.0
_OWN_RATE_BREATHS, _LONGEST_RHYTHM_S = 2.5, 15.0
_SAME_RATE, _RATE_EVERY_S = 0.2, 4
_MIN_SLOW_SHARE, _HEART_ONLY_SHARE = 0.65, 0.6
_MAX_HEART_SIZE = 0.7  # of a breath
_OVER_NOISE, _PLAIN_OVER_NOISE, _PLAIN_SHARE = 2.0, 4.0, 0.18
_OVER_SWAY = 1.4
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
        self._fastest_bpm = 1.1 * pace.subject.breathing_band_bpm[1]
        self._rates_bpm: deque[float] = deque(maxlen=9)
        self._clarities: deque[float] = deque(maxlen=3)
        self._strokes: deque[float] = deque(maxlen=_MEMORY)
        self._sizes: deque[float] = deque(maxlen=_MEMORY)
        self._unshrunk: _Unshrunk | None = None
        self._best = 0.0  # since the last sustained movement
        self._former = 0.0  # before it
        self._in_doubt = True
        self._has_moved = self._has_turned = False
        self._breathing_s = 0
        self.is_clear = False  # single breaths stand out from the noise
        self.may_be_fidgeting = False
        self.relative: float | None = None

    @property
    def usual(self) -> float | None:
        return _usual(self._sizes) if self._sizes else None

    @property
    def modest(self) -> float | None:
        """Unlike the usual size, a sigh among slow breaths does not raise this."""
        return sorted(self._sizes)[len(self._sizes) // 4] if self._sizes else None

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
            self._former, self._best = self._best or self._former or self.usual or 0.0, 0.0

    def take_back_turn(self) -> None:
        if self._has_turned and self._sizes:
            self._has_turned, self._best, self._former = False, self._former, 0.0

    def note_arrival(self, echo_amplitude: float) -> None:
        """A body has come to rest here. Its breaths cannot be far smaller than its whole echo."""
        self.note_movement(is_sustained=True)
        self._former = echo_amplitude * (1 if self._subject is Subject.ADULT else _INFANT_ECHO)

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
        if must_last and self._breathing_s >= _LASTING_S:
            self._unshrunk = _Unshrunk(self._strokes.copy(), self._sizes.copy(), pause_s)
        self._adopt(motion, count)
        return count * motion.step_s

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
        is_shallow = pause_s >= _SHALLOW_AFTER_S * self._scale
        is_unproven = len(self._sizes) < 2 * _SETTLED or _usual(self._sizes) < self._best / 2
        span_s = max(_RHYTHM_S, pause_s / self._scale - 1) if is_shallow else _RHYTHM_S
        count = min(motion.steps(span_s), len(motion.points))
        is_due = self._in_doubt or is_shallow or is_unproven
        if not is_due or count < motion.steps(_MIN_RHYTHM_S):
            return 0
        if is_shallow and self._keeps_its_rate(motion, pause_s):
            return motion.steps(_RHYTHM_S)
        moving = remove_clutter(motion.points[-count:])
        rhythm = find_rhythm(moving, 1 / motion.step_s, self._fastest_bpm)
        size = float(distances(moving).max())
        if self._is_heart(rhythm, size, motion.is_folded):
            least = self.least_stroke if self._may_fade else self.usual and self.usual / 2
            if not self._may_fade:  # the last breath before a pause is no measure of the heart
                latest = motion.steps(_MIN_RHYTHM_S)
                size = min(size, float(motion.distances[-latest:, -latest:].max()))
            # Well into a pause, what is this fast and this large is a twitch.
            if is_unproven and size > (least or np.inf) and (self._may_fade or not is_shallow):
                self._forget()
            return 0
        cycles = rhythm.rate_bpm / 60 * count * motion.step_s
        is_clear = rhythm.clarity > _MIN_CLARITY and cycles > 2
        if not (self._may_fade or self._in_doubt):
            # Nothing explains smaller breaths, so sway must not add to their size or number.
            size = float(distances(remove_clutter(moving, degree=2)).max()) * rhythm.clarity**0.5
            is_clear &= cycles > _OWN_RATE_BREATHS
        is_shrunk = is_shallow and bool(self._sizes) and not self._is_as_before_moving(size)
        needs_rhythm = is_shrunk or not self._is_plain(motion, size)
        is_breathing = (
            (is_clear if needs_rhythm else True)
            and (is_shallow or self._in_doubt)
            and (motion.is_folded or rhythm.slow_share > _MIN_SLOW_SHARE)
            and size > self._least_size(motion)
            and (not self._has_moved or motion.goes_on(count, size))
        )
        return count if is_breathing else 0

    def _is_as_before_moving(self, size: float) -> bool:
        """An infant's smooth turn can pass for a few huge breaths, and its rate then wanders."""
        is_infant = self._subject is Subject.INFANT and not self._may_fade
        return is_infant and size > _LEAST_UNFADED_SHARE * self._former > 0

    def _is_plain(self, motion: Motion, size: float) -> bool:
        """Too large to be a heartbeat on a drift, or what noise and cancelling leave."""
        least = max(_PLAIN_OVER_NOISE * motion.noise_stroke, 2 * motion.trace_size)
        return self._may_fade or size > max(least, _PLAIN_SHARE * (self._best or self._former))

    def is_all_heartbeat(self, motion: Motion) -> bool:
        """Whether the last seconds hold little but a rhythm that is too fast for breathing."""
        count = motion.steps(_MIN_RHYTHM_S)
        size = motion.distances[-count:, -count:].max()
        if len(motion.points) < count or size > _MAX_HEART_SIZE * (self.usual or 0):
            return False
        moving = remove_clutter(motion.points[-count:])
        rhythm = find_rhythm(moving, 1 / motion.step_s, self._fastest_bpm)
        if motion.is_folded:
            return rhythm.rate_bpm > self._fastest_bpm and rhythm.clarity > _MIN_CLARITY
        return rhythm.slow_share < _HEART_ONLY_SHARE

    def _keeps_its_rate(self, motion: Motion, pause_s: float) -> bool:
        """The echo has faded, but what is left of it still comes at this person's own rate."""
        if len(self._rates_bpm) < 3 or len(motion.points) < motion.steps(_RHYTHM_S):
            return False
        usual_bpm = statistics.median(self._rates_bpm)
        span_s = _RHYTHM_S
        if not self._may_fade:
            # With fewer breaths than this to go by, the sway of someone seated has their rate too.
            span_s = max(
                span_s, min(_OWN_RATE_BREATHS * 60 / usual_bpm / self._scale, _LONGEST_RHYTHM_S)
            )
            if pause_s < span_s * self._scale:
                return False
        # An infant's rate wanders more. Only a faster one could be a failing heart's.
        slower = (
            2 * _SAME_RATE if self._subject is Subject.INFANT and not self._may_fade else _SAME_RATE
        )
        moving, rhythm = self._latest_rhythm(motion, span_s)
        size = float(distances(moving).max()) * (1 if self._may_fade else rhythm.clarity**0.5)
        return (
            -slower < rhythm.rate_bpm / usual_bpm - 1 < _SAME_RATE
            and rhythm.clarity > _OWN_RATE_CLARITY
            and not self._is_heart(rhythm, size, motion.is_folded)
            and size > self._least_size(motion, at_own_rate=True)
        )

    def _latest_rhythm(
        self, motion: Motion, span_s: float = _RHYTHM_S
    ) -> tuple[NDArray[Any], Rhythm]:
        moving = remove_clutter(motion.points[-motion.steps(span_s) :], degree=2)
        return moving, find_rhythm(moving, 1 / motion.step_s, self._fastest_bpm)

    def _is_heart(self, rhythm: Rhythm, size: float, is_folded: bool) -> bool:
        # Where echoes do not fade, nobody's breaths become that fast without growing too.
        is_own_rate = bool(self._rates_bpm) and max(self._rates_bpm) > 0.8 * rhythm.rate_bpm
        is_small = size < max(self._best, self._former) / (
            4 if self._may_fade or is_own_rate else 1
        )
        at_heart_rate = rhythm.rate_bpm > self._subject.heart_band_bpm[0]
        if is_folded:
            is_small = not self._best or size < self._best / 2
            return at_heart_rate and is_small and rhythm.clarity > _MIN_CLARITY
        return rhythm.slow_share < 1 - _MIN_SLOW_SHARE or (at_heart_rate and is_small)

    def _least_size(self, motion: Motion, at_own_rate: bool = False) -> float:
        # An infant's breaths vary more in depth than an adult's.
        is_steady = not (self._may_fade or self._in_doubt or self._subject is Subject.INFANT)
        share = _LEAST_UNFADED_SHARE if is_steady else _LEAST_BREATH_SHARE
        if at_own_rate and self._subject is Subject.INFANT and not self._may_fade:
            share = _LEAST_SHARE_AFTER_TURNING  # an infant can turn over too gently to be noticed
        if self._breathing_s < _LASTING_S and not (self._best or self._may_fade):
            share = _LEAST_SHARE_AFTER_TURNING  # the tail of a movement may have set the size
        least = share * (self._best or self.usual or 0.0)
        if self._former and not self._best:
            least = _LEAST_SHARE_AFTER_TURNING * self._former
        unrest = max(_OVER_NOISE * motion.noise_stroke, _OVER_SWAY * motion.sway_size)
        return max(least, unrest, motion.trace_size)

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
            _LEAST_BREATH_SHARE * max(self._sizes), 2 * (motion.noise_stroke + motion.water_size)
        )
        # Sooner or later in a long pause, a splash or a sway would be large enough.
        is_settling &= pause_s < _SETTLES_WITHIN_S
        is_breathing = pause_s < _BREATHING_WITHIN_S * self._scale
        self._breathing_s += is_breathing
        if is_breathing and self._breathing_s % _RATE_EVERY_S == 0:
            rhythm = self._latest_rhythm(motion)[1]
            self._rates_bpm.append(rhythm.rate_bpm)
            self._clarities.append(rhythm.clarity)
        self.may_be_fidgeting = self._is_large_and_ragged(size)
        if (is_settling or is_breathing) and not self.may_be_fidgeting:
            self._strokes.append(min(stroke, _MAX_GROWTH * _usual(self._strokes)))
            self._sizes.append(min(size, _MAX_GROWTH * usual))
            if self._breathing_s >= _SETTLED:
                self._former = 0.0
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
        self._in_doubt = True


def _usual(values: deque[float]) -> float:
    return sorted(values)[int(_USUAL_QUANTILE * len(values))]
