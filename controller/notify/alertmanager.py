"""One Alertmanager instance, through its v2 API.

No time from this machine's clock is sent: were that clock wrong, a firing alert would count as
resolved. A firing alert carries no times, and the others use Alertmanager's own clock.
"""

import contextlib
import json
import math
import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

from breathwatch.v1.alarm_pb2 import ALARM_STATE_ENDED, Alarm, AlarmEvent, AlarmState, Priority
from controller.notify.receiver import HttpReceiver
from controller.ward import Ward
from controller.wording import word

_API_PATH = "/api/v2/alerts"
# The heartbeat expires once this many in a row have failed to arrive.
_MISSED_HEARTBEATS = 4
_MAX_OCCURRENCES = 10

_Alert = dict[str, object]


class Alertmanager(HttpReceiver):
    batch_size = 500

    def __init__(self, url: str, resend_s: float, ward: Ward, controller_name: str) -> None:
        super().__init__("alertmanager", url.rstrip("/").removesuffix(_API_PATH) + _API_PATH)
        self.period_s = self._resend_s = resend_s
        self._ward = ward
        self._controller_name = controller_name
        self._resent_s = -math.inf
        # Alertmanager's wall clock less our monotonic one.
        self._clock_offset_s: float | None = None

    def wants(self, event: AlarmEvent) -> bool:
        return event.HasField("alarm")

    async def deliver(self, events: Sequence[AlarmEvent]) -> None:
        started_s = time.monotonic()
        resend = not events or started_s - self._resent_s >= self._resend_s
        ended = [event.alarm for event in events if event.alarm.state == ALARM_STATE_ENDED]
        if ended or self._clock_offset_s is None:
            await self._send([])  # Only to read its clock.
        changed = {(event.room, event.rule) for event in events}
        alerts = {
            key: {**alert, "endsAt": self._their_time(0)}
            for alarm in ended
            for key, alert in self._alerts(alarm)
        }
        # The ward, not the queue, says what fires: an old event must not end a newer alarm.
        for alarm in self._ward.alarms():
            if resend or (alarm.room, alarm.rule) in changed:
                alerts.update(self._alerts(alarm))
        await self._send([*alerts.values(), self._heartbeat()])
        if resend:
            self._resent_s = started_s

    async def _send(self, alerts: list[_Alert]) -> None:
        headers = await self.post(json.dumps(alerts).encode(), {})
        their_time_s = time.time()
        with contextlib.suppress(ValueError):
            their_time_s = parsedate_to_datetime(headers.get("Date", "")).timestamp()
        self._clock_offset_s = their_time_s - time.monotonic()

    def _their_time(self, ahead_s: float) -> str:
        unix_s = time.monotonic() + (self._clock_offset_s or 0.0) + ahead_s
        return datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="milliseconds")

    def _heartbeat(self) -> _Alert:
        return {
            "labels": {
                "alertname": "breathwatch_heartbeat",
                "service": "breathwatch",
                "controller": self._controller_name,
            },
            "annotations": {"summary": "Fires for as long as the controller runs"},
            "endsAt": self._their_time(_MISSED_HEARTBEATS * self._resend_s),
        }

    def _alerts(self, alarm: Alarm) -> Iterator[tuple[str, _Alert]]:
        """One alert for each occurrence and each tier, as only new labels notify at once."""
        labels = {
            "alertname": alarm.rule,
            "service": "breathwatch",
            "rule": alarm.rule,
            "priority": word(Priority, alarm.priority),
            "room": alarm.room,
            "wing": alarm.wing,
            # Two controllers give a room's alarm the same labels, so the cluster merges them.
            "controller": "" if alarm.room else self._controller_name,
        }
        annotations = {
            "summary": f"{alarm.room or self._controller_name}: {alarm.message}",
            "state": word(AlarmState, alarm.state),
            "acknowledged_by": alarm.acknowledged_by,
            "alarm_id": alarm.id,
        }
        occurrences = range(1, alarm.occurrence + 1)[-_MAX_OCCURRENCES:]
        stages = [(each, 0) for each in occurrences] + [(1, n + 1) for n in range(alarm.tier)]
        for occurrence, tier in stages:
            stage = {**labels, "occurrence": str(occurrence), "tier": str(tier)}
            stage = {name: value for name, value in stage.items() if value}
            yield repr(stage), {"labels": stage, "annotations": annotations}
