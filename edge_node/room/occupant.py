"""A person at rest in one place: their chest, their pause clock and their small movements."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import BLOCKS_PER_S
from edge_node.dsp.clutter import power
from edge_node.room.chest import REACH_M, Chest
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.pace import Pace
from edge_node.room.pause import PauseTimer

# Filters and quarter seconds make a 3 s twitch look this long.
_LONGEST_TWITCH_S = 3.75
# Recent fast power, against that of the chest's whole movement.
_SPOILS_A_RATE = 0.6
_TWITCH_GAP_S = 0.75
_RESTLESS_SPAN_S, _RESTLESS_S, _RESTLESS_BOUTS = 12, 6.0, 3
_REFIT_WITHIN_S = 2.5
_IN_PAUSE_S = 4.0
# Here the smallest breath turns an echo by some tenths of a radian. Shorter waves turn it further.
_X4_WAVELENGTH_M = 0.041
_LOOK_S = 6
_LOOK_RENEWED_EVERY_S = 5
_SAME_LOOK_SHARE = 0.25


class Occupant:
    def __init__(self, echoes: Echoes, pace: Pace, range_m: float, still_s: float) -> None:
        """`still_s` is how long they are known to have kept still already."""
        self._echoes = echoes
        self._axes = echoes.axes
        self._pace = pace
        self.chest = Chest(echoes, pace, range_m)
        self.timer = PauseTimer(pace, self._axes, self._now_s - still_s)
        self._still_from = echoes.history.total - round(still_s * self._axes.sample_rate_hz)
        self._calm_from = self._still_from
        self._stirs_s: deque[float] = deque(maxlen=_RESTLESS_SPAN_S * BLOCKS_PER_S)
        self._bout_start_s, self._upset = -np.inf, 0.0
        self._look: NDArray[Any] | None = None
        self._look_bins = self.chest.bins
        self._look_s = -np.inf
        self.confirmed_s = 0  # of breathing in which this place was the liveliest
        self.was_confirmed = False
        self.may_be_machine = False  # found by its rhythm alone, and not in bed
        self.went_out = False  # by the look of their track
        self.shifted_to_m: float | None = None  # where a movement of theirs last ended
        self.arrival_power = 0.0
        self._interferers_known = echoes.interference.found_count
        self.is_stirring = False
        self.has_turned = False  # sustained movement in this second

    @property
    def range_m(self) -> float:
        return self.chest.range_m

    @property
    def still_samples(self) -> int:
        return max(self._echoes.history.total - self._still_from, 0)

    @property
    def calm_samples(self) -> int:
        """Like `still_samples`, but reaching back over stirs too slight to spoil a rate."""
        return max(self._echoes.history.total - self._calm_from, 0)

    @property
    def still_s(self) -> float:
        return self.still_samples / self._axes.sample_rate_hz

    @property
    def is_breathing(self) -> bool:
        return (
            self.timer.size.is_known and self.timer.pause_s < _REFIT_WITHIN_S and self.still_s > 1
        )

    @property
    def echo_power(self) -> float:
        """A lower bound on their echo in its strongest bin, from how it moved and has changed."""
        if self._look is None:
            return 0.0
        change = power(self._echoes.window(1)[:, self._look_bins].mean(axis=0) - self._look.mean(0))
        return float(max(np.var(self._look, axis=0).max(), change.max() / 2))

    def note_arrival(self, echo_power: float) -> None:
        """They came to rest here from a movement with this much power."""
        self.arrival_power = echo_power
        wavelength_m = self._axes.wavelength_m or _X4_WAVELENGTH_M
        self.timer.size.note_arrival(echo_power**0.5 * _X4_WAVELENGTH_M / wavelength_m)

    def note_break(self) -> None:
        """The signal jumps here, so nothing before it joins what comes after."""
        self._still_from = self._calm_from = self._echoes.history.total
        self.timer.size.note_movement(is_sustained=False)

    def move_to(self, range_m: float) -> None:
        """They were looked for in the wrong place. The pause clock runs on."""
        self.chest = Chest(self._echoes, self._pace, range_m)
        self.timer.size.note_movement(is_sustained=True)
        self.confirmed_s, self._look = 0, None

    def update(self, moving_power: NDArray[np.float64], limbs_m: float | None = None) -> None:
        """`limbs_m` is where a movement that began at this chest has got to."""
        found_count, known_count = self._echoes.interference.found_count, self._interferers_known
        self._interferers_known = found_count
        if found_count > known_count and not moving_power[:, self.chest.bins].any():
            self._take_back_stirring()
        stirring = moving_power[:, self._axes.bins_near(self.range_m, REACH_M)].any(axis=1)
        if limbs_m is not None:
            stirring |= moving_power[:, self._axes.bins_near(limbs_m, REACH_M / 2)].any(axis=1)
        strongest = self._echoes.variance[self.chest.bins].max() + self._echoes.noise_power
        strength = moving_power[:, self.chest.bins].max(axis=1).mean() / strongest
        self._follow_stirring(np.flatnonzero(stirring), float(strength))
        refit = not self.timer.size.is_known or self.timer.pause_s < _REFIT_WITHIN_S
        self.chest.update(self.calm_samples, self.still_samples, refit)
        if found_count > known_count:
            self.timer.rescan(self.still_s - 1)
        self.timer.update(self.chest, self._now_s)
        if self.still_s >= _LOOK_S and self._now_s - self._look_s >= _LOOK_RENEWED_EVERY_S:
            self._renew_look()

    def looks_unchanged(self) -> bool:
        """Whether the echo here is still the one they gave at rest, breathing or not."""
        if self._look is None:
            return False
        now = self._echoes.window(1)[:, self._look_bins]
        nearest = power(now[:, None] - self._look).sum(axis=2).min(axis=1)
        breath = power(self._look - self._look.mean(axis=0)).sum(axis=1).mean()
        noise = 3 * self._echoes.noise_power * len(self._look_bins)
        # A phase that goes round fills a disc, whose middle is what is left when the body has gone.
        off_middle = power(now - self._look.mean(axis=0)).sum(axis=1).mean()
        if not self._pace.breath_is_slow and off_middle < _SAME_LOOK_SHARE * breath - noise:
            return False
        return bool(np.median(nearest) < _SAME_LOOK_SHARE * breath + noise)

    def keep_look(self) -> None:
        """Someone moves about, so what this place looks like now may not be the occupant."""
        self._look_s = self._now_s

    def _renew_look(self) -> None:
        if self.is_breathing or self._look is None or not self.looks_unchanged():
            self._look_bins = self.chest.bins
            self._look = self._echoes.window(_LOOK_S)[:, self._look_bins]
        self._look_s = self._now_s

    def _follow_stirring(self, blocks: NDArray[np.intp], strength: float) -> None:
        self.is_stirring, self.has_turned = bool(len(blocks)), False
        self._upset = strength + self._upset / 2
        if not self.is_stirring:
            return
        for at_s in self._now_s - 1 + (blocks + 1) / BLOCKS_PER_S:
            if not self._stirs_s or at_s - self._stirs_s[-1] > _TWITCH_GAP_S + 1 / BLOCKS_PER_S:
                self._bout_start_s = at_s - 1 / BLOCKS_PER_S
            self._stirs_s.append(at_s)
        last_s = self._stirs_s[-1]
        self._still_from = round(last_s * self._axes.sample_rate_hz)
        self.has_turned = last_s - self._bout_start_s > _LONGEST_TWITCH_S or self._is_restless()
        if self.has_turned or self._upset > _SPOILS_A_RATE:
            self._calm_from = self._still_from
        if self.has_turned:
            self.timer.note_life(last_s)
        self.confirmed_s = 0
        # A twitch well into a pause is no reason to think that smaller breaths have begun.
        if self.has_turned or self.timer.pause_s - (last_s - self._bout_start_s) < _IN_PAUSE_S:
            self.timer.size.note_movement(self.has_turned)

    def _take_back_stirring(self) -> None:
        """A bout that ends just as a tap is cancelled was that tap's ghost."""
        is_recent = bool(self._stirs_s) and self._now_s - self._stirs_s[-1] < 2
        if is_recent and self._now_s - self._bout_start_s < WINDOW_S + 2:
            self._still_from = round(self._bout_start_s * self._axes.sample_rate_hz)
            self._stirs_s.clear()

    def _is_restless(self) -> bool:
        """Bout follows bout, so that hardly a second goes by without movement."""
        stirs_s = np.array(self._stirs_s)
        stirs_s = stirs_s[stirs_s > stirs_s[-1] - _RESTLESS_SPAN_S]
        gaps_s = np.diff(stirs_s)
        bouts = 1 + np.count_nonzero(gaps_s > _TWITCH_GAP_S + 1 / BLOCKS_PER_S)
        return bool(bouts >= _RESTLESS_BOUTS and np.minimum(gaps_s, 1).sum() > _RESTLESS_S)

    @property
    def _now_s(self) -> float:
        return self._echoes.seconds
