"""Another controller of the same rooms, which is told what operators do here."""

import time
from collections.abc import Sequence

import grpc

from breathwatch._identity import Role, role_host
from breathwatch._security import Security
from breathwatch.connection import Address
from breathwatch.v1.alarm_pb2 import AlarmEvent
from breathwatch.v1.controller_pb2 import RelayActionRequest
from breathwatch.v1.controller_pb2_grpc import ControllerServiceStub
from controller.link import explain
from controller.notify.receiver import DeliveryError, Receiver, RejectedError
from controller.relay import MAX_AGE_S, is_for_peers

_TIMEOUT_S = 3.0


class Peer(Receiver):
    period_s = 2.0

    def __init__(self, address: Address, security: Security, own_name: str) -> None:
        super().__init__("peer", str(address), str(address))
        self._address = address
        self._security = security
        self._own_name = own_name
        self._channel: grpc.aio.Channel | None = None
        # When each recent action was taken. The wall clocks of two machines cannot be compared.
        self._acted_s: dict[str, float] = {}

    def wants(self, event: AlarmEvent) -> bool:
        if not is_for_peers(event):
            return False
        now_s = time.monotonic()
        self._acted_s = {key: s for key, s in self._acted_s.items() if now_s - s <= MAX_AGE_S}
        self._acted_s[event.id] = now_s
        return True

    async def deliver(self, events: Sequence[AlarmEvent]) -> None:
        if self._channel is None:
            self._channel = self._security.open_channel(self._address, role_host(Role.CONTROLLER))
        request = RelayActionRequest(controller=self._own_name, event=events[0] if events else None)
        if (acted_s := self._acted_s.get(request.event.id)) is not None:
            request.age_s = time.monotonic() - acted_s
        try:
            await ControllerServiceStub(self._channel).RelayAction(request, timeout=_TIMEOUT_S)
        except grpc.aio.AioRpcError as error:
            # The next attempt connects at once, and with any renewed certificate.
            await self.close()
            invalid = error.code() == grpc.StatusCode.INVALID_ARGUMENT
            cause = explain(error, self._security, Role.CONTROLLER, "a controller")
            raise (RejectedError if invalid else DeliveryError)(cause) from None

    async def close(self) -> None:
        channel, self._channel = self._channel, None
        if channel is not None:
            await channel.close()
