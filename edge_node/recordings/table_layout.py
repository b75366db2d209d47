"""How a text table is laid out: its delimiter, its header, and where its numbers begin."""

import csv
import itertools
import re
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from breathwatch.errors import BreathwatchError
from edge_node.frames import MAX_BINS
from edge_node.recordings.table_cells import kind_of, parse_number, uses_decimal_comma
from edge_node.recordings.text import HEAD_BYTES, encoding_of

MAX_LINE_LENGTH = 1 << 20
MAX_COLUMNS = 2 * MAX_BINS + 16
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_ONE_COLUMN = "\0"
_COMMENT_MARKS = ("#", "%", "//")
_HEAD_LINES = 300
_HEAD_LENGTH = 1 << 20
_SAMPLE_LENGTH = 40_000
# Spaces part cells, but not those within a timestamp, "1 + 2i", "Time (s)" or quotes.
_SPACED_CELL = re.compile(
    r'"[^"]*"|\d{4}-\d\d-\d\d \d\d:\S+|\S+ [-+] [\d.]\S*[ij]|[A-Za-z]\S* [(\[]\S+|\S+'
)
_LONE_DECIMAL = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Layout:
    path: Path
    delimiter: str
    first_line: int  # the number of the first line of data
    kinds: list[str]  # of each column, as `kind_of` names them
    headers: list[list[str]]  # the rows above the data that are as wide as it
    decimal_comma: bool
    row_estimate: int

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row of data with its line number."""
        for number, line in _lines(self.path):
            if number >= self.first_line and not _is_comment(line):
                yield number, _split(line, self.delimiter)


def read_layout(path: Path, delimiter_name: str | None) -> Layout:
    head = _take(_lines(path), _HEAD_LINES, _HEAD_LENGTH)
    plain = [(number, line) for number, line in head if not _is_comment(line)]
    # The later lines are surely past any title.
    sample = [line for _, line in _take(reversed(plain[len(plain) // 2 :]), 150, _SAMPLE_LENGTH)]
    if not sample:
        raise BreathwatchError("the table has no rows")
    delimiter = DELIMITERS[delimiter_name] if delimiter_name else _delimiter(sample, head)
    rows = [_split(line, delimiter) for line in sample]
    if max(map(len, rows)) > MAX_COLUMNS:
        raise BreathwatchError(
            f"{max(map(len, rows))} columns are past the limit of {MAX_BINS} bins: "
            "a table needs a row for each frame"
        )
    kinds = _column_kinds(rows)
    if "missing" in kinds:  # perhaps only for a while
        earlier = _column_kinds([_split(line, delimiter) for _, line in plain[: len(plain) // 2]])
        for column, kind in enumerate(earlier[: len(kinds)]):
            if kinds[column] == "missing" and kind != "text":
                kinds[column] = kind
    numeric = [column for column, kind in enumerate(kinds) if kind in ("number", "complex")]
    if not numeric:
        raise BreathwatchError("no column of numbers: it is not a table of frames")
    decimal_comma = uses_decimal_comma(
        [row[c] for row in rows for c in numeric if c < len(row) and re.search(r"\d", row[c])]
    )

    headers: list[list[str]] = []
    for number, line in head:
        cells = _split(line.lstrip("#%/ ") if _is_comment(line) else line, delimiter)
        if len(cells) <= numeric[-1]:
            continue
        is_named = bool(headers) and all(kind_of(headers[-1][c]) == "text" for c in numeric)
        if _is_comment(line) or not _is_data(cells, kinds, is_named):
            if not any(cell.strip() for cell in cells[len(kinds) + 16 :]):
                headers.append(cells)
        elif not headers and _is_ruler(cells, numeric) and not _is_ruler(rows[0], numeric):
            headers.append(cells)
        else:
            line_bytes = sum(map(len, sample)) / len(sample) + 1
            estimate = round(path.stat().st_size / line_bytes / _bytes_a_letter(path))
            return Layout(path, delimiter, number, kinds, headers, decimal_comma, estimate)
    raise BreathwatchError(f"no whole row of numbers in the first {len(head)} lines")


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        return encoding_of(file.read(HEAD_BYTES)) or "utf-8"


def _bytes_a_letter(path: Path) -> int:
    return {"utf-16": 2, "utf-32": 4}.get(_encoding(path)[:6], 1)


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that hold anything, with their numbers."""
    with path.open(encoding=_encoding(path), errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_LENGTH), ""), 1):
            if len(line) == MAX_LINE_LENGTH:
                raise BreathwatchError(f"line {number} is past the limit of 1 MiB for a row")
            if line.strip(' \t\n,;|"\x1a\0\xa0'):
                yield number, line.strip("\n\x1a\ufeff")


def _take(lines: Iterator[tuple[int, str]], count: int, length: int) -> list[tuple[int, str]]:
    taken = []
    for number, line in itertools.islice(lines, count):
        taken.append((number, line))
        length -= len(line)
        if length < 0 and len(taken) >= 4:
            break
    return taken


def _is_comment(line: str) -> bool:
    # A spreadsheet's "#N/A" and "#NUM!" are missing values.
    return line.lstrip().startswith(_COMMENT_MARKS) and not re.match(r"#(N/A|NUM!|DIV/0!)", line)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _delimiter(sample: Sequence[str], head: Sequence[tuple[int, str]]) -> str:
    """The one that leaves the least text. Of equals, the one least likely to be part of a cell."""

    def sense(delimiter: str) -> float:
        rows = [_split(line, delimiter) for line in sample[:20]]
        if delimiter != _ONE_COLUMN and sum(len(row) > 1 for row in rows) < len(rows) / 2:
            return -1
        kinds = Counter(kind_of(cell) for row in rows for cell in row[:32])
        del kinds["missing"]
        if not (kinds["number"] or kinds["complex"]):
            return 0  # a whole row that ends in a time of day can pass for one
        share = 1 - kinds["text"] / max(kinds.total(), 1)
        # Tabs and semicolons are rare in prose, so columns of remarks do not count against them.
        return 2 if delimiter in "\t;|" and share > 0.2 else round(share, 1)

    best = max([*DELIMITERS.values(), _ONE_COLUMN], key=sense)
    if best != "," or not all(_LONE_DECIMAL.fullmatch(line.strip()) for line in sample):
        return best
    # "12,5" is one number or two.
    above = list(itertools.takewhile(lambda line: kind_of(line[1]) != "number", head))
    if any(re.search(r",0\d|^-0,|[eE]", line) for line in sample):
        return _ONE_COLUMN
    if above:
        return "," if len(_split(above[-1][1], ",")) == 2 else _ONE_COLUMN
    raise BreathwatchError(
        f"{sample[0].strip()[:40]!r} may be two whole numbers (give --delimiter comma) "
        "or one with a decimal comma (give --delimiter semicolon)"
    )


def _column_kinds(rows: Sequence[Sequence[str]]) -> list[str]:
    usual_width = statistics.median_high(map(len, rows)) if rows else 0
    columns = itertools.zip_longest(*rows, fillvalue="")
    return [_column_kind(cells) for cells in itertools.islice(columns, usual_width)]


def _column_kind(cells: Sequence[str]) -> str:
    counts = Counter(map(kind_of, cells))
    if counts["complex"] and counts["complex"] + counts["number"] > counts["text"]:
        return "complex"  # MATLAB writes 1+0i as 1
    spelt_out = any(cell.strip().lower() == "nan" for cell in cells)
    del counts["missing"]
    return counts.most_common(1)[0][0] if counts else "number" if spelt_out else "missing"


def _is_data(cells: Sequence[str], kinds: Sequence[str], is_named: bool) -> bool:
    found = [
        kind_of(c) for c, kind in zip(cells, kinds, strict=False) if kind not in ("text", "missing")
    ]
    if "text" in found:
        # Below a header, a row of mostly numbers is data with a fault, and no second header.
        return is_named and sum(kind not in ("text", "missing") for kind in found) > len(found) / 2
    return any(kind != "missing" for kind in found) or "nan" in cells[-1].lower()


def _is_ruler(cells: Sequence[str], numeric: Sequence[int]) -> bool:
    """Whether a row is a header of bin numbers or ranges, such as pandas writes: 0, 1, 2."""
    try:
        values = np.array([parse_number(cells[column], True) for column in numeric])
    except (ValueError, IndexError):
        return False
    values = values[1:] if np.isnan(values[0]) else values
    if np.iscomplexobj(values) or not np.isfinite(values).all():
        return False
    if len(values) < 4:
        is_plain = all(cells[column].strip().isdigit() for column in numeric[-len(values) :])
        return len(numeric) > 1 and is_plain and values.tolist() == list(range(len(values)))
    steps = np.diff(values)
    return bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.05, atol=0))
