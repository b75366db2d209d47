"""A second sleeper, known by their range for as long as something breathes there.

A place does not last that long: a walk past it vacates it, and a cancelling removes it. And one who
is far weaker than the occupant is given none.
"""

import numpy as np

from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.interferer import CORE_REACH_M

_SAME_M = 0.3
_SILENT_SHARE, _LONGEST_SILENCE_S = 0.05, 10  # a turn can leave this little of their power
_LONGEST_CANCELLED_S = 40  # a chest has been given back by then
_SURE_SURVEYS = 4  # the ghost of somebody who sways can stand out in fewer
_HEARD_WITHIN_SURVEYS, _GONE_AFTER_SURVEYS = 3, 8  # two chests can keep in step for a while


class Lodger:
    def __init__(self, echoes: Echoes, range_m: float) -> None:
        self._echoes = echoes
        self.range_m = range_m
        # By uneven breaths. Until then this may be a fan, which is not the occupant either.
        self.is_proven = False
        self._breath_power = self._moving_power = self._measure_power()
        self._silent_s = self._cancelled_s = self._found_surveys = self._missed_surveys = 0

    @property
    def has_gone(self) -> bool:
        return (
            self._silent_s > _LONGEST_SILENCE_S
            or self._cancelled_s > _LONGEST_CANCELLED_S
            or self._missed_surveys > (_GONE_AFTER_SURVEYS if self._is_sure else 0)
        )

    @property
    def is_heard(self) -> bool:
        is_found = self._is_sure and self._missed_surveys < _HEARD_WITHIN_SURVEYS
        return is_found and not (self._silent_s or self._cancelled_s)

    def is_at(self, range_m: float) -> bool:
        return abs(range_m - self.range_m) < _SAME_M

    def note_survey(self, has_found_them: bool) -> None:
        if has_found_them:
            self._found_surveys += 1
            self._missed_surveys, self._breath_power = 0, self._moving_power
        elif not self._cancelled_s:
            self._missed_surveys += 1

    def update(self) -> None:
        """Call each second, before its survey is noted."""
        is_cancelled = self._echoes.interference.takes_out(self.range_m)
        self._cancelled_s = self._cancelled_s + 1 if is_cancelled else 0
        self._moving_power = self._measure_power()
        is_silent = self._moving_power < _SILENT_SHARE * self._breath_power
        self._silent_s = self._silent_s + 1 if is_silent else 0

    @property
    def _is_sure(self) -> bool:
        return self._found_surveys >= _SURE_SURVEYS

    def _measure_power(self) -> float:
        bins = self._echoes.axes.bins_near(self.range_m, CORE_REACH_M)
        powers = np.var(self._echoes.uncancelled(WINDOW_S, bins), axis=0)
        return float(powers.max()) - self._echoes.noise_power
