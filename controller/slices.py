"""Long work on the event loop, cut up so that alarms pass in between."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from typing import TypeVar

# A reading takes several turns of the loop to become an alarm, and may wait this long in each.
_SLICE_S = 0.001

_Item = TypeVar("_Item")


async def in_slices(items: Iterable[_Item]) -> AsyncIterator[_Item]:
    pause_at_s = time.monotonic() + _SLICE_S
    for item in items:
        yield item
        if time.monotonic() >= pause_at_s:
            # A real sleep, which lets gRPC's thread have the interpreter too.
            await asyncio.sleep(_SLICE_S)
            pause_at_s = time.monotonic() + _SLICE_S
