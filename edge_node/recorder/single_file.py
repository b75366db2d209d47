"""One recording into one named file, as the `record` command makes it."""

import contextlib
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from breathwatch.errors import BreathwatchError
from edge_node.frames import Frames
from edge_node.recordings.journal import SUFFIX, JournalWriter, finish_journal


@dataclass(frozen=True)
class Recorded:
    seconds: float
    lost_frames: int
    cut_short: str | None  # why it ended before it was asked to


def check_target(out: Path, overwrite: bool) -> None:
    journal = out.with_suffix(SUFFIX)
    if out.suffix != ".npz":
        raise BreathwatchError(f"{out}: the name must end in .npz")
    if not out.parent.is_dir():
        raise BreathwatchError(f"{out.parent}: there is no such folder")
    if journal.exists():
        raise BreathwatchError(
            f"{journal} holds an unfinished recording, which `analyze` opens: move it first"
        )
    if out.exists() and not overwrite:
        raise BreathwatchError(f"{out} exists: choose another name, or give --force")


def record_file(
    blocks: Iterable[Frames],
    out: Path,
    seconds: float | None,
    max_bytes: int,
    progress: Callable[[float], None] = lambda seconds: None,
) -> Recorded:
    journal: JournalWriter | None = None
    lost, cut_short = 0, None
    try:
        for frames in blocks:
            journal = journal or JournalWriter(out.with_suffix(SUFFIX), frames)
            rate_hz = journal.format.frame_rate_hz
            wanted = None if seconds is None else math.ceil(seconds * rate_hz)
            if wanted is not None:
                frames = _at_most(frames, wanted - journal.frame_count)
            if frames.format != journal.format:
                cut_short = "the sensor came back with another format"
            elif journal.size_with(frames) > max_bytes:
                cut_short = "the size reached --max-megabytes"
            if cut_short:
                break
            journal.append(frames)
            lost += frames.lost_before
            progress(journal.frame_count / rate_hz)
            if journal.frame_count == wanted:
                break
        if journal is None:
            raise BreathwatchError("no frames arrived, so nothing was saved")
        journal.close()
        if not journal.frame_count:
            journal.path.unlink()
            raise BreathwatchError(f"nothing was saved: {cut_short}")
        finish_journal(journal.path, out)
    except (OSError, BreathwatchError) as error:
        if journal is None or not journal.path.exists():
            raise
        with contextlib.suppress(OSError):
            journal.close()
        cause = getattr(error, "strerror", None) or error
        raise BreathwatchError(
            f"{cause}: the frames so far are in {journal.path}, which `analyze` opens"
        ) from error
    return Recorded(journal.frame_count / journal.format.frame_rate_hz, lost, cut_short)


def _at_most(frames: Frames, count: int) -> Frames:
    lost = min(frames.lost_before, count)
    return Frames(frames.format, frames.samples[: count - lost], lost)
