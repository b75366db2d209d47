import contextlib
import shutil
import sqlite3
import sys

import pytest

from breathwatch.errors import BreathwatchError
from breathwatch.v1.alarm_pb2 import AlarmEvent
from breathwatch.v1.reading_pb2 import Reading
from controller.alarms.book import Instant
from controller.settings import HistorySettings
from controller.storage.database import exclusive_folder
from controller.storage.history import HistoryStore
from controller.storage.query import Span
from controller.storage.state import StateStore
from tests.controller.support import ASLEEP, Bench
from tests.support import run

NOW_S = 1.9e9
DAY_S = 86_400


async def saved_apnea(folder):
    store, bench = StateStore(folder), Bench()
    bench.ward.on_event.append(store.record)
    bench.ward.on_memory.append(store.save_memory)
    bench.hold_breath(20)
    bench.ward.pause("a", "officer", "it's; DROP TABLE audit", 600)
    store.add_to_outbox("receiver", bench.events[0])
    await store.flush()
    await store.database.close()
    return bench


async def load(folder):
    store, damage = StateStore(folder), []
    store.database.on_damage.append(damage.append)
    try:
        return await store.load(), damage
    finally:
        await store.database.close()


def connect(folder):
    return contextlib.closing(sqlite3.connect(folder / "alarms.sqlite3"))


async def test_state_comes_back(tmp_path):
    bench = await saved_apnea(tmp_path)
    saved, damage = await load(tmp_path)
    assert saved.alarms == [bench.events[0].alarm]
    assert saved.memories == bench.ward.memories()
    assert (saved.outbox, damage) == ({"receiver": bench.events[:1]}, [])


async def test_wal_mode_and_an_append_only_audit_trail(tmp_path):
    await saved_apnea(tmp_path)
    with connect(tmp_path) as database:
        assert database.execute("PRAGMA journal_mode").fetchone() == ("wal",)
        for statement in ("DELETE FROM audit", "UPDATE audit SET operator = 'x'"):
            with pytest.raises(sqlite3.IntegrityError, match="append-only"):
                database.execute(statement)


async def test_a_newer_schema_is_refused_and_left_alone(tmp_path):
    await saved_apnea(tmp_path)
    with connect(tmp_path) as database:
        database.execute("PRAGMA user_version = 2")
    before = (tmp_path / "alarms.sqlite3").read_bytes()
    with pytest.raises(BreathwatchError, match="schema version 2"):
        await load(tmp_path)
    assert (tmp_path / "alarms.sqlite3").read_bytes() == before


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: b"not a database" * 100,
        lambda data: data[: len(data) // 2],
        lambda data: b"",
        lambda data: data[:4096] + b"\xff" * 8192 + data[12288:],
        lambda data: data.replace(b'"presence"', b'"pre\xffence"'),
    ],
)
async def test_a_damaged_database_is_set_aside_and_reported(tmp_path, spoil):
    await saved_apnea(tmp_path)
    path = tmp_path / "alarms.sqlite3"
    path.write_bytes(spoilt := spoil(path.read_bytes()))
    saved, [report] = await load(tmp_path)
    [kept] = tmp_path.glob("*.damaged-*-1")
    assert (saved.alarms, kept.read_bytes()) == ([], spoilt)
    assert kept.name in report


async def test_nothing_stays_in_the_log_alone(tmp_path):
    store, bench = StateStore(tmp_path), Bench()
    bench.ward.on_event.append(store.record)
    bench.hold_breath(20)
    await store.flush()
    (copy := tmp_path / "after a kill, with the log lost").mkdir()
    shutil.copy(tmp_path / "alarms.sqlite3", copy)
    await store.database.close()
    assert (await load(copy))[0].alarms == [bench.events[0].alarm]


async def test_a_write_does_not_cover_up_damage(tmp_path):
    store, path = StateStore(tmp_path), tmp_path / "alarms.sqlite3"
    await store.flush()
    path.write_bytes(spoilt := b"x" * 16 + path.read_bytes()[16:])
    store.add_to_outbox("receiver", AlarmEvent(note="so long that the file grows" * 1000))
    await store.flush()
    await store.database.close()
    assert [kept.read_bytes() for kept in tmp_path.glob("*.damaged-*-1")] == [spoilt]


async def test_moving_the_log_into_the_file_does_not_cover_up_damage(tmp_path):
    database, path = StateStore(tmp_path).database, tmp_path / "alarms.sqlite3"
    await database.transact(lambda _connection: None)  # its tables are in the log alone
    path.write_bytes(spoilt := b"x" * 16 + path.read_bytes()[16:])
    await database.settle()
    await database.close()
    assert [kept.read_bytes() for kept in tmp_path.glob("*.damaged-*-1")] == [spoilt]


def test_two_controllers_cannot_share_a_folder(tmp_path):
    with (
        exclusive_folder(tmp_path),
        pytest.raises(BreathwatchError, match="another controller"),
        exclusive_folder(tmp_path),
    ):
        pass


@pytest.fixture
def clock():
    return [Instant(0, NOW_S)]


@pytest.fixture
async def history(tmp_path, clock):
    store = HistoryStore(tmp_path, HistorySettings(max_megabytes=1), lambda: clock[0])
    yield store
    await store.database.close()


async def elapsed(history, **span):
    return [each.reading.elapsed_s async for page in history.records(Span(**span)) for each in page]


async def test_history_pages_filters_and_keeps_unknowns_absent(history):
    for number in range(1200):
        reading = Reading(elapsed_s=number, boot_id="boot", sequence=number, pause_s=0)
        history.add("ab"[number % 2], reading, NOW_S + number // 700)
    assert await elapsed(history) == list(range(1200))
    assert await elapsed(history, room="b", since_ms=NOW_S * 1000 + 1) == list(range(701, 1200, 2))
    assert await elapsed(history, until_ms=NOW_S * 1000 + 1000) == list(range(700))
    first = (await anext(history.records(Span())))[0].reading
    assert (first.HasField("pause_s"), first.HasField("breathing_rate_bpm")) == (True, False)
    assert await history.load_cursors() == {"a": ("boot", 1198), "b": ("boot", 1199)}


async def test_history_expires_but_not_because_the_clock_leapt(history, clock):
    for age_days in (31, 29):
        history.add("a", Reading(elapsed_s=age_days), NOW_S - age_days * DAY_S)
    await history.flush()
    assert await elapsed(history) == [29]
    clock[0] = Instant(1, NOW_S + 3650 * DAY_S)
    assert await elapsed(history) == [29]
    clock[0] = Instant(2 * DAY_S, NOW_S + 3652 * DAY_S)
    assert await elapsed(history) == []


async def test_history_keeps_to_its_size_by_dropping_the_oldest(history):
    for number in range(20_000):
        history.add("a", Reading(elapsed_s=number, **ASLEEP), NOW_S + number)
    await history.flush()
    kept = await elapsed(history)
    assert 5_000 < len(kept) < 18_000
    assert kept[-1] == 19_999


async def test_a_start_with_the_clock_years_ahead_keeps_the_history(history, tmp_path):
    history.add("a", Reading(elapsed_s=1), NOW_S)
    await history.flush()
    later = HistoryStore(tmp_path, HistorySettings(), lambda: Instant(0, NOW_S + 3650 * DAY_S))
    await later.load_cursors()
    assert await elapsed(later) == [1]
    await later.database.close()


async def test_open_alarms_come_back_on_a_full_disk(tmp_path):
    await saved_apnea(tmp_path)
    script = (
        "import asyncio, pathlib, resource; from controller.storage.state import StateStore;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0));"
        "print(asyncio.run(StateStore(pathlib.Path()).load()).alarms[0].rule)"
    )
    assert run(sys.executable, "-c", script, cwd=tmp_path).stdout == "no_breathing\n"
