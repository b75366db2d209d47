"""A CW Doppler module behind an ADC that prints one line of numbers for each sample."""

import contextlib
import os
import re
import select
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

from breathwatch.errors import BreathwatchError
from edge_node.frames import FrameFormat, Frames, Signal
from edge_node.sources import ports
from edge_node.sources.live import AUTO, SensorSettings
from edge_node.sources.reconnecting import SILENCE_S, SensorTrouble

STDIN = "-"
_DEFAULT_BAUD = 115_200
_READ_TIMEOUT_S = 0.1
_BATCH_S = 0.05  # At 1000 lines a second, a block for each line would only burn CPU.
_MAX_LINE_BYTES = 4096
_LINES_TO_AGREE = 3
_RATE_WINDOW_S = 10.0
_RATE_TOLERANCE = 0.15
_LABEL = re.compile(r"[A-Za-z_]\w*\s*[:=]")
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")


def parse_line(line: str) -> list[float] | None:
    """The numbers in `512`, `0.4, 0.7`, `0,4;0,7` or `I:512 Q:498`. None for anything else."""
    line = line.strip().rstrip(",;")
    if ";" in line or "\t" in line:
        line = _DECIMAL_COMMA.sub(".", line)
    try:
        return [float(field) for field in _SEPARATOR.split(_LABEL.sub("", line).strip())]
    except ValueError:
        return None


class LineDecoder:
    """Turns bytes into frames. A damaged line is still one sample period, so it becomes NaN."""

    def __init__(self, settings: SensorSettings) -> None:
        self._settings = settings
        self._partial = b""
        self._first_rows: list[list[float]] = []
        self._format: FrameFormat | None = None
        self._columns = 0

    def feed(self, chunk: bytes) -> Frames | None:
        *lines, partial = re.split(rb"[\r\n]", self._partial + chunk)
        self._partial = partial if len(partial) <= _MAX_LINE_BYTES else b"?"
        rows: list[list[float]] = []
        for line in lines:
            text = line.decode("utf-8-sig", "replace").strip()
            if not text or text.startswith("#"):
                continue
            numbers = parse_line(text) if len(line) <= _MAX_LINE_BYTES else None
            if self._format is None:
                rows += self._settle_columns(numbers)
            elif numbers and len(numbers) == self._columns:
                rows.append(numbers)
            else:
                rows.append([np.nan] * self._columns)
        if self._format is None or not rows:
            return None
        samples = np.array(rows)
        samples[~np.isfinite(samples).all(axis=1)] = np.nan
        is_complex = self._format.signal.is_complex
        return Frames(self._format, samples.view(np.complex128) if is_complex else samples)

    def _settle_columns(self, numbers: list[float] | None) -> list[list[float]]:
        """Skip banners and headers until a few lines in a row have the same length."""
        if not numbers or (self._first_rows and len(numbers) != len(self._first_rows[0])):
            self._first_rows = []
        if numbers:
            self._first_rows.append(numbers)
        if len(self._first_rows) < _LINES_TO_AGREE:
            return []
        self._columns = len(self._first_rows[0])
        self._format = _format_for(self._columns, self._settings)
        return self._first_rows


def _format_for(columns: int, settings: SensorSettings) -> FrameFormat:
    signal = Signal(settings.signal or Signal.CW)
    if columns == 2 and settings.signal is None:
        raise SensorTrouble(
            "lines hold two numbers: give --signal baseband for I and Q, or --signal cw for zones"
        )
    if signal.is_complex and columns % 2:
        raise SensorTrouble(f"--signal baseband needs I and Q in pairs, not {columns} a line")
    assert settings.frame_rate_hz is not None
    return FrameFormat(
        signal,
        settings.frame_rate_hz,
        columns // 2 if signal.is_complex else columns,
        settings.carrier_hz,
        settings.range_start_m,
        settings.range_step_m,
    )


class CwLineSensor:
    def __init__(self, port: str, settings: SensorSettings) -> None:
        if port == AUTO:
            raise BreathwatchError(
                "name the port, as in cw:/dev/ttyUSB0, or cw:- for standard input"
            )
        if settings.frame_rate_hz is None:
            raise BreathwatchError(
                "lines of numbers do not say how often they come: give --frame-rate"
            )
        settings.refuse("a CW module", "range_end_m")
        _format_for(2 if settings.signal == "baseband" else 1, settings)  # to refuse early
        self._port = port
        self._settings = settings
        self._rate_hz = settings.frame_rate_hz
        self._finder = ports.PortFinder(port, "ADC", lambda usb: False)
        self._rate_was_wrong = False
        self.description = "CW module"

    def stream(self, stop: threading.Event) -> Iterator[Frames]:
        if self._port == STDIN:
            yield from self._decode(_read_stdin, stop)
            return
        device = self._finder.find()
        port = ports.open_port(device, self._settings.baud or _DEFAULT_BAUD, _READ_TIMEOUT_S)
        with contextlib.closing(port):
            self._finder.remember(device)
            port.read_until(size=_MAX_LINE_BYTES)  # The port may open in the middle of a number.
            yield from self._decode(lambda: ports.read_available(port), stop)

    def _decode(self, read: Callable[[], bytes], stop: threading.Event) -> Iterator[Frames]:
        decoder = LineDecoder(self._settings)
        last_sample = time.monotonic()
        window_start, lines = None, 0
        while not stop.wait(_BATCH_S):
            frames = decoder.feed(read())
            now = time.monotonic()
            if frames is not None and np.isfinite(frames.samples).any():
                last_sample = now
            elif now - last_sample > SILENCE_S:
                raise SensorTrouble("no lines of numbers arrive: check the sender and sensor.baud")
            if frames is None:
                continue
            lines += len(frames.samples)
            if window_start is None:  # The first block may be a backlog.
                window_start, lines = now, 0
            elif now - window_start >= _RATE_WINDOW_S:
                self._check_rate(lines / (now - window_start))
                window_start, lines = now, 0
            if not self._rate_was_wrong:
                yield frames

    def _check_rate(self, measured_hz: float) -> None:
        """Lines are the only clock, so a wrong rate would stretch every pause and every breath."""
        self._rate_was_wrong = abs(measured_hz / self._rate_hz - 1) > _RATE_TOLERANCE
        if self._rate_was_wrong:
            raise SensorTrouble(
                f"{measured_hz:.1f} lines arrive a second, but --frame-rate is {self._rate_hz:g}"
            )


def _read_stdin() -> bytes:
    if not select.select([0], [], [], _READ_TIMEOUT_S)[0]:
        return b""
    if not (chunk := os.read(0, 1 << 16)):
        raise SensorTrouble("standard input has ended")
    return chunk
