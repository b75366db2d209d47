"""A durable queue for each receiver. Delivery never waits for the disk or for another receiver."""

import asyncio
import contextlib
import itertools
import logging
import time
from collections import deque
from collections.abc import Iterable

from breathwatch.v1.alarm_pb2 import TRANSITION_CLEARED, AlarmEvent
from controller.notify.alertmanager import Alertmanager
from controller.notify.mqtt import Mqtt
from controller.notify.receiver import DeliveryError, Receiver, RejectedError
from controller.notify.webhook import Webhook
from controller.settings import ControllerSettings
from controller.storage.state import StateStore
from controller.ward import Ward

MAX_WAITING_EVENTS = 10_000
_FIRST_RETRY_S = 0.25
_LAST_RETRY_S = 4.0
_MAX_REJECTIONS = 4

_log = logging.getLogger(__name__)


class Outbox:
    """Delivers events in order and at least once."""

    def __init__(
        self, receiver: Receiver, store: StateStore, waiting: Iterable[AlarmEvent] = ()
    ) -> None:
        self.receiver = receiver
        self.waiting = deque(waiting)
        # Why the last attempt failed, or None if it did not.
        self.problem: str | None = None
        self.failures = 0
        self._failing_since_s = 0.0
        self._has_delivered = self._gave_up = False
        self._store = store
        self._wake = asyncio.Event()

    @property
    def known_good(self) -> bool:
        """The last attempt succeeded, or there has been nothing to attempt."""
        idle = not self.waiting and self.receiver.period_s is None
        return self.problem is None and (self._has_delivered or idle)

    def add(self, event: AlarmEvent) -> None:
        if not self.receiver.wants(event):
            return
        if len(self.waiting) >= MAX_WAITING_EVENTS:
            self._store.remove_from_outbox(self.receiver.key, [self.waiting.popleft()])
        self.waiting.append(event)
        self._store.add_to_outbox(self.receiver.key, event)
        self._wake.set()

    def fault(self, tolerated_s: float) -> str | None:
        """Words for an alarm, once delivery has failed for this long or an event was given up."""
        overdue = time.monotonic() - self._failing_since_s >= tolerated_s
        if self.problem and (overdue or self._gave_up):
            return f"{self.receiver.label} ({self.problem})"
        return None

    async def keep_delivering(self) -> None:
        retry_s, rejections = _FIRST_RETRY_S, 0
        while True:
            if not self.waiting and self.receiver.period_s is None:
                await self._wait_for_event(None)
                continue
            events = list(itertools.islice(self.waiting, self.receiver.batch_size))
            error = await self._attempt(events)
            rejections = rejections + 1 if isinstance(error, RejectedError) else 0
            if error is None:
                self._remove(events)
                retry_s, self._gave_up = _FIRST_RETRY_S, False
                if not self.waiting:
                    await self._wait_for_event(self.receiver.period_s)
                continue
            if rejections >= _MAX_REJECTIONS and events:
                self._give_up(events)
                retry_s, rejections = _FIRST_RETRY_S, 0
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LAST_RETRY_S)

    async def _attempt(self, events: list[AlarmEvent]) -> Exception | None:
        started_s = time.monotonic()
        try:
            await self.receiver.deliver(events)
        except Exception as error:
            # Even a bug here must become an alarm, and leave the rooms watched.
            expected = isinstance(error, DeliveryError)
            if self.problem is None:
                self._failing_since_s = started_s
                _log.warning("%s: %s", self.receiver.label, error, exc_info=not expected)
            self.problem = str(error) if expected else type(error).__name__
            self.failures += 1
            return error
        self.problem, self._has_delivered = None, True
        return None

    def _give_up(self, events: list[AlarmEvent]) -> None:
        _log.warning("%s refused %d event(s): %s", self.receiver.label, len(events), self.problem)
        self._remove(events)
        if self._gave_up or any(
            event.transition != TRANSITION_CLEARED or event.room for event in events
        ):
            self._gave_up = True
        else:
            # An alarm about the refused end of a delivery alarm would go round for ever.
            self.problem = None

    def _remove(self, events: list[AlarmEvent]) -> None:
        for event in events:
            if self.waiting and self.waiting[0] is event:
                self.waiting.popleft()
        self._store.remove_from_outbox(self.receiver.key, events)

    async def _wait_for_event(self, timeout_s: float | None) -> None:
        self._wake.clear()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                await self._wake.wait()


def make_receivers(settings: ControllerSettings, ward: Ward, name: str) -> list[Receiver]:
    receivers: list[Receiver] = [Mqtt(settings.mqtt, ward)] if settings.mqtt else []
    resend_s = settings.alertmanager.resend_s
    receivers += [Alertmanager(url, resend_s, ward, name) for url in settings.alertmanager.urls]
    receivers += [Webhook(webhook) for webhook in settings.webhooks]
    labels = [receiver.label for receiver in receivers]
    for number, receiver in enumerate(receivers):
        if twins := labels[:number].count(labels[number]):
            receiver.label += f" #{twins + 1}"
    return receivers
