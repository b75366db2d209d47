"""What operators do, by whichever way they come in. Check the role before calling."""

from breathwatch.v1.alarm_pb2 import Alarm
from breathwatch.v1.controller_pb2 import Room
from controller.storage.state import StateStore
from controller.ward import Ward


class Actions:
    """Each raises a RefusedError, or takes effect at once and is queued for the peers.

    The second value returned says whether the action has reached the disk.
    """

    def __init__(self, ward: Ward, state: StateStore) -> None:
        self._ward = ward
        self._state = state

    async def acknowledge(
        self, alarm_id: str, operator: str, occurrence: int = 0
    ) -> tuple[Alarm, bool]:
        return self._ward.acknowledge(alarm_id, operator, occurrence), await self._state.confirm()

    async def resolve(
        self, alarm_id: str, operator: str, note: str, occurrence: int = 0
    ) -> tuple[Alarm, bool]:
        return self._ward.resolve(alarm_id, operator, note, occurrence), await self._state.confirm()

    async def pause(
        self, room: str, operator: str, reason: str, duration_s: float
    ) -> tuple[Room, bool]:
        self._ward.pause(room, operator, reason, duration_s)
        return self._ward.room(room), await self._state.confirm()

    async def resume(self, room: str, operator: str) -> tuple[Room, bool]:
        self._ward.resume(room, operator)
        return self._ward.room(room), await self._state.confirm()

    async def declare_empty(self, room: str, operator: str, note: str = "") -> tuple[Room, bool]:
        self._ward.declare_empty(room, operator, note)
        return self._ward.room(room), await self._state.confirm()
