"""What benchmarks need to run servers of their own."""

import asyncio
import random
import signal
import socket
from collections.abc import Awaitable, Iterator
from typing import TypeVar

# Below the ports that the system hands out, so that none is taken while its server is down.
_PORTS = range(20_000, 32_000)

_Result = TypeVar("_Result")


def free_ports() -> Iterator[int]:
    for port in random.sample(_PORTS, len(_PORTS)):
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        yield port


async def until_terminated(work: Awaitable[_Result]) -> _Result:
    """SIGTERM cancels the work, as Ctrl-C does, so that it ends the processes that it started."""
    task = asyncio.ensure_future(work)
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
    return await task
