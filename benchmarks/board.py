"""What the ward board costs the controller: `python -m benchmarks.board [ROOMS] [PAGES]`.

The readings are synthetic, and every room's rate changes every second, which is the worst case.
Sockets are left out: the pages' queues are emptied in place.
"""

import asyncio
import statistics
import sys
import tempfile
import time
from pathlib import Path

from breathwatch._identity import Role
from breathwatch._security import Security, SecuritySettings
from breathwatch.v1.reading_pb2 import ACTIVITY_STILL, OCCUPANCY_OCCUPIED, Reading
from controller.alarms.book import Instant
from controller.alarms.lifecycle import Timing
from controller.alarms.room import RoomSpec
from controller.alarms.thresholds import PROFILES
from controller.board.past import past_rates
from controller.board.push import Page, Pusher
from controller.follower import Fleet
from controller.settings import HistorySettings
from controller.storage.history import HistoryStore
from controller.ward import Ward

_SECONDS = 900
_START_UNIX_S = 1.9e9


async def measure(room_count: int, page_count: int, folder: Path) -> None:
    second = 0
    ward = Ward(Timing(), lambda: Instant(second, _START_UNIX_S + second))
    names = [f"cell-{number}" for number in range(room_count)]
    ward.set_rooms(RoomSpec(name, "cell", PROFILES["cell"], "A") for name in names)
    pusher = Pusher(ward, Fleet(ward, {}, Security(SecuritySettings(), Role.CONTROLLER)))
    pusher.pages = {Page("viewer") for _ in range(page_count)}
    history = HistoryStore(folder, HistorySettings(), ward.clock)
    costs_s, sizes = [], []
    for second in range(1, _SECONDS + 1):
        reading = Reading(
            elapsed_s=second,
            occupancy=OCCUPANCY_OCCUPIED,
            activity=ACTIVITY_STILL,
            area="bed",
            breathing_rate_bpm=13 + second % 3,
        )
        for name in names:
            history.add(name, reading, _START_UNIX_S + second)
        await history.flush()
        if second > 60:
            continue
        for name in names:
            ward.take_reading(name, reading)
        start_s = time.thread_time()
        pusher.push()
        costs_s.append(time.thread_time() - start_s)
        sizes.append(max([len(await page.next_message()) for page in pusher.pages]))
    print(f"{room_count} rooms, {page_count} pages")
    print(f"one push, of two a second: {statistics.median(costs_s) * 1000:.1f} ms of CPU")
    print(f"one second's changes: {statistics.median(sizes) / 1000:.0f} kB a page")
    start_s = time.process_time()
    await past_rates(history, names[-1], int((_START_UNIX_S + second) * 1000), _SECONDS)
    print(f"one room's rate history: {(time.process_time() - start_s) * 1000:.0f} ms of CPU")
    await history.database.close()


if __name__ == "__main__":
    rooms, pages = [*map(int, sys.argv[1:]), *(1000, 50)[len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(measure(rooms, pages, Path(scratch)))
