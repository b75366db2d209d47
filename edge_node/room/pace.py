"""How quickly a breath can change the signal, given who breathes and at what carrier."""

import math
from dataclasses import dataclass

from edge_node.room.front_end import Axes
from edge_node.subject import Subject

# Above about 12 GHz a breath turns the phase as fast as a limb does at 7 GHz.
_MIN_SLOW_WAVELENGTH_M = 0.025


@dataclass(frozen=True)
class Pace:
    subject: Subject
    time_scale: float  # filter spans, against an adult's
    breath_is_slow: bool  # breathing leaves the fast band nearly empty

    @property
    def fast_time_scale(self) -> float:
        """An infant breathes three times as fast as an adult, but turns over no faster."""
        return math.sqrt(self.time_scale)

    @classmethod
    def of(cls, subject: Subject, axes: Axes) -> "Pace":
        slow = not axes.is_radar or (axes.wavelength_m or 0) > _MIN_SLOW_WAVELENGTH_M
        return cls(subject, 1.0 if subject is Subject.ADULT else 0.5, slow)
