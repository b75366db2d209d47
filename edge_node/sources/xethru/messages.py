"""What a XeThru module sends, to and from payload bytes."""

import struct
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

PONG_READY, PONG_NOT_READY, PONG_SAFE_MODE = 0xAAEEAEEA, 0xAEEAEEAA, 0xFFEEFEEF
SYSTEM_BOOTING, SYSTEM_READY = 0x10, 0x11
HEAD_BYTES = 14  # enough of a payload to check its length

_PONG, _ACK, _REPLY, _ERROR, _SYSTEM, _APPLICATION, _DATA = 0x01, 0x10, 0x11, 0x20, 0x30, 0x50, 0xA0
_BASEBAND_IQ, _BASEBAND_POWER_PHASE = 0x0C, 0x0D
_BASEBAND_HEADER = struct.Struct("<BIII4f")
_ITEMS_HEADER = struct.Struct("<BBIII")


class Item(IntEnum):
    BYTE = 0x10
    INT = 0x11
    FLOAT = 0x12
    STRING = 0x13


_ITEM_CODE = {Item.BYTE: "B", Item.INT: "i", Item.FLOAT: "f"}
_ITEM_SIZE_SUFFIX = {Item.BYTE: b"\1", Item.INT: b"", Item.FLOAT: b"\4", Item.STRING: b"\1"}
# The sensors' own detectors. Each has its name, layout and fields.
_REPORTS = {
    0x723BFA1E: ("presence_single", "<IIfBI", "state distance direction signal_quality"),
    0x2375A16C: (
        "sleep",
        "<IIffIff",
        "state rpm distance signal_quality movement_slow movement_fast",
    ),
    0x2375FE26: ("respiration", "<IIIffI", "state rpm distance movement signal_quality"),
}


@dataclass(frozen=True)
class Ack:
    pass


@dataclass(frozen=True)
class Pong:
    value: int


@dataclass(frozen=True)
class Error:
    code: int


@dataclass(frozen=True)
class System:
    code: int


@dataclass(frozen=True)
class Reply:
    item: Item
    content_id: int
    info: int
    value: str | tuple[float, ...]


@dataclass(frozen=True, eq=False)
class RawFrame:
    """RF samples, or all I values and then all Q values: the message does not say which."""

    counter: int
    values: NDArray[np.float32]
    content_id: int = 0


@dataclass(frozen=True, eq=False)
class BasebandFrame:
    """A frame from a sensor that runs one of its own profiles."""

    counter: int
    bin_length_m: float
    sampling_hz: float
    carrier_hz: float
    range_start_m: float
    is_power_and_phase: bool
    halves: NDArray[np.float32]  # 2 x bins


@dataclass(frozen=True)
class Report:
    name: str
    counter: int
    fields: dict[str, float]


@dataclass(frozen=True)
class Unknown:
    """Any other payload, a malformed one included."""

    head: bytes


Answer = Ack | Pong | Error | Reply
Message = Answer | System | RawFrame | BasebandFrame | Report | Unknown


def could_have_length(head: bytes, length: int) -> bool:
    """Whether a payload that begins with `head` can be `length` bytes long."""
    if not head:
        return False
    kind = head[0]
    if kind == _DATA:
        count = int.from_bytes(head[10:14], "little")
        if length < HEAD_BYTES:
            return False
        if head[1] == Item.FLOAT:
            return length == HEAD_BYTES + 4 * count
        return head[1] in (Item.BYTE, Item.STRING) and length - HEAD_BYTES - count in (0, 1)
    if kind == _APPLICATION:
        if int.from_bytes(head[1:5], "little") in (_BASEBAND_IQ, _BASEBAND_POWER_PHASE):
            return length == _BASEBAND_HEADER.size + 8 * int.from_bytes(head[9:13], "little")
        return length >= 5
    if kind == _REPLY:
        return length >= 10 and head[1] in _ITEM_SIZE_SUFFIX
    return length == {_ACK: 1, _PONG: 5, _ERROR: 5, _SYSTEM: 5}.get(kind)


def decode(payload: bytes) -> Message:
    """The message in a payload. Never raises."""
    unknown = Unknown(payload[:5])
    if not could_have_length(payload[:HEAD_BYTES], len(payload)):
        return unknown
    kind, number = payload[0], int.from_bytes(payload[1:5], "little")
    try:
        if kind == _DATA:
            return _decode_raw_frame(payload) if payload[1] == Item.FLOAT else unknown
        if kind == _APPLICATION:
            return _decode_application(number, payload) or unknown
        if kind == _REPLY:
            return _decode_reply(payload)
    except struct.error:
        return unknown
    if kind == _ACK:
        return Ack()
    if kind == _PONG:
        return Pong(number)
    return Error(number) if kind == _ERROR else System(number)


def _decode_raw_frame(payload: bytes) -> RawFrame:
    _, _, content_id, counter, _ = _ITEMS_HEADER.unpack_from(payload)
    return RawFrame(counter, np.frombuffer(payload[HEAD_BYTES:], "<f4"), content_id)


def _decode_application(message_id: int, payload: bytes) -> BasebandFrame | Report | None:
    if message_id in (_BASEBAND_IQ, _BASEBAND_POWER_PHASE):
        _, _, counter, bins, step, sampling, carrier, start = _BASEBAND_HEADER.unpack_from(payload)
        halves = np.frombuffer(payload[_BASEBAND_HEADER.size :], "<f4").reshape(2, bins)
        is_power = message_id == _BASEBAND_POWER_PHASE
        return BasebandFrame(counter, step, sampling, carrier, start, is_power, halves)
    if message_id not in _REPORTS:
        return None
    name, layout, fields = _REPORTS[message_id]
    counter, *values = struct.unpack_from(layout, payload, 5)
    return Report(name, counter, dict(zip(fields.split(), values, strict=True)))


def _decode_reply(payload: bytes) -> Reply:
    item = Item(payload[1])
    content_id, info = struct.unpack_from("<II", payload, 2)
    # A count of zero is left out.
    count = struct.unpack_from("<I", payload, 10)[0] if len(payload) >= HEAD_BYTES else 0
    items = payload[HEAD_BYTES:]
    if item is Item.STRING:
        text = struct.unpack_from(f"{count}s", items)[0].decode("ascii", "replace")
        return Reply(item, content_id, info, text)
    return Reply(item, content_id, info, struct.unpack_from(f"<{count}{_ITEM_CODE[item]}", items))


def encode(message: Answer | System | RawFrame) -> bytes:
    """The payload that a module sends for a message."""
    match message:
        case Ack():
            return bytes([_ACK])
        case Pong(value):
            return struct.pack("<BI", _PONG, value)
        case Error(code):
            return struct.pack("<BI", _ERROR, code)
        case System(code):
            return struct.pack("<BI", _SYSTEM, code)
        case RawFrame(counter, values, content_id):
            header = _ITEMS_HEADER.pack(_DATA, Item.FLOAT, content_id, counter, len(values))
            return header + values.astype("<f4").tobytes()
        case Reply(item, content_id, info, value):
            header = _ITEMS_HEADER.pack(_REPLY, item, content_id, info, len(value))
            if isinstance(value, str):
                items = value.encode("ascii")
            else:
                items = struct.pack(f"<{len(value)}{_ITEM_CODE[item]}", *value)
            return (header if value else header[:-4]) + items + _ITEM_SIZE_SUFFIX[item]
