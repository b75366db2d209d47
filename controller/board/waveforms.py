"""One stream of the breathing waveform from each room that someone is looking at."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Collection
from typing import NamedTuple

import grpc

from breathwatch.v1 import node_pb2, node_pb2_grpc
from controller.board.picture import Json, rounded
from controller.follower import Fleet, Follower

_RETRY_S = 1.0
_MAX_WAITING_PIECES = 30
_MAX_SAMPLES = 50


class _Tap(NamedTuple):
    follower: Follower
    task: asyncio.Task[None]
    pieces: deque[node_pb2.Waveform]


class Waveforms:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._taps: dict[str, _Tap] = {}

    def follow_only(self, rooms: Collection[str]) -> None:
        followers = self._fleet.followers
        for name, tap in list(self._taps.items()):
            if name not in rooms or followers.get(name) is not tap.follower:
                self._taps.pop(name).task.cancel()
        for name in rooms:
            if name not in self._taps and name in followers:
                pieces: deque[node_pb2.Waveform] = deque(maxlen=_MAX_WAITING_PIECES)
                task = asyncio.create_task(self._follow(followers[name], pieces))
                self._taps[name] = _Tap(followers[name], task, pieces)

    def take(self, room: str) -> list[Json]:
        """The pieces that have come since the last call, a second each."""
        if room not in self._taps:
            return []
        pieces = self._taps[room].pieces
        taken = [_thinned(piece) for piece in pieces]
        pieces.clear()
        return taken

    async def close(self) -> None:
        tasks = [tap.task for tap in self._taps.values()]
        self.follow_only(())
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _follow(self, follower: Follower, pieces: deque[node_pb2.Waveform]) -> None:
        while True:
            # The link's own alarm reports a node that fails.
            with contextlib.suppress(grpc.aio.AioRpcError):
                async with self._fleet.open_channel(follower.spec) as channel:
                    stub = node_pb2_grpc.NodeServiceStub(channel)
                    async for response in stub.WatchWaveform(node_pb2.WatchWaveformRequest()):
                        pieces.append(response.waveform)
            await asyncio.sleep(_RETRY_S)


def _thinned(piece: node_pb2.Waveform) -> Json:
    step = len(piece.samples) // _MAX_SAMPLES + 1
    return {
        "elapsed_s": rounded(piece.elapsed_s, 2),
        "millimetres": piece.unit == node_pb2.WAVEFORM_UNIT_MILLIMETRES,
        "samples": [rounded(sample, 3) for sample in piece.samples[::step]],
    }
