"""What an installer states about a room."""

from dataclasses import dataclass
from pathlib import Path

from breathwatch.errors import BreathwatchError
from edge_node.subject import Subject

BED = "bed"
DOOR = "door"
ZONE_M = 0.75
_MAX_RANGE_M = 100.0


@dataclass(frozen=True)
class Area:
    """A named stretch of distance from the sensor."""

    name: str
    near_m: float
    far_m: float

    def __post_init__(self) -> None:
        if not self.name:
            raise BreathwatchError("an area needs a name, as in bed=1.2:2.6")
        if not 0 <= self.near_m < self.far_m <= _MAX_RANGE_M:
            raise BreathwatchError(
                f"area {self.name!r} must run from near to far within 0 to {_MAX_RANGE_M:g} m, "
                f"not {self.near_m:g}:{self.far_m:g}"
            )

    def holds(self, range_m: float) -> bool:
        return self.near_m <= range_m <= self.far_m


@dataclass(frozen=True)
class RoomSetup:
    subject: Subject = Subject.ADULT
    areas: tuple[Area, ...] = ()
    method: str = "auto"
    tracker: str = "continuous"  # or "zone-energy"
    activity_model: Path | None = None  # None takes the model in the package

    def area_named(self, name: str) -> Area | None:
        return next((area for area in self.areas if area.name == name), None)

    def is_resting_place(self, range_m: float) -> bool:
        """Any named area but the door, or anywhere else if no bed is marked."""
        area = self.area_at(range_m)
        return area.name != DOOR if area else self.area_named(BED) is None

    def is_in_bed(self, range_m: float) -> bool:
        bed = self.area_named(BED)
        return bed is not None and bed.holds(range_m)

    def area_at(self, range_m: float) -> Area | None:
        """The area that holds a range. Where areas overlap, the narrowest."""
        holding = [area for area in self.areas if area.holds(range_m)]
        return min(holding, key=lambda area: area.far_m - area.near_m, default=None)
