"""Output files that appear whole or not at all."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from breathwatch.errors import BreathwatchError


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` if the block ends without an error."""
    if path.exists() and not path.is_file():
        raise BreathwatchError(f"cannot write {path}: it is not a regular file")
    partial = path.with_name(f".{path.name[:40]}.{os.getpid()}.partial")
    try:
        file = partial.open("wb")
    except OSError as error:
        raise BreathwatchError(f"cannot write {path}: {error.strerror}") from error
    try:
        with file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
