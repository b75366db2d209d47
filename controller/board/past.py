"""A room's past, from the databases: its breathing rate, and its alarms with who did what."""

from typing import Any

from google.protobuf.message import DecodeError

from breathwatch.v1.alarm_pb2 import AlarmEvent, Priority, Transition
from controller.board.picture import Json, rounded
from controller.storage.database import DamageError
from controller.storage.history import HistoryStore
from controller.storage.state import StateStore
from controller.wording import word

RATE_POINTS = 180
MAX_EVENTS = 100
_SAMPLE_WITHIN_MS = 3000
# History is indexed by time alone, so a mean would read every row of every room. This reads the
# room's first row in each step, which costs the same for a day as for a few minutes.
_RATES = f"""
WITH RECURSIVE steps(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM steps WHERE n + 1 < {RATE_POINTS})
SELECT (
    SELECT breathing_rate_bpm FROM vitals INDEXED BY vitals_by_time
    WHERE time_ms >= ?1 + n * ?2 AND time_ms < ?1 + n * ?2 + {_SAMPLE_WITHIN_MS} AND room = ?3
    LIMIT 1
) FROM steps ORDER BY n
"""
_EVENTS = f"SELECT event FROM audit WHERE room = ? ORDER BY number DESC LIMIT {MAX_EVENTS}"


async def past_rates(history: HistoryStore, room: str, until_ms: int, span_s: int) -> Json:
    step_ms = span_s * 1000 // RATE_POINTS
    # Whole steps, so that the same samples come back each time.
    since_ms = (until_ms // step_ms - RATE_POINTS + 1) * step_ms
    rates = await history.database.read(
        _RATES, (since_ms, step_ms, room), lambda rows: [rounded(rate, 1) for [rate] in rows]
    )
    return {"since_ms": since_ms, "step_ms": step_ms, "rates_bpm": rates}


async def past_events(state: StateStore, room: str) -> list[Json]:
    """The newest first."""
    await state.confirm()
    return await state.database.read(_EVENTS, (room,), _events)


def _events(rows: list[Any]) -> list[Json]:
    try:
        events = [AlarmEvent.FromString(data) for [data] in rows]
    except (DecodeError, TypeError):
        raise DamageError("an audit record cannot be read") from None
    return [
        {
            "time_ms": event.time.ToMilliseconds(),
            "rule": event.rule,
            "priority": word(Priority, event.priority),
            "transition": word(Transition, event.transition),
            "message": event.message,
            "operator": event.operator,
            "note": event.note,
        }
        for event in events
    ]
