"""Each event as one signed POST."""

import hmac
import json
import time
from collections.abc import Sequence

from breathwatch.v1.alarm_pb2 import AlarmEvent
from controller.notify.receiver import HttpReceiver
from controller.settings import WebhookSettings
from controller.wording import to_json


class Webhook(HttpReceiver):
    def __init__(self, settings: WebhookSettings) -> None:
        super().__init__("webhook", settings.url)
        self.period_s = settings.heartbeat_s
        self._settings = settings

    def wants(self, event: AlarmEvent) -> bool:
        return event.alarm.tier >= self._settings.from_tier

    async def deliver(self, events: Sequence[AlarmEvent]) -> None:
        for body in [to_json(event) for event in events] or [json.dumps({"heartbeat": True})]:
            # The time is signed too, so that a receiver can refuse a message played back later.
            timestamp = str(int(time.time()))
            secret = self._settings.secret.get_secret_value().encode()
            signature = hmac.new(secret, f"{timestamp}.{body}".encode(), "sha256").hexdigest()
            headers = {
                "X-Breathwatch-Timestamp": timestamp,
                "X-Breathwatch-Signature": f"sha256={signature}",
            }
            await self.post(body.encode(), headers)
