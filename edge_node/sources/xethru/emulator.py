"""A XeThru module on a pseudo-terminal, so that the real driver runs with no hardware."""

import contextlib
import os
import select
import threading
import time
import tty
from pathlib import Path

import numpy as np

from breathwatch.errors import BreathwatchError
from edge_node.sources.xethru import messages
from edge_node.sources.xethru.firmware import Firmware
from edge_node.sources.xethru.framing import Deframer, pack, pack_bulk
from edge_node.sources.xethru.playback import Playback

_IDLE_S = 0.05
_REBOOT_S = 0.5
_MAX_UNSENT_BYTES = 1 << 16
_MAX_BACKLOG_S = 1.0


class Emulator:
    """Plays while the host has the radar started, and waits otherwise.

    A pty's name is not ours to choose, so `link` gives it one that survives replugging.
    """

    def __init__(
        self, playback: Playback, link: Path | None, model: str = "X4M300", speed: float = 1.0
    ) -> None:
        self._playback = playback
        self._link = link
        self._model = model
        self._speed = speed
        self._ends: tuple[int, int] | None = None  # ours, and the host's
        self._device = ""
        self._due = 0.0  # when the next frame is, on the monotonic clock
        self._boot()

    @property
    def port(self) -> str:
        return str(self._link or self._device)

    def plug(self) -> None:
        link = self._link
        # Only a link that an earlier emulator left behind may be replaced.
        stale = link and link.is_symlink() and os.readlink(link).startswith("/dev/pts/")
        if link and os.path.lexists(link) and not stale:
            raise BreathwatchError(f"{link} exists already: choose another --link")
        self._ends = ours, theirs = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        self._device = os.ttyname(theirs)
        if link:
            link.unlink(missing_ok=True)
            try:
                link.symlink_to(self._device)
            except OSError as error:
                raise BreathwatchError(f"cannot create {link}: {error.strerror}") from error
        self._boot()

    def unplug(self) -> None:
        if self._ends is None:
            return
        with contextlib.suppress(OSError):
            if self._link and os.readlink(self._link) == self._device:
                self._link.unlink()
        for end in self._ends:
            os.close(end)
        self._ends = None

    def serve(self, stop: threading.Event) -> bool:
        """Act as the module until `stop` is set (False) or the frames run out (True)."""
        try:
            while not stop.is_set():
                self.step()
        except EOFError:
            deadline = time.monotonic() + _MAX_BACKLOG_S  # Closing a pty discards what is unread.
            while time.monotonic() < deadline and not stop.wait(_IDLE_S):
                self._flush()
            return True
        return False

    def step(self) -> None:
        """Wait briefly, answer commands and send the frames that are due."""
        assert self._ends is not None
        ours = self._ends[0]
        is_running = self.firmware.frame_rate_hz > 0
        wait_s = min(_IDLE_S, max(0, self._due - time.monotonic())) if is_running else _IDLE_S
        if select.select([ours], [ours] if self._unsent else [], [], wait_s)[0]:
            for payload in self._deframer.feed(os.read(ours, 4096)):
                self.send(pack(messages.encode(self.firmware.answer(payload))))
        if self.firmware.wants_reset:
            self._reboot()
        now = time.monotonic()
        if not (is_running and self.firmware.frame_rate_hz):
            self._due = now + _IDLE_S
        self._due = max(self._due, now - _MAX_BACKLOG_S)
        while self._due <= now:
            self._send_frame()
            self._due += 1 / (self.firmware.frame_rate_hz * self._speed)
        self._flush()

    def send(self, data: bytes) -> None:
        """Put bytes on the line. Like a module, drop them when the host has stopped reading."""
        if len(self._unsent) < _MAX_UNSENT_BYTES:
            self._unsent += data
        self._flush()

    def _send_frame(self) -> None:
        firmware = self.firmware
        firmware.frame_counter = (firmware.frame_counter + 1) % 2**32
        if not firmware.is_baseband:
            return  # RF frames are not emulated.
        row = self._playback.next_frame(firmware.frame_rate_hz, firmware.area)
        if row is not None:
            frame = messages.RawFrame(firmware.frame_counter, np.concatenate([row.real, row.imag]))
            self.send(pack_bulk(messages.encode(frame)))

    def _flush(self) -> None:
        if self._unsent and self._ends:
            with contextlib.suppress(BlockingIOError):
                del self._unsent[: os.write(self._ends[0], self._unsent)]

    def _boot(self) -> None:
        self.firmware = Firmware(self._model, self._playback.reach_m)
        self._deframer = Deframer()
        self._unsent = bytearray()

    def _reboot(self) -> None:
        time.sleep(_REBOOT_S)
        if self._link:  # On USB the device vanishes. Without a link, nobody could find it again.
            self.unplug()
            self.plug()
        self._boot()
        for code in (messages.SYSTEM_BOOTING, messages.SYSTEM_READY):
            self.send(pack(messages.encode(messages.System(code))))
