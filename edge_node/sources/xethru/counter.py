"""Sensor time from the chip's frame counter."""

from edge_node.sources.reconnecting import SensorTrouble
from edge_node.sources.xethru.messages import RawFrame

_MODULUS = 2**32


class FrameCounter:
    """Tells how many frames were lost before each one.

    Frames carry no checksum, and one damaged counter must not move the clock. A frame after a gap
    is therefore held until the next frame agrees with it.
    """

    def __init__(self, longest_gap: int) -> None:
        self._longest_gap = longest_gap
        self._last: int | None = None
        self._held: RawFrame | None = None

    def accept(self, frame: RawFrame) -> list[tuple[int, RawFrame]]:
        """The frames that are now certain, each with the number lost before it."""
        last, held, self._held = self._last, self._held, None
        if last is None:
            self._last = frame.counter
            return [(0, frame)]
        certain = []
        if held is not None and self._follows(frame.counter, held.counter):
            if self._follows(held.counter, last):
                certain.append(((held.counter - last) % _MODULUS - 1, held))
                self._last = last = held.counter
            elif not self._follows(frame.counter, last):
                raise SensorTrouble("the XeThru's frame counter jumped: it may have restarted")
        if (frame.counter - last) % _MODULUS == 1:
            certain.append((0, frame))
            self._last = frame.counter
        else:
            self._held = frame
        return certain

    def _follows(self, later: int, earlier: int) -> bool:
        return 0 < (later - earlier) % _MODULUS <= self._longest_gap
