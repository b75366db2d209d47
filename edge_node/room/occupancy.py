"""Occupancy as a state machine.

Any sign of life makes a room occupied. Silence never makes it empty: that takes a walk out
through the door, and after it a room with no life and no body echo in it.
"""

from enum import Enum, auto

from breathwatch.v1 import reading_pb2


class State(Enum):
    UNKNOWN = auto()
    OCCUPIED = auto()
    LEAVING = auto()  # still reported as occupied, and the pause clock runs
    EMPTY = auto()


class Event(Enum):
    LIFE = auto()  # breathing, or a track that only a person makes
    WALKED_OUT = auto()  # such a track ended at the door
    ROOM_CLEAR = auto()  # no life and no body echo since then
    MISTAKEN = auto()  # what moved when the node started was an interferer


# A pair that is not listed leaves the state as it is.
TRANSITIONS = {
    (State.UNKNOWN, Event.LIFE): State.OCCUPIED,
    (State.EMPTY, Event.LIFE): State.OCCUPIED,
    (State.OCCUPIED, Event.WALKED_OUT): State.LEAVING,
    (State.OCCUPIED, Event.MISTAKEN): State.UNKNOWN,
    (State.LEAVING, Event.MISTAKEN): State.UNKNOWN,
    (State.LEAVING, Event.LIFE): State.OCCUPIED,
    (State.LEAVING, Event.ROOM_CLEAR): State.EMPTY,
}

REPORTED = {
    State.UNKNOWN: reading_pb2.OCCUPANCY_UNSPECIFIED,
    State.OCCUPIED: reading_pb2.OCCUPANCY_OCCUPIED,
    State.LEAVING: reading_pb2.OCCUPANCY_OCCUPIED,
    State.EMPTY: reading_pb2.OCCUPANCY_EMPTY,
}


def after(state: State, event: Event) -> State:
    return TRANSITIONS.get((state, event), state)
