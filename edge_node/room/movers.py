"""The separate things that move slowly in a room, each without its ghosts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import quantile
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.displacement import principal_axes
from edge_node.dsp.onset import REST_S, since_rest_s
from edge_node.dsp.ranging import is_peak, nearest_body_m
from edge_node.methods.base import HISTORY_S
from edge_node.room.echoes import WINDOW_S, Echoes
from edge_node.room.interferer import CORE_REACH_M, GHOST_REACH_M
from edge_node.room.life import LifeSearch
from edge_node.room.regularity import (
    LEAST_EVIDENCE_S,
    RUN_UP_S,
    Regularity,
    is_whirring,
    regularity,
    varies_like_breaths,
)
from edge_node.room.track import TRAIL_S, Track

SAME_PLACE_M = 0.45
TELLS_GHOSTS_S = 12  # with less calm than this, a ghost can pass for somebody else
_AFTER_A_TRACK_S, _ONSET_ERROR_S = 30, 6
_UNSEEN_ONSET_S = 6  # until then, too little quiet has gone before to show a start
_MOST_MOVERS = 3
_BODY_REACH_M, _SKIRT_M = 0.3, 0.2
_COMPARED_S, _S_PER_COMPONENT, _MOST_COMPONENTS = 20, 6, 3
# Of a bin's movement, the share that those found before it cannot give.
_OWN_SHARE, _HIDDEN_SHARE = 0.45, 0.05
_GHOST_SHARE, _NOISE_MARGIN = 0.35, 1.3
_UNMIXED_S, _KEPT_SHARE = 25, 0.5
_DISTINCT_SHARE = 0.02  # of the first one's power; ghosts of ghosts are weaker
_OVER_NOISE = 20.0
_SEEN_WITHIN_S = 7
_NEW_RISE = 20.0
_FAINT_REST_S, _FAINT_REST_SHARE = 14, 0.15
_WHIR_S, _WHIR_SHARE = 3, 0.03


@dataclass
class Mover:
    range_m: float
    shows_life: bool  # it moves as smoothly as a chest
    is_faint: bool  # only its spectral line shows
    is_distinct: bool  # too strong and too different to be a part of another's ghost
    since_s: float  # it has moved steadily from this time on
    is_new: bool  # it was seen to begin
    seen_s: float
    began_s: float = 0.0  # unlike `since_s`, this may lie before a walk
    sightings: int = 1  # surveys running that showed its life
    distinct_sightings: int = 0
    was_plain: bool = False  # it has not always been faint

    @property
    def is_weak(self) -> bool:
        return self.is_faint or not self.is_distinct

    @property
    def may_breathe(self) -> bool:
        return self.shows_life and self.sightings > 1


def is_a_whir(echoes: Echoes, track: Track) -> bool:
    """It has lasted, and is far too faint to be a gross movement of what swings right there."""
    swing_power = echoes.variance[echoes.axes.bins_near(track.range_m, _BODY_REACH_M)].max()
    is_faint = max(track.powers) < _WHIR_SHARE * swing_power
    return bool(is_faint and track.moving_s >= _WHIR_S and not track.is_human)


class Movers:
    def __init__(self, echoes: Echoes, life: LifeSearch) -> None:
        self._echoes = echoes
        self._axes = echoes.axes
        self._life = life
        self._known: list[Mover] = []
        self._told_apart: tuple[float, list[Mover]] = -np.inf, []
        self._is_ghost = np.zeros(len(self._axes.ranges_m), np.bool_)
        self._track_end_m, self._track_end_s = 0.0, -np.inf
        self._walk_start_s = -np.inf
        self._door_m, self._other_end_s = 0.0, -np.inf  # if the last track may have been a slam

    @property
    def untracked_s(self) -> float:
        return self._echoes.seconds - self._track_end_s

    @property
    def just_told_apart(self) -> list[Mover] | None:
        """What a survey has found in this very second, if it had calm enough to tell ghosts."""
        at_s, found = self._told_apart
        return found if at_s == self._echoes.seconds else None

    def untracked_before_s(self, range_m: float) -> float:
        """Leaves out a door that has moved well behind a range, since no ghost lies in front."""
        is_behind = self._door_m - range_m > GHOST_REACH_M
        return self._echoes.seconds - (self._other_end_s if is_behind else self._track_end_s)

    @property
    def is_after_a_track(self) -> bool:
        return self.untracked_s <= _AFTER_A_TRACK_S

    def is_at_track_end(self, mover: Mover) -> bool:
        began_then = mover.since_s < self._track_end_s + _ONSET_ERROR_S
        return began_then and abs(mover.range_m - self._track_end_m) < SAME_PLACE_M

    def ran_before_the_walk(self, mover: Mover) -> bool:
        """It was seen to begin while the walker was still elsewhere."""
        return mover.is_new and mover.began_s < self._walk_start_s

    def note_track(self, ended: Track) -> None:
        if is_a_whir(self._echoes, ended):
            return
        if ended.is_human and ended.moving_s < TRAIL_S:
            self._walk_start_s = self._echoes.seconds - ended.idle_s - ended.moving_s - RUN_UP_S
        self._door_m = 0.0 if ended.is_human else min(ended.trail_m)
        self._other_end_s = self._track_end_s
        self._track_end_m, self._track_end_s = ended.range_m, self._echoes.seconds

    def note_break(self) -> None:
        """While the sensor was out, a walk may have led anywhere."""
        if self._axes.has_range:
            self._door_m, self._track_end_m = 0.0, -np.inf
            self._track_end_s = self._echoes.seconds

    def age_s(self, since_s: float) -> float:
        return self._echoes.seconds - max(since_s, RUN_UP_S)

    def survey(
        self, seconds: float, calm_s: float, farthest_m: float, may_hide: bool = False
    ) -> list[Mover]:
        """Those of the last `seconds`, the nearest strong one first.

        `calm_s` is since a walk. `is_ghost` may be asked about ranges up to `farthest_m`.
        `may_hide` says that the first may be a fan, with a chest in the skirt of a ghost.
        """
        now_s, life = self._echoes.seconds, self._life.profile(seconds)
        plain = np.maximum(life, self._life.swings(seconds))
        if not self._axes.has_range:
            places = [(0.0, True)] if life.any() else []
        else:
            life = np.maximum(life, self._life.faint(min(seconds, self.untracked_s)))
            places = self._separate(np.maximum(life, plain), seconds, farthest_m, may_hide)
        earlier = [mover for mover in self._known if now_s - mover.seen_s <= _SEEN_WITHIN_S]
        found = []
        for range_m, is_distinct in places:
            core = self._axes.bins_near(range_m, CORE_REACH_M)
            shows_life, is_faint = bool(life[core].any()), not plain[core].any()
            mover = Mover(range_m, shows_life, is_faint, is_distinct, now_s, False, now_s)
            same = next((m for m in earlier if abs(m.range_m - range_m) < _BODY_REACH_M), None)
            if same is None:
                steady_s = self.steady_s(range_m)
                mover.since_s = mover.began_s = now_s - steady_s
                mover.is_new = steady_s < min(now_s, HISTORY_S) - 2
            else:
                earlier.remove(same)
                mover.since_s, mover.began_s, mover.is_new = same.since_s, same.began_s, same.is_new
                mover.sightings = same.sightings + 1 if shows_life else 0
                mover.distinct_sightings = same.distinct_sightings + 1 if is_distinct else 0
            mover.was_plain = not is_faint or (same is not None and same.was_plain)
            mover.since_s = max(mover.since_s, now_s - calm_s)
            found.append(mover)
        for missed in earlier:
            missed.sightings = missed.distinct_sightings = 0
        self._known = found + earlier
        if seconds >= TELLS_GHOSTS_S:
            self._told_apart = now_s, found
        return found

    def is_ghost(self, range_m: float) -> bool:
        """Whether, in the last survey, what moved at a range only repeated something else."""
        return bool(self._is_ghost[self._axes.bins_near(range_m, 0)].any())

    def regularity(self, mover: Mover) -> Regularity:
        return self.regularity_at(mover.range_m, self.age_s(mover.since_s), self.untracked_s + 1)

    def regularity_at(self, range_m: float, seconds: float, quiet_s: float) -> Regularity:
        """Of the last `seconds`. A movement `quiet_s` ago may have spoiled them, or was its own."""
        verdict = self._regularity(range_m, min(seconds, quiet_s))
        settled_s = self._echoes.seconds - _UNSEEN_ONSET_S
        if min(seconds, quiet_s, HISTORY_S) > settled_s and not verdict.is_even:
            return self._regularity(range_m, settled_s)
        if verdict is Regularity.UNCLEAR and min(seconds, HISTORY_S) > quiet_s:
            whole = self._regularity(range_m, seconds)
            return verdict if whole.is_uneven else whole
        return verdict

    def _regularity(self, range_m: float, seconds: float) -> Regularity:
        if seconds < LEAST_EVIDENCE_S:
            return Regularity.UNCLEAR
        seconds = min(seconds, self._echoes.interference.uncancelled_s(range_m))
        axes, window = self._axes, self._echoes.window(seconds)
        core = window[:, axes.bins_near(range_m, CORE_REACH_M)]
        verdict = regularity(core, axes.sample_rate_hz, self._echoes.noise_power)
        ahead = [m for m in self._known if SAME_PLACE_M < range_m - m.range_m < GHOST_REACH_M]
        if verdict.is_exact or not ahead:
            return verdict
        # The ghost of a chest in front makes a fan look uneven.
        body = remove_clutter(window[:, axes.bins_near(ahead[0].range_m, _BODY_REACH_M)], 0)
        basis = np.linalg.qr(body @ principal_axes(body, _MOST_COMPONENTS))[0]
        unmixed = core - basis @ (basis.conj().T @ core)
        own = regularity(unmixed, axes.sample_rate_hz, self._echoes.noise_power)
        # Over a short time, or at a like rate, taking the chest out takes some of the fan with it.
        is_whole = np.var(unmixed, axis=0).sum() > _KEPT_SHARE * np.var(core, axis=0).sum()
        if own.is_uneven and not (seconds >= _UNMIXED_S and verdict.is_uneven and is_whole):
            in_front = regularity(body, axes.sample_rate_hz, self._echoes.noise_power)
            return own if in_front.is_exact else Regularity.UNCLEAR
        return own

    def may_be_a_chest(self, range_m: float) -> bool:
        """Since the last track it has moved with no whir, and no machine is known to be there."""
        return self._is_clear(range_m) and not is_whirring(*self._since_the_track(range_m))

    def has_a_whir(self, range_m: float) -> bool:
        """Since the last track, and not from a known machine."""
        return self._is_clear(range_m) and is_whirring(*self._since_the_track(range_m))

    def is_a_chest(self, range_m: float) -> bool:
        """Ask only if nobody breathes in front of it, whose ghost would make a fan uneven."""
        return self._is_clear(range_m) and varies_like_breaths(*self._since_the_track(range_m))

    def _is_clear(self, range_m: float) -> bool:
        """Of every known machine and its ghosts."""
        interference = self._echoes.interference
        return not (interference.hides(range_m) or interference.in_front_m(range_m))

    def _since_the_track(self, range_m: float) -> tuple[NDArray[Any], float, float]:
        seconds = min(self.untracked_s + 1, self.steady_s(range_m) - RUN_UP_S, HISTORY_S)
        core = self._echoes.window(max(seconds, _WHIR_S))[
            :, self._axes.bins_near(range_m, CORE_REACH_M)
        ]
        return core, self._axes.sample_rate_hz, self._echoes.noise_power

    def steady_s(self, range_m: float) -> float:
        """How long it has been moving, to judge by the last time that its bins were quiet."""
        core = self._echoes.window(HISTORY_S)[:, self._axes.bins_near(range_m, CORE_REACH_M)]
        level = float(np.var(core[-self._axes.samples_in(WINDOW_S) :], axis=0).sum())
        least = level / _NEW_RISE + 2 * core.shape[1] * self._echoes.noise_power
        rate_hz = self._axes.sample_rate_hz
        moving_s = since_rest_s(core, rate_hz, min(least, level / 3))
        steady_s = len(core) / rate_hz if moving_s is None else max(moving_s - REST_S, 0.0)
        if level / 3 < least:  # so near the noise, only a longer rest can be told from it
            floor = core.shape[1] * float(np.median(self._echoes.variance))
            least = floor + _FAINT_REST_SHARE * (level - floor)
            steady_s = min(steady_s, since_rest_s(core, rate_hz, least, _FAINT_REST_S) or np.inf)
        return steady_s

    def _nearest_m(self, profile: NDArray[np.float64], peaks: NDArray[np.bool_]) -> float:
        ranges_m = self._axes.ranges_m
        gaps_m = np.abs(ranges_m[:, None] - ranges_m[peaks]).min(axis=1)
        skirts = gaps_m <= max(_SKIRT_M, self._axes.step_m)
        return float(nearest_body_m((profile * skirts)[None], ranges_m)[0])

    def _separate(
        self, profile: NDArray[np.float64], seconds: float, farthest_m: float, may_hide: bool
    ) -> list[tuple[float, bool]]:
        """Each one's range, and whether it is distinct."""
        ranges_m, places = self._axes.ranges_m, list[tuple[float, bool]]()
        self._is_ghost = np.zeros(len(profile), np.bool_)
        if not profile.any():
            return places
        # Judged at the peaks alone, since the skirts of a ghost are mostly noise.
        peaks = distinct = is_peak(profile) & (profile > 0)
        range_m = self._nearest_m(profile, peaks)
        is_alone = np.abs(ranges_m[peaks] - range_m).max() <= SAME_PLACE_M
        if is_alone and farthest_m + self._axes.step_m <= range_m + _BODY_REACH_M:
            return [(range_m, True)]
        slow = remove_clutter(self._life.slow(min(seconds, _COMPARED_S)), 0)
        noise_power = float(quantile(power(slow).mean(axis=0), 0.25))
        # Each moment counts about alike, or one shift of posture would outweigh all the breaths.
        moments = power(slow).sum(axis=1)
        weights = 1 / np.maximum(moments, quantile(moments, 0.5))
        slow *= np.sqrt(weights)[:, None]
        totals = power(slow).sum(axis=0) + 1e-300
        noise_share = np.minimum(_NOISE_MARGIN * noise_power * weights.sum() / totals, 1)
        components = min(max(int(seconds / _S_PER_COMPONENT), 1), _MOST_COMPONENTS)
        movements: list[NDArray[Any]] = []
        left = profile
        while peaks.any() and len(places) < _MOST_MOVERS:
            range_m = self._nearest_m(left, distinct if distinct.any() else peaks)
            places.append((range_m, bool(distinct.any())))
            if may_hide:
                self._is_ghost[self._axes.bins_near(range_m, _SKIRT_M)] = False
            body = slow[:, self._axes.bins_near(range_m, _BODY_REACH_M)]
            movements.append(np.linalg.svd(body, full_matrices=False)[0][:, :components])
            basis = np.linalg.qr(np.hstack(movements))[0]
            explained = power(basis.conj().T @ slow).sum(axis=0) / totals
            own = 1 - explained - noise_share
            if len(places) == 1:
                self._is_ghost = (ranges_m > range_m + _BODY_REACH_M) & (own < _OWN_SHARE)
                self._is_ghost &= explained > _GHOST_SHARE
                first_power = profile[self._axes.bins_near(range_m, _BODY_REACH_M)].max()
                if may_hide:
                    left = np.maximum(own, 0) * profile
                    peaks = peaks | (is_peak(left) & (left > 0))
            peaks = peaks & (np.abs(ranges_m - range_m) > max(SAME_PLACE_M, self._axes.step_m))
            is_own = own > _OWN_SHARE
            is_plain = own * profile > _OVER_NOISE * self._echoes.noise_power
            is_plain &= own > _HIDDEN_SHARE
            peaks &= is_own | is_plain
            distinct = peaks & is_own & (profile > _DISTINCT_SHARE * first_power)
            # No ghost lies in front of its source.
            distinct |= peaks & is_plain & (ranges_m < places[0][0])
        return places
