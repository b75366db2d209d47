"""The evidence that someone has left: where their walk ended, and what echo they left behind."""

from collections.abc import Sequence

from edge_node.dsp.bands import BLOCKS_PER_S
from edge_node.room.background import Background
from edge_node.room.door import swings_like_a_door
from edge_node.room.door_wait import ZONE_M, Wait, wait_at
from edge_node.room.echo_log import EchoLog
from edge_node.room.echoes import Echoes
from edge_node.room.occupant import Occupant
from edge_node.room.setup import BED, DOOR, RoomSetup
from edge_node.room.track import Track
from edge_node.subject import Subject

_DOOR_MARGIN_M, DOOR_SWING_M = 0.25, 0.55
_EDGE_OF_RANGE_M, _THRESHOLD_M = 0.6, 0.35
_LAST_STEP_M, _STRIDING_M_S, _BRISK_M_S = 0.35, 0.35, 0.7
_LEAVING_SPEED_M_S, _LOST_OVER_NOISE = 0.3, 40.0
# A body on the floor echoes far less than it did on its feet, but not this much less.
_FALLEN_ECHO_SHARE, ECHO_OVER_NOISE, _LINGERER_OVER_NOISE = 0.012, 12.0, 4.0
_STANDING_ECHO_SHARE, _BARE_ECHO_SHARE = 0.2, 0.01
_FAINT_ECHO_SHARE = 0.06  # where the walker was faint, a fainter echo must do
# A crib's own echo drifts by more, against an infant's.
_RESTING_ECHO_SHARE = {Subject.ADULT: 0.25, Subject.INFANT: 0.5}
_BODY_M, _INFANT_M, _ONWARD_M = 0.25, 0.15, 0.2
_TRACK_LAG_S, _SEARCH_STEP_M = 0.4, 0.15
_OVER_GHOST = 8.0
_WAITING_M = (0.0, 0.4, 0.8)  # short of the way out


class Exits:
    def __init__(self, echoes: Echoes, setup: RoomSetup) -> None:
        self._echoes = echoes
        self._door = setup.area_named(DOOR)
        self._bed = setup.area_named(BED)
        self._is_zoned = echoes.axes.step_m > _EDGE_OF_RANGE_M / 2
        self._subject = setup.subject
        self.background = Background(echoes)
        self.log = EchoLog(echoes)

    def is_way_out(self, track: Track) -> bool:
        """Whether a track that has ended could have led out of the room."""
        is_outward = track.speed_m_s > _LEAVING_SPEED_M_S
        # The very last point can lie on a ghost, so it must follow from those before.
        last_m = (track.range_m, min(track.trail_m[-1], track.range_m + _LAST_STEP_M * is_outward))
        # A brisk walker is a stride past their last point when they go out of sight.
        onward_m = max(last_m) + track.speed_m_s / BLOCKS_PER_S * (track.speed_m_s > _BRISK_M_S)
        if self._door is None:
            is_lost = (
                self._is_zoned or track.powers[-1] < _LOST_OVER_NOISE * self._echoes.noise_power
            )
            return (is_outward and is_lost) or self.is_at_way_out(onward_m)
        is_beyond = is_outward and max(last_m) > self._door.far_m
        return is_beyond or any(self.is_at_way_out(range_m) for range_m in (*last_m, onward_m))

    def went_through(self, track: Track) -> bool:
        """Not just to the way out, where someone who falls ends up as well."""
        # No door swings so far in, so somebody is left there, whoever else went on.
        has_returned = track.farthest_m - track.range_m > DOOR_SWING_M
        if has_returned and self.is_short_of_the_door(max(list(track.trail_m)[-BLOCKS_PER_S:])):
            return False
        return track.speed_m_s > _STRIDING_M_S or self.is_past_threshold(track.farthest_m)

    def is_past_threshold(self, range_m: float) -> bool:
        end_m = self._echoes.axes.ranges_m[-1] if self._door is None else self._door.far_m
        return bool(range_m > end_m - _THRESHOLD_M)

    def is_at_way_out(self, range_m: float) -> bool:
        if self._door is None:
            return bool(range_m > self._echoes.axes.ranges_m[-1] - _EDGE_OF_RANGE_M)
        return self._door.near_m - _DOOR_MARGIN_M <= range_m <= self._door.far_m + _DOOR_MARGIN_M

    def is_steps_from_the_way_out(self, range_m: float) -> bool:
        return any(self.is_at_way_out(range_m + reach_m) for reach_m in _WAITING_M)

    def is_short_of_the_door(self, range_m: float) -> bool:
        return range_m < self._door.near_m if self._door else not self.is_at_way_out(range_m)

    def may_be_the_door(self, range_m: float) -> bool:
        """Opened and shut, it moves for long enough to pass for life."""
        is_there = self._echoes.axes.has_range and self.is_at_way_out(range_m)
        return is_there and swings_like_a_door(self._echoes, range_m)

    def lies_there(
        self, range_m: float, arrival_power: float, ghost_gain: float, has_lingered: bool = False
    ) -> bool:
        """Whether a body echoes where a walk with this much power ended."""
        noise_power = self._echoes.noise_power
        over_noise = _LINGERER_OVER_NOISE if has_lingered else ECHO_OVER_NOISE
        least = max(
            _FALLEN_ECHO_SHARE * arrival_power,
            min(over_noise * noise_power, _FAINT_ECHO_SHARE * arrival_power),
            noise_power,
        )
        return (self.background.extra_echo(range_m, ghost_gain) or 0.0) > least

    def hidden_body_m(
        self, range_m: float, arrival_power: float, ghost_gain: float
    ) -> float | None:
        """Whoever stops at a cancelled machine goes out of sight, and the track to their ghost."""
        least = max(
            _OVER_GHOST * arrival_power, _OVER_GHOST * ECHO_OVER_NOISE * self._echoes.noise_power
        )
        for machine_m in self._echoes.interference.in_front_m(range_m):
            if (self.background.extra_echo(machine_m, ghost_gain, _BODY_M) or 0.0) > least:
                return machine_m
        return None

    def has_gone_from(self, range_m: float) -> bool:
        """An adult who waited there, once a track has reached the way out."""
        wait = self.wait_before(range_m)
        return (
            wait is not None
            and not self.is_short_of_the_door(wait.reached_m + _DOOR_MARGIN_M)
            and wait.has_gone
        )

    def wait_before(self, end_m: float, stops_m: Sequence[float] = ()) -> Wait | None:
        """Of a walk out that came to these stops. An infant echoes no more than its bedding."""
        is_near = self.is_steps_from_the_way_out(end_m) or self.is_past_threshold(end_m)
        if not (is_near and self._subject is Subject.ADULT):
            return None
        first_m = min([end_m, *(at_m for at_m in stops_m if end_m - at_m < ZONE_M)])
        return wait_at(self.log, self._echoes, first_m)

    def fallen_waiter(self, wait: Wait, end_m: float) -> tuple[float, float] | None:
        """Range and echo of a body near the end of a walk out."""
        interference = self._echoes.interference
        ranges_m = [machine.range_m for machine in interference.all_hiding(end_m)]
        ranges_m += [at_m for at_m in interference.in_front_m(end_m) if end_m - at_m < ZONE_M]
        # Whoever only stopped for a moment further in may have moved a chair.
        if wait.stood_m and (wait.is_covered or wait.was_long or self.is_at_way_out(wait.stood_m)):
            ranges_m.append(wait.stood_m)
        return wait.body_near(ranges_m)

    def may_lie_onward(self, range_m: float, speed_m_s: float, ghost_gain: float) -> bool:
        """Whoever falls in mid-stride lies where the walk ended or beyond, not only short of it."""
        onward_m = min(max(speed_m_s * _TRACK_LAG_S, _ONWARD_M), _LAST_STEP_M)
        extra_power = self.background.extra_echo(range_m + onward_m, ghost_gain, _LAST_STEP_M)
        return extra_power != 0 or self._is_zoned

    def new_echo(self, range_m: float) -> float:
        """Its power within a body's reach, or 0 if the empty room is not known there."""
        return self.background.extra_echo(range_m, reach_m=_BODY_M) or 0.0

    def stands_there(self, range_m: float, arrival_power: float) -> bool:
        """Whether a walker's echo has outlasted the walk, short of the threshold."""
        least = (
            _STANDING_ECHO_SHARE * arrival_power,
            ECHO_OVER_NOISE * self._echoes.noise_power,
        )
        return self.new_echo(range_m) > max(least) and not self.is_past_threshold(range_m)

    def body_echoes(self, walker_echo: float, ghost_gain: float) -> dict[float, float]:
        """By range, the power of each new echo in the room that is more than bedding leaves.

        `walker_echo` is the power of their walk at one metre.
        """
        axes, least = self._echoes.axes, ECHO_OVER_NOISE * self._echoes.noise_power
        bodies = {}
        for range_m in axes.ranges_m[:: max(1, round(_SEARCH_STEP_M / axes.step_m))].tolist():
            extra_power = self.background.extra_echo(range_m, ghost_gain, _SEARCH_STEP_M) or 0.0
            share = extra_power * max(range_m, 1.0) ** 4 / walker_echo
            if share > _STANDING_ECHO_SHARE and extra_power > least:
                bodies[range_m] = extra_power
        return bodies

    def is_at_a_body(self, track: Track) -> bool:
        """It has led to a new echo that is at least as strong as its movement."""
        return self.new_echo(track.range_m) > track.echo_power

    def may_rest_there(self, track: Track) -> bool:
        """Whether what moved may have been a body. A tap or a fan leaves no new echo."""
        return self.has_new_echo(track) is not False

    def has_new_echo(self, track: Track) -> bool | None:
        """None where the empty room's echo is not known."""
        extra_power = self.background.extra_echo(track.range_m, reach_m=_BODY_M)
        if extra_power is None:
            return None
        return bool(extra_power > _FAINT_ECHO_SHARE * track.echo_power)

    def may_be_bed(self, range_m: float) -> bool:
        return self._bed is None or self._bed.holds(range_m)

    def is_bare(self, who: Occupant) -> bool:
        """Their place is known to echo as it does with nobody there."""
        extra_power = self.background.extra_echo(who.range_m, reach_m=_BODY_M)
        return extra_power is not None and extra_power <= _BARE_ECHO_SHARE * who.look.echo_power

    def left_too(self, other: Occupant) -> bool:
        """Two were in and one walk led out. The other's echo has changed, but has it gone?"""
        reach_m = _INFANT_M if self._subject is Subject.INFANT else None
        extra_power = self.background.extra_echo(other.range_m, 1.0, reach_m)
        if extra_power is None:
            # Their place has never been seen empty. An infant is carried; an adult may have turned.
            return self._subject is Subject.INFANT
        return extra_power <= _RESTING_ECHO_SHARE[self._subject] * other.look.echo_power
