"""Tell a file's format, and turn whatever goes wrong in reading it into one line."""

import contextlib
import importlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from breathwatch._text import printable
from breathwatch.errors import BreathwatchError
from edge_node.frames import Frames
from edge_node.recordings.base import Recording, require_duration
from edge_node.recordings.facts import FileFacts
from edge_node.recordings.text import HEAD_BYTES, encoding_of
from edge_node.room.health import usable_values

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_MATLAB_HDF5_OFFSET = 512
_XETHRU_DATA = ("xethru_datafloat", "xethru_baseband")
_FORMAT_OF_MAGIC = {
    b"PK\x03\x04": "npz",
    b"\x93NUMPY": "npy",
    _HDF5_MAGIC: "hdf5",
    b"MATLAB": "mat",
    b"BWJOURNL": "journal",
}
_FORMAT_OF_SUFFIX = {
    ".npz": "npz",
    ".npy": "npy",
    ".mat": "mat",
    ".h5": "hdf5",
    ".hdf5": "hdf5",
    ".journal": "journal",
    **dict.fromkeys([".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm"], "video"),
}
_QUICKTIME_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free")
_MATROSKA_MAGIC = b"\x1a\x45\xdf\xa3"


def open_checked(path: Path, facts: FileFacts) -> Recording:
    with naming(path):
        name = _format_of(path)
        # Format `x` is `open_x` in the module `x`. Only the one in use loads its libraries.
        module = importlib.import_module(f"edge_node.recordings.{name}")
        opener: Callable[[Path, FileFacts], Recording] = getattr(module, f"open_{name}")
        recording = opener(path, facts)
        _require_usable(recording)

    def frames() -> Iterator[Frames]:
        frame_count = 0
        with naming(path):
            for block in recording.frames():
                frame_count += block.lost_before + len(block.samples)
                require_duration(frame_count, block.format)
                yield block

    return replace(recording, frames=frames)


def is_video(head: bytes) -> bool:
    return (
        head.startswith(_QUICKTIME_BOXES, 4)
        or head.startswith(_MATROSKA_MAGIC)
        or (head.startswith(b"RIFF") and head.startswith(b"AVI ", 8))
    )


def _format_of(path: Path) -> str:
    if path.is_dir():
        return "xethru"
    if path.exists() and not path.is_file():
        raise BreathwatchError("not a regular file")
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise BreathwatchError("the file is empty")
    if head.startswith(_HDF5_MAGIC, _MATLAB_HDF5_OFFSET):
        return "hdf5"
    suffix = path.suffix.lower()
    if suffix in (".dat", ".writing") and path.name.lower().startswith(_XETHRU_DATA):
        return "xethru"  # its user header may look like anything
    is_text = encoding_of(head) is not None
    for magic, name in _FORMAT_OF_MAGIC.items():
        # A table's title may begin with "MATLAB" too.
        if head.startswith(magic) and not is_text:
            return name
    if is_video(head) and not is_text:
        return "video"
    if suffix in _FORMAT_OF_SUFFIX and not (is_text and suffix == ".mat"):
        return _FORMAT_OF_SUFFIX[suffix]
    if is_text:
        return "table"
    if suffix in (".dat", ".writing"):
        return "xethru"
    raise BreathwatchError(
        "not a known kind of recording "
        "(.npz, .npy, .mat, .h5, XeThru .dat or folder, text table, video)"
    )


def _require_usable(recording: Recording) -> None:
    frame_count, has_usable = 0, False
    for block in recording.frames():
        frame_count += block.lost_before + len(block.samples)
        require_duration(frame_count, block.format)
        with np.errstate(invalid="ignore"):  # damage can make signalling NaNs
            wide = np.ascontiguousarray(block.samples, np.result_type(block.samples, float))
        has_usable = has_usable or bool(usable_values(wide).any())
        if has_usable and frame_count >= recording.format.frames_in(1):
            return
    if frame_count and not has_usable:
        raise BreathwatchError("no usable frame: each has too many NaN or infinite samples")
    raise BreathwatchError(
        f"{frame_count} frames at {recording.format.frame_rate_hz:g} Hz are less than the "
        "one second that a reading needs"
    )


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except BreathwatchError as error:
        raise BreathwatchError(f"{path}: {error}") from error
    except ImportError:
        raise
    except Exception as error:
        # zipfile, zlib, numpy, SciPy and h5py each have many ways to say "damaged".
        if isinstance(error, OSError) and error.filename:
            raise BreathwatchError(f"{error.filename}: {error.strerror}") from error
        detail = printable(str(error)[:160])
        raise BreathwatchError(
            f"{path}: damaged, or not what its name says ({detail or type(error).__name__})"
        ) from error
