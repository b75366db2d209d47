"""What swung at a spot before anybody walked there, and so is not that person."""

from collections.abc import Sequence
from dataclasses import dataclass

from edge_node.dsp.same_swing import PointSwing, shared_swing
from edge_node.room.echoes import Echoes
from edge_node.room.overhearing import has_patterns

_SPAN_S = 14
_APPROACH_S = 7  # a walker's ghost gets there before they do
_REACH_M, _APART_M = 0.35, 0.8
_GHOST_SHARE = 0.5
_KEPT_S = 120  # given long enough, a chest lies just so by chance


@dataclass(frozen=True)
class Forerunner:
    echoes: Echoes
    bins: slice
    swing: PointSwing
    since_s: float

    @classmethod
    def at(
        cls, echoes: Echoes, range_m: float, arrived_ago_s: float, people_m: Sequence[float]
    ) -> "Forerunner | None":
        """`people_m` is where anybody rested then. Neither they nor their ghosts are one."""
        axes, past_s = echoes.axes, arrived_ago_s + _APPROACH_S + _SPAN_S
        if not has_patterns(axes) or len(echoes.window(past_s)) < axes.samples_in(past_s):
            return None
        before, rate_hz = echoes.window(past_s)[: axes.samples_in(_SPAN_S)], axes.sample_rate_hz
        bins = axes.bins_near(range_m, _REACH_M)
        for person_m in people_m:
            chest = before[:, axes.bins_near(person_m, _REACH_M)]
            is_near = abs(person_m - range_m) < _APART_M
            if is_near or shared_swing(before[:, bins], chest, rate_hz) > _GHOST_SHARE:
                return None
        swing = PointSwing.of(before[:, bins], rate_hz, echoes.noise_power)
        return cls(echoes, bins, swing, echoes.seconds) if swing else None

    @property
    def is_alone(self) -> bool:
        """Lately, hardly anything else has moved there."""
        echoes = self.echoes
        if echoes.seconds - self.since_s > _KEPT_S:
            return False
        window = echoes.window(_SPAN_S)[:, self.bins]
        return self.swing.is_all_of(window, echoes.axes.sample_rate_hz, echoes.noise_power)
