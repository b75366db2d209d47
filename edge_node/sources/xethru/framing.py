"""The two packagings of the XeThru serial protocol: bytes in, payloads out, no I/O."""

import functools
import operator
import re
import struct

from edge_node.sources.xethru import messages

_START, _END, _ESCAPE = 0x7D, 0x7E, 0x7F
_BULK_MARK = b"\x7c" * 4
_BULK_HEADER_BYTES = 9
_FLAG = re.compile(rb"[\x7c-\x7f]")
_NEEDS_ESCAPE = re.compile(rb"[\x7d-\x7f]")
# The longest message is a raw frame of all 1536 samples on the chip.
MAX_PAYLOAD_BYTES = 14 + 4 * 1536


def _checksum(payload: bytes | bytearray) -> int:
    return functools.reduce(operator.xor, payload, _START)


def pack(payload: bytes) -> bytes:
    """Normal packaging, which commands and replies use."""
    body = payload + bytes([_checksum(payload)])
    return bytes([_START]) + _NEEDS_ESCAPE.sub(b"\x7f\\g<0>", body) + bytes([_END])


def pack_bulk(payload: bytes) -> bytes:
    """No-escape packaging, which frames use. It has no checksum."""
    return _BULK_MARK + struct.pack("<IB", len(payload), 0) + payload


class Deframer:
    """Finds payloads in a byte stream, however it is chunked and wherever it starts."""

    def __init__(self) -> None:
        self._unread = b""
        self._packet: bytearray | None = None  # the open normal packet, unescaped

    @property
    def held_bytes(self) -> int:
        return len(self._unread) + len(self._packet or b"")

    def feed(self, chunk: bytes) -> list[bytes]:
        data = self._unread + chunk
        payloads: list[bytes] = []
        position = 0
        while position < len(data):
            flag = _FLAG.search(data, position)
            plain_end = flag.start() if flag else len(data)
            self._append(data[position:plain_end])
            position = plain_end
            if flag is None or not (used := self._take_flag(data, position, payloads)):
                break
            position += used
        self._unread = data[position:]
        return payloads

    def _take_flag(self, data: bytes, at: int, payloads: list[bytes]) -> int:
        """Act on the flag byte at `at`. Return the bytes used, or 0 to wait for more."""
        flag = data[at]
        if flag == _START:
            self._packet = bytearray()
        elif flag == _END:
            packet, self._packet = self._packet, None
            if packet and len(packet) > 1 and _checksum(packet) == 0:
                payloads.append(bytes(packet[:-1]))
        elif flag == _ESCAPE:
            if self._packet is None:
                return 1
            if at + 1 == len(data):
                return 0
            if data[at + 1] in (_START, _END, _ESCAPE):
                self._append(data[at + 1 : at + 2])
                return 2
            self._packet = None  # No sender escapes any other byte, so this is noise.
        else:
            return self._take_bulk(data, at, payloads)
        return 1

    def _take_bulk(self, data: bytes, at: int, payloads: list[bytes]) -> int:
        header = data[at : at + _BULK_HEADER_BYTES]
        length = int.from_bytes(header[4:], "little")  # The reserved last byte must be 0.
        if _BULK_MARK.startswith(header[:4]) and length <= MAX_PAYLOAD_BYTES:
            start = at + _BULK_HEADER_BYTES
            head_end = start + min(length, messages.HEAD_BYTES)
            if len(data) < head_end:
                return 0
            if messages.could_have_length(data[start:head_end], length):
                if len(data) < start + length:
                    return 0
                payloads.append(data[start : start + length])
                self._packet = None
                return _BULK_HEADER_BYTES + length
        self._append(header[:1])
        return 1

    def _append(self, plain: bytes) -> None:
        if self._packet is None:
            return
        if len(self._packet) + len(plain) > MAX_PAYLOAD_BYTES + 1:
            self._packet = None
        else:
            self._packet += plain
