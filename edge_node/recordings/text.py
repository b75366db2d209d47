"""Whether a file is text, and in which encoding."""

import codecs

_ENCODING_OF_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
HEAD_BYTES = 4096
_TEXT_CONTROLS = "\t\n\r\f\x1a"


def encoding_of(head: bytes) -> str | None:
    """The encoding of a file that begins with `head`, or None if it is not text.

    Numbers are ASCII in every code page, so those read as UTF-8 with the odd letter replaced.
    """
    marked = [name for mark, name in _ENCODING_OF_MARK.items() if head.startswith(mark)]
    if marked:
        encoding = marked[0]
    elif head[1::2].count(0) > 0.4 * len(head):
        encoding = "utf-16-le"
    elif head[::2].count(0) > 0.4 * len(head):
        encoding = "utf-16-be"
    else:
        encoding = "utf-8-sig"
    text = head.decode(encoding, errors="replace")
    return None if any(c < " " and c not in _TEXT_CONTROLS for c in text) else encoding
