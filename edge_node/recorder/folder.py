"""A folder of numbered recordings that stays under a size by deleting its oldest."""

import contextlib
import dataclasses
import re
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from edge_node.frames import Frames
from edge_node.recordings.journal import SUFFIX, JournalWriter, finish_journal

_FILES_IN_CAP = 10
# Finishing a file takes room for the journal, the writer's spool and the .npz.
_WORKING_COPIES = 3
_PROBE_BYTES = 1_000_000
_NAME = re.compile(r"breathwatch-(\d{6,})-\d{8}T\d{6}Z\.(npz|journal)")


class RecordingFolder:
    """Files are ordered by their number, since a board's clock cannot be trusted."""

    def __init__(self, directory: Path, max_bytes: int) -> None:
        self._directory = directory
        self._max_bytes = max_bytes
        self._file_bytes = max_bytes // _FILES_IN_CAP
        self._journal: JournalWriter | None = None

    def check(self) -> None:
        """Raise if nothing could be recorded, so that this is known before a pause comes."""
        self._directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=self._directory) as probe:
            probe.write(bytes(min(self._file_bytes, _PROBE_BYTES)))
            probe.flush()

    def append(self, frames: Frames) -> None:
        journal = self._journal
        if journal and (
            journal.format != frames.format or journal.size_with(frames) > self._file_bytes
        ):
            self.finish_file()
        if self._journal is None:
            if not len(frames.samples):
                return  # A long outage must not push real frames out of the folder.
            self._journal = JournalWriter(self._make_room(), frames)
            if self._journal.size_with(frames) > self._file_bytes:
                frames = dataclasses.replace(frames, lost_before=0)
        self._journal.append(frames)

    def sync_if_due(self) -> None:
        if self._journal:
            self._journal.sync_if_due()

    def finish_file(self) -> None:
        journal, self._journal = self._journal, None
        if journal:
            journal.close()
            finish_journal(journal.path, journal.path.with_suffix(".npz"))

    def abandon_file(self) -> None:
        """After a failed write. The journal stays, and opens up to that point."""
        journal, self._journal = self._journal, None
        if journal:
            with contextlib.suppress(OSError):
                journal.close()

    def _make_room(self) -> Path:
        """Delete our own oldest files until another fits, and name it."""
        self._directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        for unfinished in self._directory.glob(".breathwatch-*.partial"):
            unfinished.unlink()  # A power cut left it, and its journal is still there.
        ours = sorted(
            (int(match[1]), path, path.stat().st_size)
            for path in self._directory.iterdir()
            if (match := _NAME.fullmatch(path.name))
        )
        used = sum(size for _, _, size in ours)
        for _, path, size in ours:
            if used + _WORKING_COPIES * self._file_bytes <= self._max_bytes:
                break
            path.unlink(missing_ok=True)
            used -= size
        number = ours[-1][0] + 1 if ours else 1
        started = datetime.now(UTC).strftime("%Y%m%dT%H%M%SZ")
        return self._directory / f"breathwatch-{number:06d}-{started}{SUFFIX}"
