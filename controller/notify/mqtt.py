"""An MQTT broker. Only discovery and availability are retained: a vital sign never is."""

import contextlib
import json
import math
import ssl
import time
from collections.abc import Sequence

import aiomqtt

from breathwatch.errors import BreathwatchError
from breathwatch.v1.alarm_pb2 import Alarm, AlarmEvent
from controller.alarms.room import RoomSpec
from controller.notify import home_assistant
from controller.notify.receiver import TIMEOUT_S, DeliveryError, Receiver
from controller.settings import MqttSettings
from controller.ward import Ward
from controller.wording import to_json

_KEEPALIVE_S = 10


class Mqtt(Receiver):
    batch_size = 100

    def __init__(self, settings: MqttSettings, ward: Ward) -> None:
        super().__init__("mqtt", str(settings.broker), f"{settings.broker}/{settings.topic}")
        self.period_s = settings.interval_s
        self._settings = settings
        self._ward = ward
        self._tls = _tls_context(settings)
        self._status_topic = f"{settings.topic}/status"
        self._connection = contextlib.AsyncExitStack()
        self._client: aiomqtt.Client | None = None
        self._announced: dict[str, RoomSpec] = {}
        self._announce_all = True
        self._refreshed_s = -math.inf

    async def deliver(self, events: Sequence[AlarmEvent]) -> None:
        try:
            client = self._client or await self._connect()
            for event in events:
                await client.publish(f"{self._settings.topic}/events", to_json(event), qos=1)
            changed = {event.room for event in events}
            if not events or time.monotonic() - self._refreshed_s >= self._settings.interval_s:
                self._refreshed_s = time.monotonic()
                await self._announce(client)
                # The broker confirms this one, which shows that the link still works.
                await client.publish(self._status_topic, "online", qos=1, retain=True)
                changed.update(self._announced)
            await self._publish_states(client, changed)
        except (aiomqtt.MqttError, OSError) as error:
            await self.close()
            raise DeliveryError(str(error)) from None

    async def close(self) -> None:
        client, self._client = self._client, None
        with contextlib.suppress(aiomqtt.MqttError):
            if client:
                # The broker sends the will only when the connection breaks.
                await client.publish(self._status_topic, "offline", retain=True, timeout=1)
        with contextlib.suppress(aiomqtt.MqttError):
            await self._connection.aclose()

    async def _connect(self) -> aiomqtt.Client:
        settings = self._settings
        client = aiomqtt.Client(
            settings.broker.host,
            settings.broker.port,
            username=settings.username,
            password=settings.password.get_secret_value() if settings.password else None,
            will=aiomqtt.Will(self._status_topic, "offline", qos=1, retain=True),
            tls_context=self._tls,
            timeout=TIMEOUT_S,
            keepalive=_KEEPALIVE_S,
        )
        self._client = await self._connection.enter_async_context(client)
        self._announce_all, self._refreshed_s = True, -math.inf
        return client

    async def _announce(self, client: aiomqtt.Client) -> None:
        specs = {spec.name: spec for spec in self._ward.specs()}
        for name in self._announced.keys() - specs.keys():
            for topic in self._discovery(self._announced[name]):
                await client.publish(topic, b"", retain=True)
        for name, spec in specs.items():
            if self._announce_all or self._announced.get(name) is not spec:
                for topic, entity in self._discovery(spec).items():
                    await client.publish(topic, json.dumps(entity), retain=True)
        self._announced, self._announce_all = specs, False

    def _discovery(self, spec: RoomSpec) -> dict[str, dict[str, object]]:
        mqtt = self._settings
        return home_assistant.discovery(spec, mqtt.topic, mqtt.discovery_prefix, mqtt.interval_s)

    async def _publish_states(self, client: aiomqtt.Client, names: set[str]) -> None:
        alarms: dict[str, list[Alarm]] = {}
        for alarm in self._ward.alarms():
            alarms.setdefault(alarm.room, []).append(alarm)
        for room in self._ward.glances():
            if (name := room.spec.name) in names:
                state = json.dumps(home_assistant.state(room, alarms.get(name, [])))
                await client.publish(home_assistant.state_topic(self._settings.topic, name), state)


def _tls_context(settings: MqttSettings) -> ssl.SSLContext | None:
    if not (settings.tls or settings.ca_file):
        return None
    try:
        return ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise BreathwatchError(f"mqtt.ca_file: {settings.ca_file}: {error.strerror}") from None
