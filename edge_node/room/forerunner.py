"""What swung at a spot before anybody walked there, and so is not that person."""

from collections.abc import Sequence
from dataclasses import dataclass

from edge_node.dsp.same_swing import PointSwing
from edge_node.room.echoes import Echoes
from edge_node.room.overhearing import has_patterns

_SPAN_S = 14
_APPROACH_S = 7  # a walker's ghost gets there before they do
_REACH_M, _APART_M = 0.35, 0.55
_CHEST_M = 0.2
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
        if any(abs(person_m - range_m) < _APART_M for person_m in people_m):
            return None
        chests = [before[:, axes.bins_near(at_m, _CHEST_M)] for at_m in people_m if at_m < range_m]
        swing = PointSwing.of(before[:, bins], rate_hz, echoes.noise_power, chests)
        return cls(echoes, bins, swing, echoes.seconds) if swing else None

    @property
    def is_alone(self) -> bool:
        """Lately, hardly anything else has moved there."""
        echoes = self.echoes
        if echoes.seconds - self.since_s > _KEPT_S:
            return False
        window = echoes.window(_SPAN_S)[:, self.bins]
        return self.swing.is_all_of(window, echoes.axes.sample_rate_hz, echoes.noise_power)
