"""A list of rooms as a spreadsheet saves it."""

import codecs
import csv
import difflib
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from breathwatch._settings import MAX_SETTINGS_BYTES
from breathwatch._text import decode_text, read_bytes
from breathwatch.errors import BreathwatchError
from controller.alarms.thresholds import Thresholds

DEFAULT_NODE_PORT = 50051
_SEPARATORS = ",;\t|"
_USUAL_CODE_PAGE = "windows-1252"
# Whole words beyond ASCII, or pieces of UTF-8: Western European text has neither.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|\xc3[\xa1-\xbf]")
_MAX_ROWS_ABOVE_HEADER = 30
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_HEADINGS = {
    "name": ("room", "room_name", "name", "cell", "crib", "room_id", "room_number"),
    "node": (
        "node",
        "node_address",
        "address",
        "host",
        "hostname",
        "host_name",
        "ip_address",
        "ip",
    ),
    "port": ("port", "node_port"),
    "wing": ("wing",),
    "profile": ("profile",),
    **{key: (key,) for key in Thresholds.model_fields},
}
_LISTS = ("enable", "disable", "resting_areas")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)")

_Row = tuple[int, list[str]]


@dataclass
class RoomSheet:
    """`rooms` holds each row's line, and its values under the keys of `[[rooms]]`."""

    rooms: list[tuple[int, dict[str, object]]] = field(default_factory=list)
    # What was assumed or passed over, for the installer to check.
    notices: list[str] = field(default_factory=list)


def read_room_sheet(path: Path, encoding: str | None = None) -> RoomSheet:
    sheet = RoomSheet()
    text = _decode(path, encoding, sheet.notices)
    (header_line, header), rows = _from_header(path, text)
    columns = _columns(header)
    _check_other_columns(f"{path}, line {header_line}", header, columns, sheet.notices)
    for line, cells in rows:
        if list(map(_heading, cells)) == list(map(_heading, header)):
            continue
        try:
            if any(cells[len(header) :]):
                raise ValueError(
                    "more cells than headings: put quotes round a cell with a separator"
                )
            values = {key: cells[index] for key, index in columns.items() if index < len(cells)}
            if any(values.values()):
                sheet.rooms.append((line, _room({k: v for k, v in values.items() if v})))
            else:
                sheet.notices.append(f"{path}, line {line}: passed over, as it names no room")
        except ValueError as error:
            raise BreathwatchError(f"{path}, line {line}: {error}") from None
    if not sheet.rooms:
        raise BreathwatchError(f"{path}: there is no room below the headings")
    return sheet


def _decode(path: Path, encoding: str | None, notices: list[str]) -> str:
    data = read_bytes(path, MAX_SETTINGS_BYTES)
    if data.startswith(_WORKBOOKS):
        raise BreathwatchError(f"{path}: this is a workbook: save it as CSV")
    try:
        # A file that is sound Unicode is in no code page, whatever the settings say.
        return decode_text(path, data)
    except BreathwatchError:
        if b"\0" in data or data.startswith(codecs.BOM_UTF8):
            raise
    if encoding is None:
        if found := _NOT_WESTERN.search(data):
            line = len(data[: found.end()].splitlines())
            raise BreathwatchError(
                f"{path}, line {line}: neither UTF-8 nor {_USUAL_CODE_PAGE} text: "
                "save it as UTF-8, or set rooms_encoding"
            )
        notices.append(
            f"{path}: not Unicode, so read as {_USUAL_CODE_PAGE}; if names look wrong, "
            "set rooms_encoding or save it as UTF-8"
        )
    return decode_text(path, data, encoding or _USUAL_CODE_PAGE)


def _rows(path: Path, text: str, separator: str) -> Iterator[_Row]:
    """The rows that hold anything, each with the line on which it begins."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # An open quote would swallow the rooms below it, and nobody would watch them.
            if any(_swallows_rows(cell, separator, len(cells), text) for cell in cells):
                raise csv.Error("a quote is not closed")
            cells = [_clean(cell) for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise BreathwatchError(f"{path}, line {line}: {error}") from None


def _swallows_rows(cell: str, separator: str, cell_count: int, text: str) -> bool:
    if "\n" not in cell:
        return False
    closed = '"' + cell.replace('"', '""') + '"'
    later_lines = cell.split("\n")[1:]
    return closed not in text or any(
        line.count(separator) >= max(cell_count - 1, 2) for line in later_lines
    )


def _clean(cell: str) -> str:
    cell = re.sub("[\ufeff\u200b]", "", cell).replace("\xa0", " ").strip()
    # How exports keep a spreadsheet from turning 007 into 7.
    return found[1] if (found := re.fullmatch('="(.*)"', cell)) else cell


def _from_header(path: Path, text: str) -> tuple[_Row, Iterator[_Row]]:
    """The headings and the rows below them. The separator is the one that shows the headings."""
    lines = text.split("\n")
    filled = (number for number, line in enumerate(lines) if line.strip(_SEPARATORS + ' "'))
    for _, number in zip(range(_MAX_ROWS_ABOVE_HEADER), filled, strict=False):
        for separator in _SEPARATORS:
            # Line breaks stand in for a title, whose quotes need not be in order.
            rows = _rows(path, "\n" * number + "\n".join(lines[number:]), separator)
            try:
                header = next(rows, None)
            except BreathwatchError:
                continue
            if header and {"name", "node"} <= _columns(header[1]).keys():
                return header, rows
    raise BreathwatchError(
        f"{path}, line 1: no row has the headings 'room' and 'node', "
        "separated by commas, semicolons or tabs"
    )


def _heading(cell: str) -> str:
    return re.sub(r"[\W_]+", "_", cell.casefold()).strip("_")


def _columns(header: list[str]) -> dict[str, int]:
    """Each key's column. Of several headings that could hold it, the plainest wins."""
    headings = list(map(_heading, header))
    return {
        key: headings.index(found[0])
        for key, names in _HEADINGS.items()
        if (found := [name for name in names if name in headings])
    }


def _check_other_columns(
    place: str, header: list[str], columns: dict[str, int], notices: list[str]
) -> None:
    headings = list(map(_heading, header))
    used = [headings[index] for index in columns.values()]
    missing = [key for key in _HEADINGS if key not in columns]
    others = [
        index for index, name in enumerate(headings) if name and index not in columns.values()
    ]
    for index in others:
        if headings[index] in used:
            raise BreathwatchError(f"{place}: two columns have the heading {header[index]!r}")
        # A misspelt threshold or profile must not pass for a column of notes.
        if close := difflib.get_close_matches(headings[index], missing, n=1, cutoff=0.85):
            raise BreathwatchError(
                f"{place}: unknown heading {header[index]!r:.60}; did you mean {close[0]!r}?"
            )
    if others:
        names = ", ".join(repr(header[index]) for index in others)
        notices.append(f"{place}: these columns are not used: {names:.300}")


def _room(cells: dict[str, str]) -> dict[str, object]:
    for key, cell in cells.items():
        if _SPREADSHEET_ERROR.fullmatch(cell):
            raise ValueError(f"{_HEADINGS[key][0]} holds the spreadsheet's error {cell}")
    if "name" not in cells:
        raise ValueError("the room has no name")
    if "node" not in cells:
        raise ValueError(f"room {cells['name']!r:.60} has no node")
    room: dict[str, object] = {
        key: cells[key] for key in ("name", "wing", "profile") if key in cells
    }
    room["node"] = _address(cells["node"], cells.get("port"))
    room["thresholds"] = {
        key: _threshold(key, cell) for key, cell in cells.items() if key in Thresholds.model_fields
    }
    return room


def _address(node: str, port: str | None) -> str:
    if node.count(":") > 1 and not node.startswith("["):
        node = f"[{node}]"
    port = port and re.sub(r"[.,]0{1,2}$|[\s.,'](?=\d{3}$)", "", port)
    if not re.search(r":[^\]]*$", node):
        # The spreadsheet took the dots of an IP address for those of a number.
        if re.fullmatch(r"[\d.,]+(e\+?\d+)?", node, re.IGNORECASE) and node.count(".") != 3:
            raise ValueError(f"the node {node!r:.60} is a number, not a host name or IP address")
        return f"{node}:{port or DEFAULT_NODE_PORT}"
    if port and not node.endswith(f":{port}"):
        raise ValueError(f"the node {node!r:.60} has another port than {port!r:.20}")
    return node


def _threshold(key: str, cell: str) -> object:
    if key in _LISTS:
        items = re.split(r"[,;|\n]" if key == "resting_areas" else r"[,;|\s]", cell.lower())
        return [item for item in map(str.strip, items) if item]
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell):
        raise ValueError(f"{key}: {cell!r} could be thousands or decimals: write it another way")
    return cell.replace(",", ".")
