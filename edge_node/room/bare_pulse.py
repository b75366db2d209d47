"""Hearing that an adult who has just sat down has a pulse, a sway and no breath.

Until their breaths and their sway have been measured there, the two together pass for breathing.
But any breath is several times a heartbeat, so the heart itself is the yardstick.
"""

import numpy as np

from edge_node.dsp.pulse import PulseBalance, pulse_balance
from edge_node.dsp.strokes import running_diameter
from edge_node.room.motion import Motion

_SPAN_S, _UNMEASURED_S = 15.0, 30.0
_LEAST_BPM = 47.0  # anything slower may be panting
_OVER_NOISE, _MOST_OF_A_BREATH = 4.0, 0.9
# In power, over the pulse. Breaths at 30 % of their depth give 7, and small slow ones 25 in all.
_MOST_AT_A_BREATHS_PACE, _MOST_IN_ALL = 3.0, 20.0
_ONCE_HEARD, _SWAY_ONCE_HEARD = 2.2, 3.5
_MOST_BESIDE = 0.4  # a fan that swings over a wavelength has a whole row of such lines
_STROKE_S, _OVER_USUAL_STROKE = 2.5, 2.5


class BarePulse:
    def __init__(self) -> None:
        self._since_s = self._bare_s = -np.inf
        self._former_size, self._unmeasured_s = 0.0, -np.inf

    def silent_s(self, motion: Motion | None, former_size: float, now_s: float) -> float:
        """Ask each second. `former_size` is that of a breath before they moved, while it serves."""
        if former_size:
            self._former_size, self._unmeasured_s = former_size, now_s
        gap_s = now_s - self._bare_s
        is_due = gap_s < _SPAN_S or now_s - self._unmeasured_s < _UNMEASURED_S
        if not (is_due and motion and self._is_bare(motion, was_heard=gap_s <= 1)):
            return 0.0
        if gap_s >= _SPAN_S:  # or else this span joins the last
            self._since_s = now_s - _SPAN_S
        self._bare_s = now_s
        return now_s - self._since_s

    def _is_bare(self, motion: Motion, was_heard: bool) -> bool:
        count = motion.steps(_SPAN_S)
        if len(motion.points) < count or motion.is_folded:
            return False
        # One breath shows here long before it does in a spectrum.
        strokes = running_diameter(motion.distances[-count:, -count:], motion.steps(_STROKE_S))
        if strokes.max() > _OVER_USUAL_STROKE * np.median(strokes):
            return False
        pulse = pulse_balance(motion.points[-count:], 1 / motion.step_s)
        leeway, sway_leeway = (_ONCE_HEARD, _SWAY_ONCE_HEARD) if was_heard else (1.0, 1.0)
        return (
            self._is_a_heart(pulse, motion)
            and pulse.paced_over_pulse < leeway * _MOST_AT_A_BREATHS_PACE
            and pulse.slow_over_pulse < sway_leeway * _MOST_IN_ALL
            and pulse.beside_over_pulse < leeway * _MOST_BESIDE
        )

    def _is_a_heart(self, pulse: PulseBalance, motion: Motion) -> bool:
        """Blades that beat with the frames make such a line too."""
        is_plain = pulse.rate_bpm > _LEAST_BPM and pulse.over_noise > _OVER_NOISE
        return is_plain and motion.trace_size < pulse.size < _MOST_OF_A_BREATH * self._former_size
