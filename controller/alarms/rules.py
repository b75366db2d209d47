"""The rule table. docs/alarms.md is generated from it."""

from collections.abc import Callable
from dataclasses import dataclass

from breathwatch.v1 import reading_pb2 as pb
from breathwatch.v1.alarm_pb2 import PRIORITY_HIGH, PRIORITY_LOW, PRIORITY_MEDIUM, Priority
from controller.alarms.distress import DistressWatch
from controller.alarms.facts import BED, HUMAN_MOVEMENT, TWITCH_S, Facts
from controller.alarms.thresholds import Thresholds
from controller.alarms.timer import Verdict

Judge = Callable[[Facts, Thresholds, float], Verdict]

# A rate must come back past its threshold by this share of it to count as normal.
_RATE_MARGIN = 0.125
# At low rates that share would be within the estimate's own scatter.
_MIN_RATE_MARGIN_BPM = 2.0
# After a break in the watch, it takes this long to tell that someone breathes.
_FIRST_LOOK_S = 3.0


@dataclass(frozen=True)
class Rule:
    """`condition` and `message` are format strings over the names in `Thresholds`."""

    name: str
    priority: Priority.ValueType
    condition: str
    message: str
    latching: bool = False
    technical: bool = False
    # Makes the judge of one room's readings. None if the clock or the controller decides.
    new_judge: Callable[[], Judge] | None = None
    raise_after_s: Callable[[Thresholds], float] = lambda _: 0.0
    clear_after_s: Callable[[Thresholds], float] = lambda _: 30.0


def _about_occupant(judge: Callable[[Facts, Thresholds], Verdict]) -> Callable[[], Judge]:
    """A judge that is asked only while someone is there and the sensor works."""

    def guarded(facts: Facts, limits: Thresholds, _step_s: float) -> Verdict:
        if facts.occupied and not facts.sensor_fault:
            return judge(facts, limits)
        return Verdict.VOID if facts.known_empty else Verdict.UNKNOWN

    return lambda: guarded


def _grade(bad: bool, good: bool) -> Verdict:
    return Verdict.BAD if bad else Verdict.GOOD if good else Verdict.BORDERLINE


def _no_breathing(facts: Facts, limits: Thresholds) -> Verdict:
    if facts.pause_s is None or doubts_breathing(facts, limits):
        return Verdict.UNKNOWN
    return _grade(facts.pause_s >= limits.no_breathing_s, facts.pause_s < limits.no_breathing_s / 2)


def _still_away_from_bed(facts: Facts, limits: Thresholds) -> Verdict:
    if facts.area == BED or facts.area in limits.resting_areas or facts.moving_s >= TWITCH_S:
        return Verdict.GOOD
    if facts.moving_s or facts.area is None:
        return Verdict.UNKNOWN
    return Verdict.BAD if facts.has_bed else Verdict.UNKNOWN


def _low_breathing_rate(facts: Facts, limits: Thresholds) -> Verdict:
    if facts.rate_bpm is None:
        return Verdict.GOOD if facts.activity == pb.ACTIVITY_WALKING else Verdict.UNKNOWN
    limit_bpm = limits.low_rate_bpm
    margin_bpm = max(limit_bpm * _RATE_MARGIN, _MIN_RATE_MARGIN_BPM)
    return _grade(facts.rate_bpm <= limit_bpm, facts.rate_bpm >= limit_bpm + margin_bpm)


def _high_breathing_rate(facts: Facts, limits: Thresholds) -> Verdict:
    if facts.activity in HUMAN_MOVEMENT:
        exerted = facts.activity != pb.ACTIVITY_MOVING and facts.moving_s >= TWITCH_S
        return Verdict.GOOD if exerted else Verdict.UNKNOWN
    if facts.rate_bpm is None:
        return Verdict.UNKNOWN
    limit_bpm = limits.high_rate_bpm
    return _grade(facts.rate_bpm >= limit_bpm, facts.rate_bpm < limit_bpm * (1 - _RATE_MARGIN))


def _heart_rate(facts: Facts, limits: Thresholds) -> Verdict:
    if (rate_bpm := facts.heart_rate_bpm) is None:
        return Verdict.GOOD if facts.activity == pb.ACTIVITY_WALKING else Verdict.UNKNOWN
    low_bpm, high_bpm = limits.low_heart_rate_bpm, limits.high_heart_rate_bpm
    well_inside = low_bpm * (1 + _RATE_MARGIN) < rate_bpm < high_bpm * (1 - _RATE_MARGIN)
    return _grade(not low_bpm <= rate_bpm <= high_bpm, well_inside)


def _multiple_occupants(facts: Facts, _limits: Thresholds) -> Verdict:
    return Verdict.BAD if facts.reading.multiple_occupants else Verdict.GOOD


def doubts_breathing(facts: Facts, limits: Thresholds) -> bool:
    """Since a break in the watch, neither a breath nor a whole pause has been seen."""
    return facts.presence.in_doubt and (facts.pause_s or 0.0) < limits.no_breathing_s


def _occupant_lost(facts: Facts, limits: Thresholds, _step_s: float) -> Verdict:
    in_doubt = doubts_breathing(facts, limits)
    if not (facts.unaccounted_s or in_doubt):
        return Verdict.GOOD if facts.occupied else Verdict.VOID
    came_back_empty = facts.reading.occupancy == pb.OCCUPANCY_EMPTY
    overdue = facts.unaccounted_s >= limits.occupant_lost_s
    # A node that restarts in the middle of a pause may be back too soon for `node_offline`.
    unseen = in_doubt and facts.unseen_s >= limits.no_breathing_s
    untold = unseen and facts.watched_s >= _FIRST_LOOK_S and not facts.break_reported
    return Verdict.BAD if came_back_empty or overdue or untold else Verdict.UNKNOWN


def _sensor_fault(facts: Facts, _limits: Thresholds, _step_s: float) -> Verdict:
    return Verdict.BAD if facts.sensor_fault else Verdict.GOOD


ROOM_RULES = (
    Rule(
        "no_breathing",
        PRIORITY_HIGH,
        "Occupied, and no breathing movement for {no_breathing_s:g} s",
        "No breathing movement for {no_breathing_s:g} s",
        latching=True,
        new_judge=_about_occupant(_no_breathing),
        # Longer than one gasp can keep the pause below half the threshold.
        clear_after_s=lambda limits: limits.no_breathing_s / 2 + 2,
    ),
    Rule(
        "distress",
        PRIORITY_HIGH,
        "Agitation, then {distress_fixed_s:g} s in one place outside the bed with abruptly "
        "changed breathing",
        "A struggle, then fixed in one place with changed breathing",
        latching=True,
        new_judge=lambda: DistressWatch().judge,
        clear_after_s=lambda _: 15,
    ),
    Rule(
        "still_away_from_bed",
        PRIORITY_MEDIUM,
        "Motionless for {still_away_s:g} s outside the bed and the resting areas; needs a bed area",
        "Motionless away from the bed for {still_away_s:g} s",
        new_judge=_about_occupant(_still_away_from_bed),
        raise_after_s=lambda limits: limits.still_away_s,
        clear_after_s=lambda _: 2,
    ),
    Rule(
        "low_breathing_rate",
        PRIORITY_MEDIUM,
        "{low_rate_bpm:g} breaths a minute or fewer for {low_rate_s:g} s",
        "Breathing {low_rate_bpm:g} times a minute or less",
        new_judge=_about_occupant(_low_breathing_rate),
        raise_after_s=lambda limits: limits.low_rate_s,
    ),
    Rule(
        "high_breathing_rate",
        PRIORITY_MEDIUM,
        "At rest, {high_rate_bpm:g} breaths a minute or more for {high_rate_s:g} s",
        "Breathing {high_rate_bpm:g} times a minute or more at rest",
        new_judge=_about_occupant(_high_breathing_rate),
        raise_after_s=lambda limits: limits.high_rate_s,
    ),
    Rule(
        "heart_rate",
        PRIORITY_LOW,
        "Outside {low_heart_rate_bpm:g} to {high_heart_rate_bpm:g} beats a minute for "
        "{heart_rate_s:g} s",
        "Heart rate outside {low_heart_rate_bpm:g} to {high_heart_rate_bpm:g} a minute",
        new_judge=_about_occupant(_heart_rate),
        raise_after_s=lambda limits: limits.heart_rate_s,
    ),
    Rule(
        "multiple_occupants",
        PRIORITY_LOW,
        "More than one person for {multiple_occupants_s:g} s",
        "More than one person: the watch is unreliable while this lasts",
        new_judge=_about_occupant(_multiple_occupants),
        raise_after_s=lambda limits: limits.multiple_occupants_s,
        clear_after_s=lambda _: 15,
    ),
    Rule(
        "occupant_lost",
        PRIORITY_HIGH,
        "An occupied room stays unknown for {occupant_lost_s:g} s, or comes back empty, with no "
        "exit seen; or no breath is seen for {no_breathing_s:g} s across a restart of its node",
        "The occupant, or their breathing, cannot be found, and nobody was seen to leave",
        new_judge=lambda: _occupant_lost,
        clear_after_s=lambda _: 3,
    ),
    Rule(
        "sensor_fault",
        PRIORITY_HIGH,
        "The node reports missing, frozen, saturated or blocked frames",
        "The sensor does not work, so the room is not watched",
        technical=True,
        new_judge=lambda: _sensor_fault,
        raise_after_s=lambda limits: limits.sensor_fault_s,
        clear_after_s=lambda _: 3,
    ),
    Rule(
        "node_offline",
        PRIORITY_HIGH,
        "No fresh reading for {node_offline_s:g} s",
        "The node sends no fresh readings, so the room is not watched",
        technical=True,
        clear_after_s=lambda _: 1,
    ),
)

CONTROLLER_RULES = (
    Rule(
        "delivery_failed",
        PRIORITY_HIGH,
        "A receiver of alarms cannot be reached, or refuses them",
        "Alarms are not reaching a receiver",
        technical=True,
    ),
    Rule(
        "peer_offline",
        PRIORITY_LOW,
        "A controller in `peers` cannot be reached, or refuses this one",
        "A peer controller is lost, so what is done here does not reach it",
        technical=True,
    ),
    Rule(
        "storage_fault",
        PRIORITY_MEDIUM,
        "A database cannot be written, as on a full disk",
        "Records cannot be stored",
        technical=True,
    ),
    Rule(
        "database_damaged",
        PRIORITY_HIGH,
        "A database was damaged and has been set aside",
        "A database was damaged, so check every room",
        latching=True,
        technical=True,
    ),
)

RULES = {rule.name: rule for rule in (*ROOM_RULES, *CONTROLLER_RULES)}
# The priority of a room's technical alarm while the room is known to be empty.
EMPTY_ROOM_PRIORITY = PRIORITY_MEDIUM
