"""What every file format yields, and the limits that all of them share."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError
from edge_node.frames import MAX_BINS, FrameFormat, Frames, Signal
from edge_node.recordings.facts import FileFacts

MAX_DURATION_S = 7 * 24 * 3600
MAX_GAP_S = 3600
_BLOCK_VALUES = 1 << 16
_MAX_BLOCK_ROWS = 2048


@dataclass(frozen=True)
class Recording:
    """An opened file. Each call of `frames` reads it from the start, a block at a time."""

    format: FrameFormat
    frames: Callable[[], Iterator[Frames]]
    frame_count: int | None = None  # an estimate, for progress bars


def block_rows(column_count: int) -> int:
    """How many frames to read at once, so that memory does not grow with the file."""
    return max(1, min(_MAX_BLOCK_ROWS, _BLOCK_VALUES // max(column_count, 1)))


def resolve_format(facts: FileFacts, bin_count: int, is_complex: bool) -> FrameFormat:
    """The format that the facts describe. One message names every flag that is missing."""
    if bin_count > MAX_BINS:
        raise BreathwatchError(
            f"frames of {bin_count} bins are past the limit of {MAX_BINS}: "
            "if time runs along the columns, give --transpose"
        )
    signal = _signal_named(facts.signal) if facts.signal else None
    if signal is None and is_complex:
        signal = Signal.BASEBAND
    if signal is not None and signal.is_complex != is_complex:
        held, choices = ("complex", "baseband or sfcw") if is_complex else ("real", _REAL_SIGNALS)
        raise BreathwatchError(
            f"the samples are {held}, which {signal} frames are not: --signal can be {choices}"
        )
    has_range = bin_count > 1 and signal not in (None, Signal.DISPLACEMENT)
    needs = {
        f"--signal ({_REAL_SIGNALS})": signal is None,
        "--frame-rate": facts.frame_rate_hz is None,
        "--carrier": signal is Signal.RF and facts.carrier_hz is None,
        "--range-start": has_range and facts.range_start_m is None,
        "--range-step": has_range and facts.range_step_m is None,
    }
    if missing := [flag for flag, is_missing in needs.items() if is_missing]:
        raise BreathwatchError(f"the file does not say all that is needed: give {listed(missing)}")
    assert signal is not None and facts.frame_rate_hz is not None
    return FrameFormat(
        signal,
        facts.frame_rate_hz,
        bin_count,
        facts.carrier_hz,
        facts.range_start_m,
        facts.range_step_m,
    )


_REAL_SIGNALS = "rf, cw or displacement"


def _signal_named(name: str) -> Signal:
    try:
        return Signal(name.strip().lower())
    except ValueError:
        raise BreathwatchError(
            f"the signal {name[:40]!r} is none of {listed(Signal)}: see --signal"
        ) from None


def require_duration(frame_count: int, frame_format: FrameFormat) -> None:
    if frame_count > MAX_DURATION_S * frame_format.frame_rate_hz:
        raise BreathwatchError(
            f"{frame_count} frames at {frame_format.frame_rate_hz:g} Hz are past the limit of "
            f"{MAX_DURATION_S // 86400} days in one recording"
        )


def split_at_gaps(
    frame_format: FrameFormat, samples: NDArray[Any], lost_before: NDArray[np.int64]
) -> Iterator[Frames]:
    """Cut a block wherever frames are missing. `lost_before` has an entry for each frame."""
    if not len(samples):
        return
    if (longest_s := lost_before.max() / frame_format.frame_rate_hz) > MAX_GAP_S:
        raise BreathwatchError(
            f"its clock jumps by {longest_s:.0f} s, past the limit of {MAX_GAP_S} s for a gap"
        )
    starts = [0, *(np.flatnonzero(lost_before[1:]) + 1)]
    for start, end in zip(starts, [*starts[1:], len(samples)], strict=True):
        yield Frames(frame_format, samples[start:end], int(lost_before[start]))


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names for a message. Those from a file may be many, long, or hold control codes."""
    texts = [str(name)[:60] for name in names]
    shown = [text if text.isprintable() else repr(text) for text in texts[:most]]
    return ", ".join(shown + ["…"] * (len(texts) > most)) or "nothing"
