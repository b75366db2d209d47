"""Text from outside: files as editors save them, and words that must stay words on a terminal."""

import codecs
from pathlib import Path

from breathwatch.errors import BreathwatchError


def detect_encoding(start: bytes) -> str:
    """The Unicode encoding of a file that begins with these bytes, normally ASCII letters."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in start[:2]:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise BreathwatchError(f"{path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise BreathwatchError(f"{path}: larger than the limit of {max_bytes // 1024} KiB")
    return data


def decode_text(path: Path, data: bytes, code_page: str | None = None) -> str:
    """A file's text, with every kind of line end turned into a line feed."""
    try:
        text = data.decode(code_page or detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise BreathwatchError(
            f"{path}, line {line}: not {code_page or 'UTF-8'} text; save it as UTF-8"
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: Path, max_bytes: int) -> str:
    return decode_text(path, read_bytes(path, max_bytes))


def printable(text: str) -> str:
    """The text on one line, with no escape code or other control character left in it."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else " " if each.isspace() else "?" for each in text)
