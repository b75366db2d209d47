"""What a wait by the door has left: its echo before, during and after, with machines still in it.

Cancelling takes a step and a fallen body away with the machine, and a door can outdo both.
"""

from collections import deque
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import block_means
from edge_node.dsp.static_change import Rows, StaticChange
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.front_end import Axes

_MEMORY_S, _BEFORE_S, _LEAST_BEFORE_S, _RISING_S, _STANDING_S = 120, 16, 6, 1, 2
_LEAST_AFTER_S, _SURE_AFTER_S = 3, 6
_WIDEST_BIN_M, _GHOST_M, _BODY_M, _APART_M, _FALL_M = 0.1, 1.2, 0.45, 0.6, 0.35
_BODY, _NOBODY, _STOOD, _STOOD_OVER_LEFT = 12.0, 3.3, 40.0, 25.0
_CAME_BACK_SHARE = 0.05
LOG = []


@dataclass(frozen=True)
class _Second:
    halves: Rows
    is_calm: bool
    people_m: list[float] | None  # None while it is not known who is in


class Wait:
    """The ranges around the end of a walk, now and since they were last vacant."""

    def __init__(
        self, axes: Axes, range_m: float, before: list[_Second], since: list[_Second]
    ) -> None:
        people_m = before[-1].people_m or []
        near_m = max([range_m - _GHOST_M] + [at_m + _BODY_M for at_m in people_m])
        bins = slice(axes.bins_near(near_m, 0).start, axes.bins_near(range_m, _GHOST_M).stop)
        self._axes, self._ranges_m = axes, axes.ranges_m[bins]
        *runs, last = [list(run) for is_calm, run in groupby(since, _is_calm) if is_calm]
        after = last[1:][-WINDOW_S:]
        self._is_sure, self._after = len(after) >= _SURE_AFTER_S, _rows(after)
        self._change = StaticChange(_rows(before), self._after, bins, step_m=axes.step_m, chests=[axes.bins_near(at_m, 0.3) for at_m in people_m])
        self._left = self._change.surprise(self._after)
        # Their last step may have made no track.
        stands = [
            _rows(run[start : start + _STANDING_S])
            for run in [*runs, last[: -len(after)]]
            for start in range(len(run) - _STANDING_S + 1)
        ]
        self._stand = max(stands, key=lambda rows: self._change.surprise(rows).max(), default=self._after)
        self._stood = self._change.surprise(self._stand) * bool(stands)
        # Their ghost can be the greater surprise, where less else moves.
        echo = self._change.shift_power(self._stand) * (self._stood > max(_BODY, 0.03 * self._stood.max()))
        self._stood_m = float(self._ranges_m[echo.argmax()])

    @property
    def has_gone(self) -> bool:
        """Somebody plainly stood there, and nothing is left of them there or further in."""
        left, stood = self._left[self._ranges_m > self._stood_m - _BODY_M].max(), self._stood.max()
        LOG.append(("gone", 0, round(left, 1), round(self._ranges_m[self._left.argmax()], 2), round(stood), round(self._stood_m, 2), self._change.has_new_movement))
        is_bare = left < _NOBODY and stood > max(_STOOD, _STOOD_OVER_LEFT * left)
        return bool(is_bare and self._is_sure and not self._change.has_new_movement and not self._has_come_back())

    @property
    def stood_m(self) -> float | None:
        return self._stood_m if self._stood.max() > _STOOD else None

    @property
    def is_covered(self) -> bool:
        return bool(self._change.moves[np.abs(self._ranges_m - self._stood_m) < _BODY_M].any())

    def body(self, machines_m: list[float]) -> tuple[float, float] | None:
        """Range and power of a new echo where they stood, or where a machine would hide one."""
        gaps_m = np.abs(self._ranges_m - np.array(machines_m)[:, None])
        left = self._left * (gaps_m < _FALL_M).any(axis=0)
        peak = left.argmax()
        LOG.append(("body", 0, round(left.max(), 1), round(self._ranges_m[peak], 2), round(self._stood.max()), round(self._stood_m, 2), self._change.has_new_movement))
        if left[peak] < max(8, 0.015 * self._stood.max()):
            return None
        return float(self._ranges_m[peak]), float(self._change.shift_power(self._after)[peak])

    def _has_come_back(self) -> bool:
        axes = self._axes
        inside = axes.bins_near(self._stood_m - _BODY_M - _GHOST_M / 2, _GHOST_M / 2)
        change = StaticChange(self._stand, self._after, inside, step_m=axes.step_m)
        least = _CAME_BACK_SHARE * self._change.shift_power(self._stand).max()
        is_new: NDArray[np.bool_] = change.surprise(self._after) > _BODY
        return bool((is_new & (change.shift_power(self._after) > least)).any())


class DoorWaits:
    def __init__(self, echoes: Echoes) -> None:
        self._echoes = echoes
        self._seconds: deque[_Second] = deque(maxlen=_MEMORY_S)

    def record(self, is_calm: bool, people_m: list[float] | None) -> None:
        """Call each second."""
        second = self._echoes.uncancelled(1, slice(None))
        if np.iscomplexobj(second) and self._echoes.axes.step_m < _WIDEST_BIN_M:
            self._seconds.append(_Second(block_means(second, 2), is_calm, people_m))

    def at(self, range_m: float) -> Wait | None:
        """None while something moves, or if that range has not lately been seen vacant."""
        seconds = list(self._seconds)
        end, before = _last_vacancy(seconds[: -_LEAST_AFTER_S - 1], range_m)
        if not (before and all(map(_is_calm, seconds[-_LEAST_AFTER_S - 1 :]))):
            return None
        return Wait(self._echoes.axes, range_m, before, seconds[end:])


def _last_vacancy(seconds: list[_Second], range_m: float) -> tuple[int, list[_Second]]:
    """The last calm stretch with everybody well in front of a range, and the index of its end."""
    found: tuple[int, list[_Second]] = 0, []
    run: list[_Second] = []
    for index, second in enumerate(seconds):
        people_m = second.people_m
        is_vacant = people_m is not None and all(at_m < range_m - _APART_M for at_m in people_m)
        run = [*run, second] if second.is_calm and is_vacant else []
        if len(run) >= _LEAST_BEFORE_S + _RISING_S:
            found = index + 1, run[:-_RISING_S][-_BEFORE_S:]
    return found


def _is_calm(second: _Second) -> bool:
    return second.is_calm


def _rows(seconds: list[_Second]) -> Rows:
    return np.vstack([second.halves for second in seconds])
