"""File formats, one a module. `open_recording` picks among them by content."""

from pathlib import Path
from typing import TYPE_CHECKING

from edge_node.recordings.facts import FileFacts

if TYPE_CHECKING:
    from edge_node.recordings.base import Recording

__all__ = ["FileFacts", "open_recording"]


def open_recording(path: Path, facts: FileFacts | None = None) -> "Recording":
    """Open a file or folder that holds a second or more of frames, at least one of them usable.

    `facts` override what the file says. Opening and reading fail only with BreathwatchError.
    """
    from edge_node.recordings.opening import open_checked  # numpy is slow to import

    return open_checked(path, facts or FileFacts())
