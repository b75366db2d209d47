"""Numbers and times as people, spreadsheets and MATLAB spell them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "#num!", "#div/0!"})

_CLOCK = re.compile(
    r"(?:.*[\sT_,])?(?:(?P<hours>\d{1,2}):)?(?P<minutes>\d{1,2}):(?P<seconds>\d\d)"
    r"(?:[.,:](?P<fraction>\d+))?(?P<rest>\s*[ap]\.?m\.?)?\s*(?:[a-z]{0,4}(?:[+-]\d\d:?\d\d)?)",
    re.IGNORECASE,
)
_GROUPED_BY_COMMAS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_GROUPED_BY_POINTS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?")
_GROUPED_BY_SPACES = re.compile(r"[-+]?[1-9]\d{0,2}([\s'’]\d{3})+([.,]\d+)?")
_SPACED_SIGN = re.compile(r"\s*([-+])\s*")
_MAX_CELL_LENGTH = 100


def parse_number(cell: str, decimal_comma: bool) -> complex:
    """A float, or a complex for the likes of `1+2i`. NaN if missing. Raises ValueError."""
    text = unicodedata.normalize("NFKC", cell).strip().strip("\"'").replace("−", "-").lower()
    if text in MISSING:
        return math.nan
    if _GROUPED_BY_SPACES.fullmatch(text):
        text = re.sub(r"[\s'’]", "", text)
    if decimal_comma:
        text = (text.replace(".", "") if _GROUPED_BY_POINTS.fullmatch(text) else text).replace(
            ",", "."
        )
    elif _GROUPED_BY_COMMAS.fullmatch(text):
        text = text.replace(",", "")
    is_bracketed, text = text.startswith("("), text.strip("()")
    if text.endswith(("i", "j")) and len(text) > 1:
        # Both MATLAB and numpy.savetxt can write "1+-2i".
        return complex(_SPACED_SIGN.sub(r"\1", text[:-1]).replace("+-", "-") + "j")
    if is_bracketed or text.endswith("-"):  # as accounts write a negative number
        return -abs(float(text.removesuffix("-")))
    return float(text)


def parse_timestamp(cell: str) -> float:
    """Seconds from some origin. Only a date in ISO form is read: 01/02/2024 could be two days."""
    text = cell.strip().strip("\"'[]")
    if text.lower() in MISSING:
        return math.nan
    if len(text) > _MAX_CELL_LENGTH or ":" not in text:
        raise ValueError(text)
    try:
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except ValueError:
        if (clock := _CLOCK.fullmatch(text)) is None:
            raise
    minutes = 60 * int(clock["hours"] or 0) + int(clock["minutes"])
    seconds = 60 * minutes + float(f"{clock['seconds']}.{clock['fraction'] or 0}")
    return seconds % (12 * 3600) if clock["rest"] else seconds


def kind_of(cell: str) -> str:
    """One of "missing", "number", "complex", "timestamp" and "text"."""
    if cell.strip().lower() in MISSING:
        return "missing"
    for decimal_comma in (False, True):
        try:
            return "number" if isinstance(parse_number(cell, decimal_comma), float) else "complex"
        except ValueError:
            continue
    try:
        parse_timestamp(cell)
    except ValueError:
        return "text"
    return "timestamp"


def uses_decimal_comma(numbers: Sequence[str]) -> bool:
    """Tell from many cells what no single "1,234" or "1.234" can."""
    cells = [cell.strip() for cell in numbers]
    with_comma = [cell for cell in cells if "," in cell]
    with_point = [cell for cell in cells if "." in cell]
    if not all(map(_GROUPED_BY_COMMAS.fullmatch, with_comma)):
        return True
    if with_comma:
        return len(with_comma) == len(cells) and not with_point
    # Whole numbers on both sides of a thousand, as in 987 and 1.234.
    has_hundreds = any(re.fullmatch(r"-?\d{3}", cell) for cell in cells)
    return has_hundreds and bool(with_point) and all(map(_GROUPED_BY_POINTS.fullmatch, with_point))
