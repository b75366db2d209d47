"""The static echo of the room with nobody in it, learned wherever nobody is."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from edge_node.dsp.clutter import power
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.interferer import CORE_REACH_M, GHOST_REACH_M
from edge_node.room.movers import Mover

_BODY_REACH_M = 0.55
_FALL_M = 0.12
_MEMORY_S = 10
_SWING_S, _MOST_SHIFT = 7, 2.0
_COMPARED_S, _ALIGN_EVERY_S = 4, 4
# What moved in a bin while it was learned, a ghost for one, may have had a static part too.
_SLACK = 3.0
_DRIFT_SHARE, _DRIFT_S, _MOST_DRIFT = 2e-4, 15, 2.0
_PLAIN_OVER_NOISE = 100.0
_LIMB_M, _LIMB_SHARE = 0.3, 0.1
_HAUNTED_SHARE = 0.02
_NEW_ECHO_SHARE = 0.25  # of the power with which it moves


class Background:
    def __init__(self, echoes: Echoes) -> None:
        self._echoes = echoes
        self._axes = echoes.axes
        count = len(self._axes.ranges_m)
        self._profile: NDArray[Any] = np.zeros(count)
        self._unrest = np.zeros(count)
        self._learned_s = np.zeros(count)
        # Only while people move, or drift would in time excuse a body on the floor.
        self._unlearned_s = np.zeros(count)
        self._stopped_power = np.zeros(count)  # by which a fan that stopped may have changed it
        self._haunted = np.zeros(count)  # the share of its learning with somebody in front
        self._present: NDArray[Any] = np.zeros(count)
        # As last learned with nobody in front, and so without anybody's ghost.
        self._bare: NDArray[Any] = np.zeros(count)
        self._bare_unrest = np.full(count, np.nan)

    def update(self, people_m: Sequence[float], is_calm: bool, may_learn: bool) -> None:
        static = self._echoes.static
        self._present = self._present + (static - self._present) / (_COMPARED_S if is_calm else 1)
        self._unlearned_s += not is_calm
        self._stopped_power = np.maximum(
            self._stopped_power, self._echoes.interference.stopped_power
        )
        free = np.ones(len(static))
        for range_m in people_m:
            free[self._axes.bins_near(range_m, _BODY_REACH_M)] = 0
        if round(self._echoes.seconds) % _ALIGN_EVERY_S == 0:
            # Or the bins that are being learned would turn away from those that wait.
            turn = self._turn_to(static, np.where(free, self._slack(0.0), np.inf))
            self._profile, self._bare = self._profile * turn, self._bare * turn
        if not may_learn:
            # Drift goes on while people move. A body comes in one step, which is not followed.
            change = static - self._profile
            is_drift = (self._learned_s > 0) & (power(change) < self._slack(0.0))
            self._profile = self._profile + free * is_drift * change / _MEMORY_S
            return
        self._learned_s += free
        self._unlearned_s *= 1 - free / _MEMORY_S
        self._stopped_power *= 1 - free / (2 * _MEMORY_S)
        gain = free / np.clip(self._learned_s, 1, _MEMORY_S)
        deviation = np.where(self._learned_s > 1, power(static - self._profile), 0)
        self._unrest += gain * (deviation - self._unrest)
        self._profile = self._profile + gain * (static - self._profile)
        behind_m = self._axes.ranges_m[:, None] - np.array(people_m)
        is_haunted = ((behind_m > 0) & (behind_m < GHOST_REACH_M)).any(axis=1)
        self._haunted += gain * (is_haunted - self._haunted)
        is_bare = (self._haunted < _HAUNTED_SHARE) & (self._learned_s > _SWING_S) & (free > 0)
        self._bare = np.where(is_bare, self._profile, self._bare)
        self._bare_unrest = np.where(is_bare, self._unrest, self._bare_unrest)

    def forget(self, range_m: float, others_m: Sequence[float] = ()) -> None:
        """Someone turns out to have been there all along. What others lie on is still needed."""
        gaps_m = np.abs(self._axes.ranges_m - np.array([range_m, *others_m])[:, None])
        near = self._axes.bins_near(range_m, _BODY_REACH_M)
        self._learned_s[near] *= gaps_m.argmin(axis=0)[near] != 0
        self._bare_unrest[self._learned_s == 0] = np.nan

    def extra_echo(
        self, range_m: float, ghost_gain: float = 0.0, reach_m: float | None = None
    ) -> float | None:
        """The power of the strongest echo near a range that the empty room lacks, if known.

        Whoever gets up takes their ghosts with them, which were learned as part of the room.
        `ghost_gain` is how much stronger their whole echo is than the part of it that moved.
        """
        # A body falls onwards, away from the ghosts of the place that it came from.
        near = self._axes.bins_near(range_m + _FALL_M, _BODY_REACH_M - _FALL_M)
        near = near if reach_m is None else self._axes.bins_near(range_m, reach_m)
        known = self._learned_s[near] > 0
        if not self._learned_s[self._axes.bins_near(range_m, CORE_REACH_M)].all():
            return None
        slack = self._slack(ghost_gain)
        turn = self._turn_to(self._present, slack)
        profile = self._profile * turn
        change = self._present - profile
        # A fan that has just started has changed its own mean echo, though by less than it swings.
        swing = self._echoes.interference.swing_power + self._unresting_power()
        at_rest = np.minimum(
            power(change - self._echoes.removed_static), self._least_change(profile)
        )
        # Learned over less than a swing, the profile has a fan anywhere along it.
        passing = power(self._echoes.uncancelled_means - profile).min(axis=0)
        at_rest = np.where(self._learned_s < _SWING_S, np.minimum(at_rest, passing), at_rest)
        extra = np.clip(at_rest, power(change) - _MOST_SHIFT * swing, power(change)) - slack
        ghostless_slack = self._slack(0.0) if ghost_gain else slack
        bare_slack = ghostless_slack + _SLACK * (self._bare_unrest - self._unrest)
        extra = np.fmin(extra, power(self._present - self._bare * turn) - bare_slack)
        if reach_m is None:
            extra[self._skirt_of_a_ghost(power(change), near)] = 0
        extra_power = max(float(extra[near][known].max()), 0.0)
        # A part of the place can show that a body is there, but not that none is.
        is_whole = self._learned_s[self._axes.bins_near(range_m, _BODY_REACH_M / 2)].all()
        is_plain = extra_power > _PLAIN_OVER_NOISE * self._echoes.noise_power
        return extra_power if is_whole or is_plain else None

    def _skirt_of_a_ghost(self, change_power: NDArray[np.float64], near: slice) -> slice:
        """The first of these bins, if they only fall away from where somebody's ghost has been."""
        end, stop = near.start, min(near.stop, len(change_power))
        if self._axes.step_m < CORE_REACH_M and self._ghost_power[max(end - 2, 0) : end].any():
            while end < stop and change_power[end] < change_power[end - 1]:
                end += 1
        return slice(near.start, end)

    @property
    def _ghost_power(self) -> NDArray[np.float64]:
        """What moved in each bin while it was learned, unless only a machine can have."""
        machines = self._echoes.interference.swing_power * (self._haunted < _HAUNTED_SHARE)
        return np.asarray(np.maximum(self._unrest - 3 * np.median(self._unrest) - machines, 0))

    def core_echo(self, range_m: float) -> float:
        """The `extra_echo` right there, or 0 if it is not known."""
        return self.extra_echo(range_m, reach_m=CORE_REACH_M) or 0.0

    def slack_at(self, range_m: float) -> float:
        """A new echo of less than this power may go unnoticed there."""
        return float(self._slack(0.0)[self._axes.bins_near(range_m, _LIMB_M)].max())

    def has_new_body(self, range_m: float) -> bool:
        """A new echo right there is stronger than all that moves in it."""
        core = self._axes.bins_near(range_m, CORE_REACH_M)
        return bool(self.core_echo(range_m) > self._echoes.variance[core].max())

    def _unresting_power(self) -> NDArray[np.float64]:
        halves = np.array_split(self._echoes.window(_SWING_S), 2)
        least = np.minimum(*(np.var(half, axis=0) for half in halves))
        return np.asarray(np.maximum(least - _SLACK * self._echoes.noise_power, 0))

    def _least_change(self, profile: NDArray[Any]) -> NDArray[np.float64]:
        """A fan that is not cancelled yet echoes as it did at rest at some point of each swing."""
        window = self._echoes.window(_SWING_S)
        least = power(window - profile).min(axis=0) - _NEW_ECHO_SHARE * np.var(window, axis=0)
        return np.asarray(least if np.iscomplexobj(window) else np.full(len(least), np.inf))

    def was_there(self, range_m: float, seconds: float) -> bool:
        """Whether what swings at a range swung there, with the same echo, before anyone came."""
        core = self._axes.bins_near(range_m, CORE_REACH_M)
        window = self._echoes.window(min(seconds, 2 * WINDOW_S)) + self._echoes.removed_static
        if not (self._learned_s[core].all() and np.iscomplexobj(window)):
            return False
        middle = window.mean(axis=0)
        change = power(middle - self._aligned_with(middle, self._slack(0.0)))[core].sum()
        moving = (np.var(window[:, core], axis=0) - self._echoes.noise_power).sum()
        has_swung = self._unrest[core].sum() > _NEW_ECHO_SHARE * moving
        return bool(has_swung and change < _NEW_ECHO_SHARE * moving)

    def brings_echo(self, mover: Mover, seconds: float, ghost_gain: float = 0.0) -> bool | None:
        """Whether what has moved for these seconds has come there, if known.

        A fan stood there before, so at some point of each swing it echoes as it did then.
        """
        core = self._axes.bins_near(mover.range_m, CORE_REACH_M)
        if not self._learned_s[core].all():
            return None
        window = self._echoes.window(min(seconds, WINDOW_S)) + self._echoes.removed_static
        slack = self._slack(ghost_gain)
        change = window[:, core] - self._aligned_with(window.mean(axis=0), slack)[core]
        moving = np.var(change, axis=0).sum()
        least = power(change).sum(axis=1).min()
        if not mover.is_new:  # so the profile has its middle
            least = min(least, power(change.mean(axis=0)).sum())
        if least > 2 * slack[core].sum() + _NEW_ECHO_SHARE * moving:
            return True
        # A body echoes at least about as strongly as it moves.
        return False if np.iscomplexobj(change) and least < _NEW_ECHO_SHARE * moving else None

    def _slack(self, ghost_gain: float) -> NDArray[np.float64]:
        """How far each bin may be from the profile with nothing new in it."""
        echoes = self._echoes
        slack = _SLACK * (self._unrest + echoes.interference.trace_power)
        slack += _SLACK * self._stopped_power
        drifted = 1 + np.minimum(self._unlearned_s / _DRIFT_S, _MOST_DRIFT) ** 2
        slack += _DRIFT_SHARE * drifted * power(self._profile) + echoes.noise_power
        if ghost_gain:
            ghosts = self._ghost_power
            # The parts of a body that do not breathe have ghosts as well, beside the chest's.
            beside = maximum_filter1d(ghosts, 2 * round(_LIMB_M / self._axes.step_m) + 1)
            slack += _SLACK * ghost_gain * np.maximum(ghosts, _LIMB_SHARE * beside)
        return slack

    def _aligned_with(self, present: NDArray[Any], slack: NDArray[np.float64]) -> NDArray[Any]:
        """The profile, turned by the phase that all bins share, which may have wandered since."""
        return np.asarray(self._profile * self._turn_to(present, slack))

    def _turn_to(self, present: NDArray[Any], slack: NDArray[np.float64]) -> Any:
        if not np.iscomplexobj(present):
            return 1.0
        unrest = np.where(self._learned_s > 0, power(present - self._profile) + slack, np.inf)
        return np.exp(1j * np.angle(present @ (self._profile.conj() / unrest)))
