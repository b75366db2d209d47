"""A reference from a text table: a belt's waveform, or breathing rates. See docs/report.md."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from breathwatch.errors import BreathwatchError
from edge_node.dsp.resample import GRID_RATE_HZ
from edge_node.recordings.base import MAX_DURATION_S, listed
from edge_node.recordings.opening import naming
from edge_node.recordings.table import parsed_rows
from edge_node.recordings.table_columns import (
    BELT_WORDS,
    RATE_WORDS,
    Columns,
    assign_columns,
    data_columns,
    words_of,
)
from edge_node.recordings.table_layout import Layout, read_layout
from edge_node.recordings.text import HEAD_BYTES, encoding_of
from edge_node.report.breaths import RATE_WINDOW_S, counted_rates
from edge_node.report.request import ReferenceFlags
from edge_node.report.series import Floats
from edge_node.subject import Subject

_OTHER_WORDS = {"heart", "hr", "pulse", "sd", "std", "spo", "ecg", "quality"}
_SLOWEST_WAVE_HZ = 1.9
_RATES_BPM = (1.0, 150.0)
_BLOCK_ROWS = 4096
_LONGEST_HOLE_S = 1.0  # in a waveform
_HOUR_S = 3600
_SPREADSHEET_DAYS = (36_000, 73_000)  # since 1900: this century
_EPOCH = 1e8  # a number of seconds past this is a date


@dataclass(frozen=True)
class Reference:
    values: Floats  # on the 10 Hz grid from the recording's start; NaN where there are none
    is_waveform: bool
    description: str  # what was read and what was assumed, for the page

    def wave(self, duration_s: int) -> Floats:
        count = round(duration_s * GRID_RATE_HZ)
        return np.pad(self.values, (0, max(count - len(self.values), 0)), constant_values=np.nan)[
            :count
        ]

    def rates_bpm(self, subject: Subject, duration_s: int) -> Floats:
        if self.is_waveform:
            return counted_rates(self.values, subject, duration_s)
        return self.wave(duration_s)[round(GRID_RATE_HZ) - 1 :: round(GRID_RATE_HZ)]


def read_reference(path: Path, flags: ReferenceFlags) -> Reference:
    with naming(path):
        if path.exists() and not path.is_file():
            raise BreathwatchError("not a regular file")
        with path.open("rb") as file:
            if encoding_of(file.read(HEAD_BYTES)) is None:
                raise BreathwatchError("a reference must be a text table: save it as CSV")
        try:
            return _read(read_layout(path, flags.delimiter), flags)
        except BreathwatchError as error:
            # The table reader names the flags of the recording.
            raise BreathwatchError(
                str(error)
                .replace("--variable", "--reference-column")
                .replace("--delimiter", "--reference-delimiter")
            ) from None


def _read(layout: Layout, flags: ReferenceFlags) -> Reference:
    names = data_columns(layout)
    columns = assign_columns(layout, flags.column or str(_choose(names) + 1))
    if len(columns.samples) != 1 or layout.kinds[columns.samples[0]] == "complex":
        raise BreathwatchError("a reference is one column of real numbers: see --reference-column")
    if flags.sample_rate_hz is not None or columns.time == columns.samples[0]:
        columns = replace(columns, time=None)
    if columns.time is None and flags.sample_rate_hz is None:
        raise BreathwatchError("the table has no time column: give --reference-sample-rate")
    name = names.get(columns.samples[0], "")
    words = set(words_of(name))
    clock = _Clock(layout, columns, flags, names_rates=bool(words & RATE_WORDS))
    is_waveform = not words & RATE_WORDS and clock.step_s <= 1 / _SLOWEST_WAVE_HZ
    times_s, values = _on_grid(clock.blocks(), drop_zeros=not is_waveform)
    if is_waveform:
        kind = (
            f"a waveform at {1 / clock.step_s:.4g} Hz, its breaths counted over {RATE_WINDOW_S} s"
        )
        longest_step_s = _LONGEST_HOLE_S
    else:
        values = values * 60 if "hz" in words else values
        if not _RATES_BPM[0] <= np.median(values) <= _RATES_BPM[1]:
            raise BreathwatchError(
                f"values around {np.median(values):.3g}, one every {clock.step_s:.3g} s, are no "
                "breaths a minute and too few for a waveform: see --reference-column and "
                "--reference-sample-rate"
            )
        kind = "breaths a minute"
        longest_step_s = 1.9 * max(float(np.median(np.diff(times_s))), 1)
    column = f"column “{name}”" if name else f"column {columns.samples[0] + 1}"
    description = f"{column}: {kind}; {clock.assumption}"
    if flags.offset_s:
        description += f"; moved by {flags.offset_s:+g} s"
    return Reference(_joined(times_s, values, longest_step_s), is_waveform, description)


def _choose(names: dict[int, str]) -> int:
    """The only column, or else the only waveform, or else the only breathing rate."""
    words = {column: set(words_of(name)) for column, name in names.items()}
    likely = [column for column in names if not words[column] & _OTHER_WORDS]
    rates = [column for column in likely if words[column] & RATE_WORDS]
    waves = [column for column in likely if words[column] & BELT_WORDS and column not in rates]
    for choices in (likely, waves, rates):
        if len(choices) == 1:
            return choices[0]
    if not names:
        raise BreathwatchError("the table has times but no values")
    choices_text = listed(name or column + 1 for column, name in names.items())
    raise BreathwatchError(f"choose the reference with --reference-column: {choices_text}")


class _Clock:
    """Turns the rows' times into seconds of the recording."""

    def __init__(
        self, layout: Layout, columns: Columns, flags: ReferenceFlags, names_rates: bool
    ) -> None:
        self._layout, self._columns = layout, columns
        self._is_stamped = columns.time is not None and layout.kinds[columns.time] == "timestamp"
        times = next(self._raw_blocks(), (np.zeros(0),))[0]
        if len(times) < 2:
            raise BreathwatchError("a reference needs two rows or more")
        steps = np.diff(times)
        if np.mean(steps < 0) > 0.2 or not times[-1] > times[0]:
            raise BreathwatchError(
                "its times do not rise: sort the rows, or give --reference-sample-rate"
            )
        # Stamps may be coarser than the rows.
        step = float(np.median(steps)) or float(steps.mean())
        self._unit_s = columns.seconds_in_unit or 1.0
        if flags.sample_rate_hz is not None:
            self._unit_s = 1 / flags.sample_rate_hz
        elif columns.seconds_in_unit is None:
            self._unit_s = _unstated_unit_s(times[0], step, names_rates)
        self.step_s = step * self._unit_s
        first_s = times[0] * self._unit_s
        is_wall_clock = first_s > (_HOUR_S / 6 if self._is_stamped else _EPOCH)
        self._shift_s = flags.offset_s - (first_s if is_wall_clock else 0)
        start = "its first row" if is_wall_clock or columns.time is None else "its time 0"
        self.assumption = f"{start} is taken as the recording's start"

    def blocks(self) -> Iterator[tuple[Floats, Floats]]:
        for times, values in self._raw_blocks():
            yield times * self._unit_s + self._shift_s, values

    def _raw_blocks(self) -> Iterator[tuple[Floats, Floats]]:
        rows, count = parsed_rows(self._layout, self._columns), 0
        last: tuple[float, float] | None = None  # a stamp, and the time that it was given
        while block := list(itertools.islice(rows, _BLOCK_ROWS)):
            times, values = np.array([(time, cells[0].real) for time, cells in block]).T
            if self._columns.time is None:
                times, count = np.arange(count, count + len(block), 1.0), count + len(block)
            times, values = times[np.isfinite(times)], values[np.isfinite(times)]
            if self._is_stamped and len(times):  # midnight, or a clock that shows only mm:ss
                stamp, time = last or (times[0], times[0])
                steps = np.diff(times, prepend=stamp)
                unwrapped = time + np.where(steps < -_HOUR_S / 2, steps % _HOUR_S, steps).cumsum()
                last, times = (times[-1], unwrapped[-1]), unwrapped
            yield times, values


def _unstated_unit_s(first: float, step: float, names_rates: bool) -> float:
    """Seconds, unless the times are dates in another unit. Other doubts are the user's."""
    if _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1] and step < 9e-4:
        return 24.0 * _HOUR_S
    if first > _EPOCH:
        return float(1000.0 ** -round(math.log(first / 1.5e9, 1000)))
    if step <= 1 / _SLOWEST_WAVE_HZ or (names_rates and step <= 300):
        return 1.0
    raise BreathwatchError(
        f"steps of {step:g} may be seconds, milliseconds or row numbers: name the unit in the "
        'header, as in "time (s)", or give --reference-sample-rate'
    )


def _on_grid(blocks: Iterator[tuple[Floats, Floats]], drop_zeros: bool) -> tuple[Floats, Floats]:
    """Mean times and values for each tenth of a second that has any, so memory follows length."""
    parts = []
    for times_s, values in blocks:
        # Monitors write 0 while they have no rate.
        kept = (np.abs(values) < 1e100) & ((values > 0) | (not drop_zeros))
        if (times_s > MAX_DURATION_S).any():
            raise BreathwatchError(f"its times pass the limit of {MAX_DURATION_S // 86400} days")
        kept &= times_s > -_HOUR_S
        _, slots, counts = np.unique(
            np.rint(times_s[kept] * GRID_RATE_HZ), return_inverse=True, return_counts=True
        )
        parts.append([np.bincount(slots, each[kept]) / counts for each in (times_s, values)])
    times_s, values = np.concatenate(parts, axis=1)
    if len(times_s) < 2 or times_s.max() <= 0:
        raise BreathwatchError("it has no values after the recording's start")
    order = np.argsort(times_s, kind="stable")
    return times_s[order], values[order]


def _joined(times_s: Floats, values: Floats, longest_step_s: float) -> Floats:
    grid_s = np.arange(1, round(times_s[-1] * GRID_RATE_HZ) + 1) / GRID_RATE_HZ
    after = np.searchsorted(times_s, grid_s).clip(1, len(times_s) - 1)
    since_s, until_s = grid_s - times_s[after - 1], times_s[after] - grid_s
    on_a_row = np.minimum(np.abs(since_s), np.abs(until_s)) < 0.51 / GRID_RATE_HZ
    known = on_a_row | ((since_s >= 0) & (since_s + until_s <= longest_step_s))
    return np.where(known, np.interp(grid_s, times_s, values), np.nan)
