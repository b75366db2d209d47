"""A TCP link on loopback that can be cut or slowed."""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator

_CHUNK_BYTES = 512
_POLL_S = 0.05


class Link:
    def __init__(self, to_port: int) -> None:
        self.port = 0
        # While it is cut, bytes wait, as they do while TCP sends them again.
        self.is_cut = False
        self.delay_s = 0.0
        self.bytes_per_s = math.inf
        self._to_port = to_port
        self._connections: set[asyncio.Task[None]] = set()
        self._forgotten: set[asyncio.Task[None]] = set()

    @contextlib.asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        async with await asyncio.start_server(self._accept, "127.0.0.1", 0) as server:
            self.port = server.sockets[0].getsockname()[1]
            try:
                yield
            finally:
                self.reset()

    def reset(self) -> None:
        """Close every connection."""
        for connection in self._connections:
            connection.cancel()

    def forget(self) -> None:
        """Every connection stays open and carries nothing more, as after a firewall's restart."""
        self._forgotten = set(self._connections)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = asyncio.create_task(self._connect(reader, writer))
        self._connections.add(connection)
        connection.add_done_callback(self._connections.discard)

    async def _connect(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = asyncio.current_task()
        with contextlib.ExitStack() as stack, contextlib.suppress(OSError):
            stack.callback(writer.close)
            await self._until_joined()
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._to_port)
            stack.callback(far_writer.close)
            outward = asyncio.create_task(self._carry(reader, far_writer, connection))
            back = asyncio.create_task(self._carry(far_reader, writer, connection))
            stack.callback(outward.cancel)
            stack.callback(back.cancel)
            await asyncio.wait([outward, back], return_when=asyncio.FIRST_COMPLETED)
            if connection in self._forgotten:
                await outward

    async def _until_joined(self) -> None:
        while self.is_cut:
            await asyncio.sleep(_POLL_S)

    async def _carry(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, connection: object
    ) -> None:
        on_the_way: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()

        async def take() -> None:
            with contextlib.suppress(OSError):
                while chunk := await reader.read(_CHUNK_BYTES):
                    on_the_way.put_nowait((time.monotonic(), chunk))
            on_the_way.put_nowait((time.monotonic(), b""))

        taking = asyncio.create_task(take())
        try:
            while True:
                taken_s, chunk = await on_the_way.get()
                started_s = time.monotonic()
                while self.is_cut or time.monotonic() < max(
                    taken_s + self.delay_s, started_s + len(chunk) / self.bytes_per_s
                ):
                    await asyncio.sleep(_POLL_S)
                if not chunk:
                    return
                if connection not in self._forgotten and not writer.is_closing():
                    writer.write(chunk)
        finally:
            taking.cancel()
