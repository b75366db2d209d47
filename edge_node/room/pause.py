"""Timing the pause since the last breath, against this person's own breath size.

Times here are seconds of usable signal, so a gap in the frames neither adds to a pause nor ends it.
"""

import statistics
from collections import deque

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import filter_rows, hann_kernel
from edge_node.dsp.strokes import distances, farthest_back, running_diameter, without_creep
from edge_node.room.bare_pulse import BarePulse
from edge_node.room.breath_size import BreathSize
from edge_node.room.chest import REACH_M, Chest
from edge_node.room.front_end import Axes
from edge_node.room.hearing import ALARMING_S
from edge_node.room.lone_pulse import LonePulse
from edge_node.room.motion import Motion
from edge_node.room.new_breaths import is_a_bare_pulse
from edge_node.room.pace import Pace
from edge_node.room.small_breaths import FADE_S, is_fading, slow_breath, taper_turns_ago_s
from edge_node.room.sway import Sway

# Spans in seconds for an adult. An infant's are scaled down.
_SMOOTHING_S = 0.4
_STEP_S = 0.2
_STROKE_S = 1.0
_CREEP_S = 3.0
_LONG_STROKE_S, _LONG_STROKE_SHARE, _SLOWER = 2.5, 0.35, 2.0
_WHOLE_STROKE_S, _WHOLE_STROKE_SHARE, _STILL_GOING_SHARE = 4.5, 0.66, 0.13
_LOOK_BACK_S = 16.0
# Stillness earns this much credit, and movement must use it up before it ends a pause. So one
# strong heartbeat ends none.
_MAX_CREDIT_S = 0.5
_FULL_RATE_MARGIN = 0.45
# Less movement than this, with as much rest on both sides, is a jerk or a shift of
# posture. It is not scaled: an infant must take two breaths to end a pause.
_LEAST_BREATH_S, _REST_S = 1.7, 5.0
_BEGUN_BREATH_S = 1.0
# Before a pause becomes an alarm, somewhat smaller breaths will do. A heartbeat still will not.
_RELENT_AFTER_S, _RELENT = 12.0, 1.25
_HEARTBEAT_DISCOUNT, _HEARTBEAT_S = 2.5, 3.0
_HEART_KNOWN_S, _HEART_GROWTH = 6, 1.6
_OVER_PULSE = 1.3
_FULL_STROKE = 2.5
_JERK_STROKE, _JERK_TAIL_S = 4.0, 0.5
_FAINT, _TWITCH_S, _TWITCH_REST_S = 15.0, 0.8, 3.5
_TAPER_GAP_S = 5.5
_RESCAN_S = 12
_WATER_SHOWS_S = 2.0  # until then, the flicker may be that of their own breaths
_BETWEEN_BREATHS_S = 1.5  # a longer gap may be slow breathing, which must not pass for sway
_REST_SHARE = 0.45  # of a breath's time
_NOISE_SIGMAS, _OVER_SWAY = 5.0, 2.5
# Sway covers this share of its size in a stroke's time, but the usual breath must still count.
_SWAY_STROKE, _MOST_SWAY_STROKE = 0.8, 1.4
_MOST_SEATED_SWAY = 0.55  # of a breath


class PauseTimer:
    def __init__(self, pace: Pace, axes: Axes, now_s: float) -> None:
        sample_rate_hz, self.may_fade = axes.sample_rate_hz, not 0 < axes.step_m < REACH_M
        self.size = BreathSize(pace, self.may_fade)
        self._sway = Sway(sample_rate_hz)
        self._pulse = LonePulse(pace.subject, self.size)
        self._bare_pulse = BarePulse() if pace.time_scale == 1 and not self.may_fade else None
        self._subject, self._scale = pace.subject, pace.time_scale
        self._kernel = hann_kernel(_SMOOTHING_S * self._scale, sample_rate_hz)
        self._stride = max(1, round(_STEP_S * self._scale * sample_rate_hz))
        self._step_s = self._stride / sample_rate_hz
        self._credit_s = 0.0
        self._now_s = self._scanned_s = self._alive_s = self._moved_s = self._stirred_s = now_s
        self._alive_before_s: deque[float] = deque(maxlen=_RESCAN_S)
        self._heart_strokes: deque[float] = deque(maxlen=_HEART_KNOWN_S)  # in this pause
        self._doubted_s = 0
        self._bout_s = 0.0  # of movement since the last rest
        self._bout_peak = 0.0  # its longest stroke
        self.is_shared = False  # with a visitor at the same range, whose sway is not theirs

    @property
    def pause_s(self) -> float:
        if self.unbroken_pause_s > ALARMING_S:
            return self.unbroken_pause_s  # or each twitch would turn the alarm off for a moment
        return max(self._now_s - max(self._alive_s, self._moved_s), 0.0)

    @property
    def unbroken_pause_s(self) -> float:
        """What `pause_s` goes back to if the latest movement proves to be no breath."""
        return max(self._now_s - self._alive_s, 0.0)

    @property
    def has_pulse(self) -> bool:
        """Their heart has been heard by itself, in this pause."""
        return self._pulse.size > 0

    @property
    def since_stroke_s(self) -> float:
        """Be it a breath's or a jerk's."""
        return self._now_s - self._stirred_s

    @property
    def _is_seated(self) -> bool:
        """More sway than this is that of someone who stands, or was a visitor's."""
        return self._sway.size < _MOST_SEATED_SWAY * (self.size.usual or 0.0)

    def note_life(self, at_s: float) -> None:
        self._alive_s = max(self._alive_s, at_s)

    def keep_life(self, at_s: float) -> None:
        """They surely moved until then, however the past is judged again."""
        self.note_life(at_s)
        for index, alive_s in enumerate(list(self._alive_before_s)):
            self._alive_before_s[index] = max(alive_s, at_s)

    def hears_only_a_heart(self, chest: Chest) -> bool:
        """No breath of theirs has been seen, and a pulse is plain."""
        motion = None if self.size.is_known or self.may_fade else self._motion(chest)
        return motion is not None and is_a_bare_pulse(motion, self._subject)

    def note_line(self, ago_s: float) -> None:
        """A faint line in the spectrum. Where even a heart shows, breaths are not that faint."""
        if not self.has_pulse:
            self.note_life(self._now_s - ago_s)

    def take_back(self, seconds: float) -> None:
        """All that passed for breathing in these seconds may have been a machine."""
        self._rewind(round(seconds) + 1)  # to the second before it began

    def note_movement(self, is_sustained: bool) -> None:
        self.size.note_movement(is_sustained)
        if is_sustained:
            self._pulse.forget()

    def fall_back_on(self, breath_size: float) -> None:
        """The latest breaths were somebody else's, or a machine's. Theirs are of this size."""
        self.size.fall_back_on(breath_size)
        self._pulse.keep_under(breath_size)

    def take_back_turn(self) -> None:
        """They have not moved after all, so their breaths and their sway are as before."""
        self.size.take_back_turn()
        self._sway.recall()

    def pause_before_s(self, seconds: float) -> float:
        """As it stood when something began that long ago, or 0 if that is not known any more."""
        if (count := round(seconds) + 1) > len(self._alive_before_s):
            return 0.0
        return max(self._now_s - count - self._alive_before_s[-count], 0.0)

    def note_silence(self, seconds: float) -> None:
        """All that has moved here for this long was a machine."""
        since_s = self._now_s - seconds
        self._alive_s, self._moved_s = min(self._alive_s, since_s), -np.inf
        for index, alive_s in enumerate(list(self._alive_before_s)):
            self._alive_before_s[index] = min(alive_s, since_s)

    def doubt_the_past(self, seconds: float = _RESCAN_S) -> None:
        """A machine has been cancelled, and its swings may have passed for breaths."""
        # As in `take_back`, and one second more, since the next update does the rewinding.
        self._doubted_s = max(self._doubted_s, round(seconds) + 2)

    def update(self, chest: Chest, now_s: float) -> None:
        # Among an infant's smaller breaths one or two can count, and must not put the search off.
        is_unfading_infant = self._scale < 1 and not self.may_fade
        earlier_pause_s = self.unbroken_pause_s if is_unfading_infant else self.pause_s
        self._now_s = now_s
        if motion := self._motion(chest):
            self._rewind(min(self._doubted_s, int(len(motion.strokes) * self._step_s)))
            if rescan_s := self.size.reconsider(motion, earlier_pause_s):
                self._scanned_s, self._credit_s = now_s - rescan_s, 0.0
            if silent_s := self.size.take_back_shrinking():
                self.note_silence(silent_s)
            if least_stroke := self.size.least_stroke:
                self._scan(self._weigh(motion, least_stroke), self._hides_twitches(motion))
            if self.pause_s > _RELENT_AFTER_S:
                self._seek_small_breaths(motion)
            self.size.follow(motion, self.pause_s)
            self._pulse.follow(motion, self.pause_s)
        else:
            self.size.relative = None
        if self._bare_pulse and (s := self._bare_pulse.silent_s(motion, self.size.former, now_s)):
            self.note_silence(s)
        self._measure_sway(chest)
        # Flicker that hides the chest must not pass for the rest after a first breath.
        is_hidden = motion is None and self._bout_s > _BEGUN_BREATH_S
        if now_s - self._moved_s > _REST_S * self._scale and not is_hidden:
            self._moved_s = -np.inf
        self._alive_before_s.append(self._alive_s)
        self._doubted_s = 0

    def _measure_sway(self, chest: Chest) -> None:
        size = self.size
        is_unsettled = size.is_in_doubt or size.may_be_fidgeting or not len(chest.path)
        may_have_changed = not size.is_known or (size.is_in_doubt and not self._is_seated)
        self._sway.is_current &= not size.is_in_doubt
        if may_have_changed or self.may_fade or self._scale < 1:  # an infant lies down
            self._sway.forget()
        elif is_unsettled or self.is_shared or self.pause_s > self._usual_rest_s:
            self._sway.note_pause()  # a twitch changes no posture
        else:
            self._sway.note_breathing(chest, size.rate_bpm, size.usual or 0.0)

    @property
    def _usual_rest_s(self) -> float:
        """Between two breaths at their own rate."""
        return max(_BETWEEN_BREATHS_S, _REST_SHARE * 60 / (self.size.rate_bpm or np.inf))

    def _rewind(self, known_s: int) -> None:
        """Go back no further than the signal that can now be judged afresh."""
        if (seconds := min(known_s, len(self._alive_before_s))) > 0:
            self._alive_s = self._alive_before_s[-seconds]
            self._scanned_s, self._moved_s = self._now_s - seconds, -np.inf
            self._bout_s, self._credit_s = _LEAST_BREATH_S, 0.0

    def _motion(self, chest: Chest) -> Motion | None:
        path = chest.path
        stroke_steps = round(_STROKE_S * self._scale / self._step_s)
        if len(path) < len(self._kernel) + stroke_steps * self._stride:
            return None
        steps = min(
            (len(path) - len(self._kernel)) // self._stride,
            round(_LOOK_BACK_S * self._scale / self._step_s),
        )
        recent = path[-steps * self._stride - len(self._kernel) :]
        points = filter_rows(recent, self._kernel, self._stride)
        between = distances(points)
        noise = _NOISE_SIGMAS * (chest.noise_power * float(self._kernel @ self._kernel)) ** 0.5
        steadied = without_creep(points, round(_CREEP_S * self._scale / self._step_s))
        travels = running_diameter(between, stroke_steps)
        strokes = np.minimum(travels, running_diameter(distances(steadied), stroke_steps))
        water_power = chest.water_power
        return Motion(
            points,
            between,
            travels,
            strokes,
            self._step_s,
            noise,
            (chest.trace_power + water_power) ** 0.5,
            self._sway.size,
            self._pulse.size,
            chest.is_folded,
            water_power**0.5,
            self._scale,
            self.may_fade,
        )

    def _seek_small_breaths(self, motion: Motion) -> None:
        if not (usual := self.size.usual):
            return
        if is_fading(motion, usual) and not self.size.is_all_heartbeat(motion):
            self.note_life(self._now_s - FADE_S * self._scale / 2)
        if (pause_s := self.pause_s) <= _RELENT_AFTER_S:
            return
        for ago_s in taper_turns_ago_s(motion, usual):
            # One that comes after a rest is a twitch, not part of the taper.
            if self.unbroken_pause_s - ago_s < _TAPER_GAP_S * self._scale:
                self.note_life(self._now_s - ago_s)
        # Sitting up can be over as quickly as a twitch, and then the old sway is no measure.
        if self._sway.is_current and (breath := slow_breath(motion, self.size.modest, pause_s)):
            self.note_life(self._now_s - breath.ago_s)
            if breath.is_plain:
                self.size.shrink_to(motion, pause_s)

    def _weigh(self, motion: Motion, least_stroke: float) -> NDArray[np.float64]:
        """Each stroke against the least that counts."""
        swaying = min(_SWAY_STROKE * motion.sway_size, _MOST_SWAY_STROKE * least_stroke)
        least_stroke = max(least_stroke, swaying * self._is_seated, _OVER_PULSE * motion.pulse_size)
        strokes, audible = motion.strokes / least_stroke, motion.travels / motion.noise_stroke
        if self.pause_s > _WATER_SHOWS_S:
            # Much of a weak tap's flicker is taken for noise, so the two are added.
            audible = motion.travels / (motion.noise_stroke + motion.water_size)
        if strokes[-1] < _HEARTBEAT_DISCOUNT and self._is_heartbeat(motion):
            strokes[-round(_HEARTBEAT_S * self._scale / self._step_s) :] /= _HEARTBEAT_DISCOUNT
            if motion.pulse_size and self.size.is_slow_and_shallow:
                strokes = np.maximum(strokes, self._whole_strokes(motion))
            return np.minimum(strokes, audible)
        # First breaths that are not yet enough to end it must not make the next count for less.
        is_long = self._now_s - self._alive_s > _RELENT_AFTER_S
        if not self.may_fade:
            strokes = np.maximum(strokes, self._whole_strokes(motion))
        if self.size.may_be_slow or (is_long and self.may_fade):
            strokes = np.maximum(strokes, self._slower_strokes(motion, least_stroke))
        may_relent = is_long and _OVER_SWAY * motion.sway_size < (self.size.usual or 0)
        return np.minimum(strokes * (_RELENT if may_relent else 1), audible)

    def _is_heartbeat(self, motion: Motion) -> bool:
        """What has long been one stays one while it grows no larger, however ragged it looks."""
        stroke = float(motion.strokes[-round(1 / self._step_s) :].max())
        if self.pause_s < _BETWEEN_BREATHS_S:
            self._heart_strokes.clear()
        if self.size.is_all_heartbeat(motion):
            self._heart_strokes.append(stroke)
            return True
        is_known = len(self._heart_strokes) == _HEART_KNOWN_S
        return is_known and stroke < _HEART_GROWTH * statistics.median(self._heart_strokes)

    def _slower_strokes(self, motion: Motion, least_stroke: float) -> NDArray[np.float64]:
        """A slow breath looks like creep. It counts at a lower speed if it goes far enough."""
        ends = np.arange(len(motion.points))[-len(motion.travels) :]
        starts = np.maximum(ends - round(_LONG_STROKE_S * self._scale / self._step_s), 0)
        least = max(_LONG_STROKE_SHARE * (self.size.usual or np.inf), motion.sway_size)
        far = motion.distances[starts, ends] / least
        slower: NDArray[np.float64] = np.minimum(_SLOWER * motion.travels / least_stroke, far)
        return slower

    def _whole_strokes(self, motion: Motion) -> NDArray[np.float64]:
        """Breaths of about the usual size count at any pace."""
        steps = round(_WHOLE_STROKE_S * self._scale / self._step_s)
        far = farthest_back(motion.distances, steps)[-len(motion.travels) :]
        size = self.size.modest or np.inf
        unrest = max(_OVER_SWAY * motion.sway_size, motion.most_pulse_size)
        whole: NDArray[np.float64] = np.minimum(
            far / max(_WHOLE_STROKE_SHARE * size, unrest),
            motion.travels / (_STILL_GOING_SHARE * size),
        )
        return whole

    def _hides_twitches(self, motion: Motion) -> bool:
        """So faint a body's jerks drown in the noise, and only their shortness gives them away."""
        return not self.may_fade and (self.size.usual or 0) < _FAINT * motion.noise_stroke

    def _scan(self, strokes: NDArray[np.float64], hides_twitches: bool) -> None:
        """`strokes` is in multiples of the least one that counts."""
        count = min(len(strokes), round((self._now_s - self._scanned_s) / self._step_s))
        self._scanned_s = self._now_s
        for index, stroke in enumerate(strokes[len(strokes) - count :].tolist()):
            earned_s = min(max((1 - stroke) / _FULL_RATE_MARGIN, -1), 1) * self._step_s
            self._credit_s = min(max(self._credit_s + earned_s, 0), _MAX_CREDIT_S * self._scale)
            if stroke > 1:
                self._add_movement(
                    self._now_s - (count - 1 - index) * self._step_s, stroke, hides_twitches
                )

    def _add_movement(self, at_s: float, stroke: float, hides_twitches: bool) -> None:
        is_wary = hides_twitches and self._scale == 1  # an infant's must be two breaths anyway
        rest_s = _TWITCH_REST_S if is_wary else _REST_S * self._scale
        if at_s - max(self._stirred_s, self._alive_s) > rest_s:
            self._bout_s = self._bout_peak = 0.0
        self._bout_peak = max(self._bout_peak, stroke)
        # One full stroke of an adult's is a breath in, even if it is then held.
        is_full = stroke > _FULL_STROKE and not hides_twitches
        self._bout_s += self._step_s * (1 + (is_full and self._scale == 1))
        self._stirred_s = at_s
        if self._credit_s == 0:
            self._moved_s = max(self._moved_s, at_s)
            # A jerk far beyond a breath's size is long in falling below the least stroke.
            tail_s = _JERK_TAIL_S * (self._scale < 1 and self._bout_peak > _JERK_STROKE)
            if self._bout_s >= _LEAST_BREATH_S + _TWITCH_S * is_wary + tail_s:
                self.note_life(at_s)
