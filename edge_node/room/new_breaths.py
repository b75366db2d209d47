"""Whether a chest's latest rhythm is breathing of a new size, or only its heart, sway or noise."""

import statistics
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from edge_node.dsp.clutter import remove_clutter
from edge_node.dsp.strokes import Rhythm, distances, find_rhythm
from edge_node.room.motion import Motion
from edge_node.subject import Subject

# Spans in seconds for an adult. An infant's are scaled down.
_MIN_RHYTHM_S, _RHYTHM_S = 4.0, 10.0
_SHALLOW_AFTER_S = 10.0

# However gradually breaths fade, these shares of the best size since the last movement hold.
LEAST_BREATH_SHARE, LEAST_UNFADED_SHARE = 0.18, 0.28
_LEAST_SHARE_AFTER_TURNING = 0.06
_MIN_CLARITY, _OWN_RATE_CLARITY, _PULSE_CLARITY = 0.65, 0.5, 0.4
_OWN_RATE_BREATHS, _LONGEST_RHYTHM_S = 2.5, 15.0
_SAME_RATE = 0.2
_MIN_SLOW_SHARE, _HEART_ONLY_SHARE = 0.65, 0.6
_MAX_HEART_SIZE = 0.7  # of a breath
_OVER_NOISE, _PLAIN_OVER_NOISE, _PLAIN_SHARE = 2.0, 4.0, 0.18
_OVER_SWAY = 1.4


@dataclass(frozen=True)
class BreathsSoFar:
    usual: float | None
    least_stroke: float | None
    best: float  # since the last sustained movement
    former: float  # before it
    rates_bpm: tuple[float, ...]
    is_in_doubt: bool
    is_unproven: bool
    has_lasted: bool
    has_moved: bool


@dataclass(frozen=True)
class Finding:
    steps: int = 0  # of the latest points, those that are breaths of a new size
    was_the_heart: bool = False  # that had set the size so far


class NewBreaths:
    def __init__(self, subject: Subject, motion: Motion, so_far: BreathsSoFar) -> None:
        self._subject = subject
        self._motion = motion
        self._so_far = so_far
        self._is_unfading_infant = subject is Subject.INFANT and not motion.may_fade

    def find(self, pause_s: float) -> Finding:
        motion, so_far = self._motion, self._so_far
        is_shallow = pause_s >= _SHALLOW_AFTER_S * motion.time_scale
        span_s = max(_RHYTHM_S, pause_s / motion.time_scale - 1) if is_shallow else _RHYTHM_S
        count = min(motion.steps(span_s), len(motion.points))
        is_due = so_far.is_in_doubt or is_shallow or so_far.is_unproven
        if not is_due or count < motion.steps(_MIN_RHYTHM_S):
            return Finding()
        if is_shallow and self._keeps_its_rate(pause_s):
            return Finding(motion.steps(_RHYTHM_S))
        moving = remove_clutter(motion.points[-count:])
        rhythm = rhythm_of(moving, motion, self._subject)
        size = float(distances(moving).max())
        if self._is_heart(rhythm, size):
            return Finding(was_the_heart=self._passes_for_breaths(size, is_shallow))
        cycles = rhythm.rate_bpm / 60 * count * motion.step_s
        is_clear = rhythm.clarity > _MIN_CLARITY and cycles > 2
        if not (motion.may_fade or so_far.is_in_doubt):
            # Nothing explains smaller breaths, so sway must not add to their size or number.
            size = float(distances(remove_clutter(moving, degree=2)).max()) * rhythm.clarity**0.5
            is_clear &= cycles > _OWN_RATE_BREATHS
        is_shrunk = is_shallow and so_far.usual is not None and not self._is_as_before_moving(size)
        needs_rhythm = is_shrunk or not self._is_plain(size)
        is_breathing = (
            (is_clear or not needs_rhythm)
            and (is_shallow or so_far.is_in_doubt)
            and (motion.is_folded or rhythm.slow_share > _MIN_SLOW_SHARE)
            and size > self._least_size()
            and (not (so_far.has_moved or motion.pulse_size) or motion.goes_on(count, size))
        )
        return Finding(count if is_breathing else 0)

    def _passes_for_breaths(self, heart_size: float, is_shallow: bool) -> bool:
        motion, so_far = self._motion, self._so_far
        least = so_far.least_stroke if motion.may_fade else so_far.usual and so_far.usual / 2
        if not motion.may_fade:  # the last breath before a pause is no measure of the heart
            latest = motion.steps(_MIN_RHYTHM_S)
            heart_size = min(heart_size, float(motion.distances[-latest:, -latest:].max()))
        # Well into a pause, what is this fast and this large is a twitch.
        may_be_a_twitch = is_shallow and not motion.may_fade
        return bool(so_far.is_unproven and least and heart_size > least and not may_be_a_twitch)

    def _is_as_before_moving(self, size: float) -> bool:
        """An infant's smooth turn can pass for a few huge breaths, and its rate then wanders."""
        return self._is_unfading_infant and size > LEAST_UNFADED_SHARE * self._so_far.former > 0

    def _is_plain(self, size: float) -> bool:
        """Too large to be a heartbeat on a drift, or what noise and cancelling leave."""
        motion, so_far = self._motion, self._so_far
        least = max(_PLAIN_OVER_NOISE * motion.noise_stroke, 2 * motion.trace_size)
        return motion.may_fade or size > max(least, _PLAIN_SHARE * (so_far.best or so_far.former))

    def _keeps_its_rate(self, pause_s: float) -> bool:
        """The echo has faded, but what is left of it still comes at this person's own rate."""
        motion, rates_bpm = self._motion, self._so_far.rates_bpm
        if len(rates_bpm) < 3 or len(motion.points) < motion.steps(_RHYTHM_S):
            return False
        usual_bpm, span_s = statistics.median(rates_bpm), _RHYTHM_S
        if not motion.may_fade:
            # With fewer breaths than this to go by, the sway of someone seated has their rate too.
            breaths_s = _OWN_RATE_BREATHS * 60 / usual_bpm / motion.time_scale
            span_s = max(span_s, min(breaths_s, _LONGEST_RHYTHM_S))
            if pause_s < span_s * motion.time_scale:
                return False
        # An infant's rate wanders more. Only a faster one could be a failing heart's.
        slower = 2 * _SAME_RATE if self._is_unfading_infant else _SAME_RATE
        moving = _latest(motion, span_s)
        rhythm = rhythm_of(moving, motion, self._subject)
        size = float(distances(moving).max()) * (1 if motion.may_fade else rhythm.clarity**0.5)
        return (
            -slower < rhythm.rate_bpm / usual_bpm - 1 < _SAME_RATE
            and rhythm.clarity > _OWN_RATE_CLARITY
            and not self._is_heart(rhythm, size)
            and size > self._least_size(at_own_rate=True)
        )

    def _is_heart(self, rhythm: Rhythm, size: float) -> bool:
        motion, so_far = self._motion, self._so_far
        at_heart_rate = rhythm.rate_bpm > self._subject.heart_band_bpm[0]
        if motion.is_folded:
            is_small = not so_far.best or size < so_far.best / 2
            return at_heart_rate and is_small and rhythm.clarity > _MIN_CLARITY
        # Where echoes do not fade, nobody's breaths become that fast without growing too.
        is_own_rate = max(so_far.rates_bpm, default=0.0) > 0.8 * rhythm.rate_bpm
        most = max(so_far.best, so_far.former) / (4 if motion.may_fade or is_own_rate else 1)
        return rhythm.slow_share < 1 - _MIN_SLOW_SHARE or (at_heart_rate and size < most)

    def _least_size(self, at_own_rate: bool = False) -> float:
        motion, so_far = self._motion, self._so_far
        # An infant's breaths vary more in depth than an adult's.
        is_steady = not (motion.may_fade or so_far.is_in_doubt or self._subject is Subject.INFANT)
        share = LEAST_UNFADED_SHARE if is_steady else LEAST_BREATH_SHARE
        if at_own_rate and self._is_unfading_infant:
            share = _LEAST_SHARE_AFTER_TURNING  # an infant can turn over too gently to be noticed
        if not (so_far.has_lasted or so_far.best or motion.may_fade):
            share = _LEAST_SHARE_AFTER_TURNING  # the tail of a movement may have set the size
        least = share * (so_far.best or so_far.usual or 0.0)
        if so_far.former and not so_far.best:
            least = _LEAST_SHARE_AFTER_TURNING * so_far.former
        unrest = max(_OVER_NOISE * motion.noise_stroke, _OVER_SWAY * motion.sway_size)
        return max(least, unrest, motion.trace_size, motion.most_pulse_size)


def is_all_heartbeat(motion: Motion, subject: Subject, usual_size: float) -> bool:
    """Whether the last seconds hold little but a rhythm that is too fast for breathing."""
    count = motion.steps(_MIN_RHYTHM_S)
    size = motion.distances[-count:, -count:].max()
    if len(motion.points) < count or size > _MAX_HEART_SIZE * usual_size:
        return False
    rhythm = rhythm_of(remove_clutter(motion.points[-count:]), motion, subject)
    if motion.is_folded:
        return rhythm.rate_bpm > _fastest_bpm(subject) and rhythm.clarity > _MIN_CLARITY
    return rhythm.slow_share < _HEART_ONLY_SHARE


def is_a_bare_pulse(motion: Motion, subject: Subject) -> bool:
    """Whether there is a clear rhythm too fast for breathing, and little that is slower."""
    if len(motion.points) < motion.steps(_MIN_RHYTHM_S):
        return False
    rhythm = latest_rhythm(motion, subject)
    is_clear = rhythm.clarity > max(rhythm.slow_share, _PULSE_CLARITY)
    at_heart_rate = rhythm.rate_bpm > subject.heart_band_bpm[0]
    return is_clear and at_heart_rate and rhythm.slow_share < _HEART_ONLY_SHARE


def latest_rhythm(motion: Motion, subject: Subject) -> Rhythm:
    return rhythm_of(_latest(motion, _RHYTHM_S), motion, subject)


def _latest(motion: Motion, span_s: float) -> NDArray[Any]:
    return remove_clutter(motion.points[-motion.steps(span_s) :], degree=2)


def rhythm_of(moving: NDArray[Any], motion: Motion, subject: Subject) -> Rhythm:
    return find_rhythm(moving, 1 / motion.step_s, _fastest_bpm(subject))


def _fastest_bpm(subject: Subject) -> float:
    return 1.1 * subject.breathing_band_bpm[1]
