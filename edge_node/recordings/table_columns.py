"""What the columns of a text table mean: time, a counter, I and Q, or a channel each."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from breathwatch.errors import BreathwatchError
from edge_node.recordings.base import listed
from edge_node.recordings.table_cells import parse_number
from edge_node.recordings.table_layout import Layout

_SECONDS_IN = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "µs", "μs", "usec", "micros", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nanos", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "minutes"], 60.0),
}
_METRES_IN = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "metres": 1.0, "meters": 1.0}
BELT_WORDS = {
    *("belt", "chest", "thorax", "thor", "abdomen", "abdo", "force", "displacement", "depth"),
    *("resp", "respiration", "respiratory", "rsp", "breath", "breathing"),
}
RATE_WORDS = {"rate", "bpm", "brpm", "rpm", "rr", "br", "breaths", "frequency", "min", "minute"}
_TIME_WORDS = {"t", "ts", "time", "times", "timestamp", "datetime", "elapsed", "epoch", "zeit"}
_COUNTER_WORDS = {"index", "idx", "frame", "counter", "count", "sample", "n", "no", "row", "id"}
_I_WORDS = {"i", "re", "real", "inphase"}
_Q_WORDS = {"q", "im", "imag", "imaginary", "quadrature"}
_KNOWN_WORDS = _TIME_WORDS | _COUNTER_WORDS | _I_WORDS | _Q_WORDS | {"zone", "bin"}
_NUMBER = r"\d+(?:[.,]\d+)?"
_RISING_ROWS = 4000


@dataclass(frozen=True)
class Columns:
    samples: list[int]  # with `is_paired`, I and Q of each bin in turn
    is_paired: bool
    metres_in_unit: list[float]  # of each column, if it holds a displacement
    time: int | None
    seconds_in_unit: float | None  # of the time column, where the file says
    names_chest: bool  # the header says that the samples are a belt's, a depth or the like
    states_length: bool  # it gives them a unit of length


def assign_columns(layout: Layout, wanted: str | None) -> Columns:
    names = _names(layout)
    words = [words_of(name) for name in names]
    numeric = [c for c, kind in enumerate(layout.kinds) if kind in ("number", "complex")]
    # An empty "zone2" is a dead channel. Leaving it out would move the later zones.
    series = {_series(words[column]) for column in numeric if words[column]}
    empty = [c for c, kind in enumerate(layout.kinds) if kind == "missing" and words[c]]
    numeric = sorted(numeric + [column for column in empty if _series(words[column]) in series])
    if any(_I_WORDS & set(words[column]) for column in numeric):
        numeric = sorted({*numeric, *(c for c in empty if _Q_WORDS & set(words[c]))})
    clocks = _clock_columns(layout, words, numeric)
    time = clocks[0] if clocks else None
    candidates = [column for column in numeric if column not in clocks]
    if wanted is not None:
        samples = [_column_named(name, names, numeric) for name in wanted.split(",")]
        pairs = _iq_pairs(samples, words, names)
    else:
        samples = [c for c in candidates if layout.kinds[c] == "complex"] or candidates
        pairs = _iq_pairs(samples, words, names)
        samples = samples if pairs else _channels(samples, words, names)
    samples = pairs or samples
    unit_s = None
    if time is not None:
        units = [_SECONDS_IN[word] for word in words[time] if word in _SECONDS_IN]
        unit_s = 1.0 if layout.kinds[time] == "timestamp" else next(iter(units), None)
    scales = [next((_METRES_IN[w] for w in words[c] if w in _METRES_IN), 1.0) for c in samples]
    named = [set(words[column]) for column in samples]
    names_chest = all(each & BELT_WORDS and not each & RATE_WORDS for each in named)
    states_length = all(each & _METRES_IN.keys() for each in named)
    return Columns(samples, bool(pairs), scales, time, unit_s, names_chest, states_length)


def data_columns(layout: Layout) -> dict[int, str]:
    """The name of each column of real numbers that is no clock. It may be empty."""
    names = _names(layout)
    words = [words_of(name) for name in names]
    real = [column for column, kind in enumerate(layout.kinds) if kind == "number"]
    clocks = _clock_columns(layout, words, real)
    # A rate may rise from row to row too.
    return {
        column: names[column]
        for column in real
        if column not in clocks or (column != clocks[0] and RATE_WORDS & set(words[column]))
    }


def words_of(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return re.findall(rf"{_NUMBER}|[^\W\d_]+", re.sub(r"in[- ]phase", "inphase", spaced))


def _series(words: list[str]) -> tuple[str, ...]:
    return tuple(word for word in words if not word[0].isdigit())


def _names(layout: Layout) -> list[str]:
    """The row that looks most like a header, with the row of units under it, if any."""
    width = len(layout.kinds)
    rows = [
        [cell.strip() for cell in row[:width]] + [""] * (width - len(row)) for row in layout.headers
    ]
    if not rows:
        return [""] * width

    def likeness(number: int) -> tuple[int, int, int]:
        known = sum(bool(_KNOWN_WORDS & set(words_of(name))) for name in rows[number])
        return len(set(rows[number]) - {""}), known, number

    best = max(range(len(rows)), key=likeness)
    below = rows[best + 1] if best + 1 < len(rows) else [""] * width
    units = [set(words_of(cell)) & {*_SECONDS_IN, *_METRES_IN} for cell in below]
    return [f"{n} ({min(u)})" if u else n for n, u in zip(rows[best], units, strict=True)]


def _clock_columns(layout: Layout, words: list[list[str]], numeric: list[int]) -> list[int]:
    """The columns that tell time or count rows, the best clock first."""
    stamped = [c for c, kind in enumerate(layout.kinds) if kind == "timestamp"]
    real = [c for c in numeric if layout.kinds[c] == "number"]
    # "t1, t2, t3" are channels.
    unnumbered = [c for c in real if words[c] and not any(w[0].isdigit() for w in words[c])]
    timed = [
        c for c in unnumbered if _TIME_WORDS & set(words[c]) or set(words[c]) <= {*_SECONDS_IN}
    ]
    suspects = {*real[:2], *(c for c in unnumbered if _COUNTER_WORDS & set(words[c]))}
    steps = _usual_steps(layout, sorted(suspects - set(timed))) if len(numeric) > 1 else {}
    # A plain count of rows tells less than a time does.
    return [*timed, *stamped, *sorted(steps, key=lambda column: steps[column] == 1)]


def _usual_steps(layout: Layout, columns: list[int]) -> dict[int, float]:
    """The median step of each column that only rises, as no signal does."""
    values: dict[int, list[float]] = {column: [] for column in columns}
    for _, cells in itertools.islice(layout.rows(), _RISING_ROWS):
        for column, seen in list(values.items()):
            try:
                value = parse_number(cells[column], layout.decimal_comma).real
            except (ValueError, IndexError):
                continue
            if seen and value < seen[-1]:
                del values[column]
            elif np.isfinite(value):
                seen.append(value)
        if not values:
            break
    steps = {column: np.diff(seen) for column, seen in values.items() if len(seen) > 2}
    return {c: float(np.median(each)) for c, each in steps.items() if np.mean(each > 0) > 0.5}


def _column_named(name: str, names: list[str], numeric: list[int]) -> int:
    for column in numeric:
        if words_of(name) in (words_of(names[column]), words_of(names[column].partition("(")[0])):
            return column
    if name.strip().isdecimal() and int(name) - 1 in numeric:
        return int(name) - 1
    choices = listed(names[column] or column + 1 for column in numeric)
    raise BreathwatchError(f"no column {name!r}: --variable can name {choices}")


def _iq_pairs(columns: list[int], words: list[list[str]], names: list[str]) -> list[int]:
    def by_bin(roles: set[str]) -> dict[tuple[str, ...], list[int]]:
        found: dict[tuple[str, ...], list[int]] = {}
        for column in columns:
            if roles & set(words[column]):
                found.setdefault(tuple(w for w in words[column] if w not in roles), []).append(
                    column
                )
        return found

    in_phase, quadrature = by_bin(_I_WORDS), by_bin(_Q_WORDS)
    if not (in_phase and quadrature):
        return []
    for key in [*in_phase, *quadrature]:
        i_columns, q_columns = in_phase.get(key, []), quadrature.get(key, [])
        if len(i_columns) != len(q_columns):
            lone = listed(names[column] for column in i_columns + q_columns)
            raise BreathwatchError(f"no I and Q pair for {lone}: name the columns with --variable")
    partner = {
        i: q for key in in_phase for i, q in zip(in_phase[key], quadrature[key], strict=True)
    }
    return [column for i in _in_order(list(partner), words) for column in (i, partner[i])]


def _channels(columns: list[int], words: list[list[str]], names: list[str]) -> list[int]:
    """The columns that form one series, such as zone1 to zone9."""
    if not columns:
        raise BreathwatchError("the table has times but no samples")
    series: dict[tuple[str, ...], list[int]] = {}
    for column in columns:
        series.setdefault(_series(words[column]), []).append(column)
    several = [members for members in series.values() if len(members) > 1]
    if len(series) == 1 or len(several) == 1:
        return _in_order((several or [columns])[0], words)
    if not several and len({names[column][:3] for column in columns}) == 1:
        return columns
    raise BreathwatchError(
        f"the columns {listed(names[column] for column in columns)} are not one series: "
        "name those to read with --variable, parted by commas"
    )


def _in_order(columns: list[int], words: list[list[str]]) -> list[int]:
    """By the numbers in their names, since a sorted sheet has bin10 before bin2."""
    numbers = {
        c: [float(word.replace(",", ".")) for word in words[c] if word[0].isdigit()]
        for c in columns
    }
    # A name like "-0.05 m" has lost its sign, and such a header is in order already.
    is_counted = all(each and all(n.is_integer() for n in each) for each in numbers.values())
    return sorted(columns, key=numbers.__getitem__) if is_counted else columns
