"""What swung at a spot before anybody walked there, and so is not that person."""

from dataclasses import dataclass

from edge_node.dsp.same_swing import PointSwing
from edge_node.room.echoes import Echoes
from edge_node.room.overhearing import has_patterns

_SPAN_S = 14
_APPROACH_S = 7  # a walker's ghost gets there before they do
_REACH_M = 0.35


@dataclass(frozen=True)
class Forerunner:
    echoes: Echoes
    bins: slice
    swing: PointSwing

    @classmethod
    def at(cls, echoes: Echoes, range_m: float, arrived_ago_s: float) -> "Forerunner | None":
        axes, past_s = echoes.axes, arrived_ago_s + _APPROACH_S + _SPAN_S
        if not has_patterns(axes) or len(echoes.window(past_s)) < axes.samples_in(past_s):
            return None
        bins = axes.bins_near(range_m, _REACH_M)
        before = echoes.window(past_s)[: axes.samples_in(_SPAN_S), bins]
        swing = PointSwing.of(before, axes.sample_rate_hz, echoes.noise_power)
        return cls(echoes, bins, swing) if swing else None

    @property
    def is_alone(self) -> bool:
        """Lately, hardly anything else has moved there."""
        echoes = self.echoes
        window = echoes.window(_SPAN_S)[:, self.bins]
        return self.swing.is_all_of(window, echoes.axes.sample_rate_hz, echoes.noise_power)
