"""What a wait by the door has left: its echo before, during and after, with machines still in it.

Cancelling takes a step and a fallen body away with the machine, and a door can outdo both.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from edge_node.dsp.static_change import StaticChange
from edge_node.room.echo_log import EchoLog, Logged, rows_of
from edge_node.room.echoes import WINDOW_S, Echoes

ZONE_M = 1.2  # either way: the watch can lie on their ghost, and a ghost can show a body
_BODY_M, _CHEST_M, _FALL_M = 0.45, 0.3, 0.35
_STANDING_S, _LONG_S, _LEAST_AFTER_S, _SURE_AFTER_S, _FOUND_S = 2, 6, 3, 6, 6
# As surprises. Most simulated exits leave about 1, and the faintest falls just over `_NOBODY`.
_NOBODY, _BODY, _BODY_WITHOUT_A_WAIT, _PLAIN = 3.3, 8.0, 25.0, 40.0
# Of the surprise of their standing there.
_BODY_SHARE, _BARE_SHARE, _PART_SHARE = 0.015, 0.04, 0.03
_CAME_BACK_SHARE = 0.05  # of their echo


class Wait:
    """The ranges around the end of a walk, now and since they were last vacant."""

    def __init__(
        self, echoes: Echoes, range_m: float, before: list[Logged], since: list[Logged]
    ) -> None:
        axes, people_m = echoes.axes, before[-1].people_m or []
        machines = echoes.interference.within(range_m, ZONE_M)
        has_new_machine = any(machine.age_s < len(since) + _FOUND_S for machine in machines)
        near_m = max([range_m - ZONE_M] + [at_m + _BODY_M for at_m in people_m])
        bins = slice(axes.bins_near(near_m, 0).start, axes.bins_near(range_m, ZONE_M).stop)
        self._axes, self._ranges_m = axes, axes.ranges_m[bins]
        self.reached_m = max(second.reached_m for second in since)
        *runs, last = [list(run) for is_calm, run in groupby(since, _is_calm) if is_calm]
        chests = [axes.bins_near(at_m, _CHEST_M) for at_m in people_m]
        for after_s in (WINDOW_S, _LEAST_AFTER_S):  # a fall may have made no track
            after = last[1:][-after_s:]
            self._after = rows_of(after)
            self._change = StaticChange(
                rows_of(before), self._after, bins, axes.step_m, chests, has_new_machine
            )
            if not self._change.has_new_movement:
                break
        self._is_sure = len(after) >= _SURE_AFTER_S and not any(at.has_visitor for at in since)
        self._left = self._change.surprise(self._after)
        self._find_the_stand([*runs, last[: -len(after)]])  # their last step may have made no track

    def _find_the_stand(self, runs: list[list[Logged]]) -> None:
        stands = [
            rows_of(run[start : start + _STANDING_S])
            for run in runs
            for start in range(len(run) - _STANDING_S + 1)
        ]
        peaks = [float(self._change.surprise(rows).max()) for rows in stands]
        self._stood = max(peaks, default=0.0)
        self._stand = stands[peaks.index(self._stood)] if stands else self._after
        # Their ghost can be the greater surprise, where less else moves.
        is_theirs = self._change.surprise(self._stand) > max(_BODY, _PART_SHARE * self._stood)
        echo = self._change.shift_power(self._stand) * is_theirs
        self._stood_m, self._echo_power = float(self._ranges_m[echo.argmax()]), float(echo.max())
        left = self._left.max()
        self.was_long = sum(peak > max(_PLAIN, 2 * left) for peak in peaks) >= _LONG_S

    @property
    def stood_m(self) -> float | None:
        """Where an echo plainly stood meanwhile."""
        is_a_skirt = self._stood_m == self._ranges_m[0]  # of a change further in
        return self._stood_m if self._stood > _PLAIN and not is_a_skirt else None

    @property
    def is_covered(self) -> bool:
        """Something moves on there, whether or not it has been found to be a machine."""
        return bool(self._change.moves[np.abs(self._ranges_m - self._stood_m) < _BODY_M].any())

    @property
    def has_gone(self) -> bool:
        """Somebody plainly stood there, and nothing is left of them there or further in."""
        if self.stood_m is None or not self._is_sure:
            return False
        left = self._left[self._ranges_m > self._stood_m - _BODY_M].max()
        return bool(left < min(_NOBODY, _BARE_SHARE * self._stood)) and not self._has_come_back()

    def body_near(self, ranges_m: Sequence[float]) -> tuple[float, float] | None:
        """Range and power of a new echo within a fall of any of these."""
        gaps_m = np.abs(self._ranges_m - np.array(ranges_m)[:, None])
        left = self._left * (gaps_m < _FALL_M).any(axis=0)
        peak = left.argmax()
        # Most who walk past a machine without a stop have gone on.
        least = max(_BODY, _BODY_SHARE * self._stood) if self.stood_m else _BODY_WITHOUT_A_WAIT
        if left[peak] < least:
            return None
        return float(self._ranges_m[peak]), float(self._change.shift_power(self._after)[peak])

    def _has_come_back(self) -> bool:
        """Against the time when they stood, since the ghosts of their bed had gone by then."""
        inside = self._axes.bins_near(self._stood_m - _BODY_M - ZONE_M / 2, ZONE_M / 2)
        change = StaticChange(self._stand, self._after, inside, self._axes.step_m)
        is_large = change.shift_power(self._after) > _CAME_BACK_SHARE * self._echo_power
        return bool((is_large & (change.surprise(self._after) > _BODY)).any())


def wait_at(log: EchoLog, echoes: Echoes, range_m: float) -> Wait | None:
    """None while something moves, or if that range has not lately been seen vacant."""
    count = _LEAST_AFTER_S + 1
    before, since = log.last_vacancy(range_m, ago_s=count)
    if not (before and all(map(_is_calm, since[-count:]))):
        return None
    return Wait(echoes, range_m, before, since)


def _is_calm(second: Logged) -> bool:
    return second.is_calm
