"""What was done to the wing and what it showed. Times are of the monotonic clock."""

from dataclasses import dataclass, field
from typing import NamedTuple

from breathwatch.v1.alarm_pb2 import Alarm
from breathwatch.v1.controller_pb2 import Room


class Stop(NamedTuple):
    room: str
    start_s: float
    end_s: float


class Fault(NamedTuple):
    """The target is a room, a controller, the Alertmanager, or a link: "CONTROLLER/ROOM"."""

    kind: str
    target: str
    start_s: float
    end_s: float


class View(NamedTuple):
    """A controller's answer. `awake_s` is how long it had run without a kill or a suspension."""

    controller: str
    run: int
    asked_s: float
    answered_s: float
    awake_s: float
    rooms: dict[str, Room]
    other_alarms: list[Alarm]


class Vitals(NamedTuple):
    """The rooms for which a controller or a node served a vital sign as current."""

    server: str
    asked_s: float
    answered_s: float
    rooms: frozenset[str]


class Alerts(NamedTuple):
    """The rooms with an alert in Alertmanager."""

    asked_s: float
    awake_s: float
    rooms: frozenset[str]


@dataclass
class Action:
    """Each has an operator's name of its own, by which it is found again."""

    controller: str
    kind: str
    operator: str
    room: str
    asked_s: float
    alarm_id: str = ""
    duration_s: float = 0.0
    confirmed_s: float | None = None


class Damage(NamedTuple):
    """`digest` is that of the damaged file, or None if its controller was writing to it."""

    controller: str
    at_s: float
    mark: bytes
    digest: str | None


@dataclass
class Journal:
    began_s: float = 0.0
    stops: list[Stop] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    views: list[View] = field(default_factory=list)
    vitals: list[Vitals] = field(default_factory=list)
    alerts: list[Alerts] = field(default_factory=list)
    # When each reading was made, by boot id and sequence number, as its own node tells.
    made_s: dict[tuple[str, int], float] = field(default_factory=dict)
    actions: list[Action] = field(default_factory=list)
    damages: list[Damage] = field(default_factory=list)
    # By controller, at the end: its audit trail, and the files that it set aside.
    audit: dict[str, bytes] = field(default_factory=dict)
    set_aside: dict[str, dict[str, bytes]] = field(default_factory=dict)
    # Crashes, hangs, tracebacks, and whatever had not recovered in the end.
    troubles: list[str] = field(default_factory=list)
    recovery_s: float = 0.0
    # The soak's own worst delay, which tells a loaded machine from a fault of the product.
    longest_stall_s: float = 0.0
