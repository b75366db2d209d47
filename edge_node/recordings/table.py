"""CSV and other text tables, a row for each frame."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError
from edge_node.frames import MAX_FRAME_RATE_HZ, MIN_FRAME_RATE_HZ, Frames, Signal
from edge_node.recordings.base import Recording, block_rows, resolve_format, split_at_gaps
from edge_node.recordings.clock import FITTED_FRAMES, Clock, agrees
from edge_node.recordings.facts import FileFacts
from edge_node.recordings.matrix import is_iq_pair
from edge_node.recordings.table_cells import parse_number, parse_timestamp
from edge_node.recordings.table_columns import Columns, assign_columns
from edge_node.recordings.table_layout import Layout, read_layout

_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
# Steps like these may be milliseconds, but as well seconds or a count of rows.
_DOUBTFUL_STEPS = (0.9, 3.5)
_MAX_FOOTER_ROWS = 10
_HOUR_S = 3600
_SLOWEST_CHEST_HZ = 3.9


def open_table(path: Path, facts: FileFacts) -> Recording:
    if facts.transpose:
        raise BreathwatchError("a table needs a row for each frame: --transpose does not apply")
    layout = read_layout(path, facts.delimiter)
    columns = assign_columns(layout, facts.variable)
    has_complex = any(layout.kinds[column] == "complex" for column in columns.samples)
    is_paired = not has_complex and (
        columns.is_paired or is_iq_pair(facts, len(columns.samples), has_complex)
    )
    if facts.signal is None and columns.names_chest and not (has_complex or is_paired):
        facts = replace(facts, signal=Signal.DISPLACEMENT)
    # A chest is slow, so a belt's logger may be too.
    is_chest = (facts.signal or "").lower() == Signal.DISPLACEMENT
    least_hz = _SLOWEST_CHEST_HZ if is_chest else MIN_FRAME_RATE_HZ
    clock, rate_hz = _read_clock(layout, columns, facts.frame_rate_hz, least_hz)
    factor = 1
    if rate_hz is not None and least_hz <= rate_hz < MIN_FRAME_RATE_HZ:
        factor = math.ceil(MIN_FRAME_RATE_HZ / rate_hz)
        rate_hz *= factor
    frame_format = resolve_format(
        replace(facts, frame_rate_hz=rate_hz),
        len(columns.samples) // (2 if is_paired else 1),
        has_complex or is_paired,
    )
    if frame_format.signal is Signal.DISPLACEMENT and not columns.states_length:
        frame_format = replace(frame_format, in_metres=False)

    def frames() -> Iterator[Frames]:
        for steps, rows in _blocks(layout, columns):
            samples: NDArray[Any] = np.array(rows, complex if has_complex else float)
            if is_paired:
                samples = samples.view(complex)
            elif frame_format.signal is Signal.DISPLACEMENT:
                samples *= columns.metres_in_unit
            lost = clock.lost_in(steps) if clock else np.zeros(len(steps), np.int64)
            yield from split_at_gaps(frame_format, samples, lost)

    if factor > 1:
        return Recording(
            frame_format, lambda: _upsampled(frames(), factor), factor * layout.row_estimate
        )
    return Recording(frame_format, frames, layout.row_estimate)


def _upsampled(blocks: Iterable[Frames], factor: int) -> Iterator[Frames]:
    """Each frame as the last of `factor` on a straight line from the one before."""
    last = None
    shares = np.arange(1, factor + 1)[:, None] / factor
    for block in blocks:
        first = block.samples[:1] if last is None or block.lost_before else last
        before, last = np.vstack([first, block.samples[:-1]]), block.samples[-1:]
        lines = before[:, None] + shares * (block.samples - before)[:, None]
        yield Frames(block.format, np.vstack(list(lines)), factor * block.lost_before)


def _read_clock(
    layout: Layout, columns: Columns, stated_hz: float | None, least_hz: float
) -> tuple[Clock | None, float | None]:
    """The clock that shows gaps, and the frame rate. A stated rate overrules the time column."""
    if columns.time is None:
        return None, stated_hz
    blocks = _blocks(layout, replace(columns, samples=[]))
    all_steps = itertools.chain.from_iterable(steps for steps, _ in blocks)
    steps = np.fromiter(itertools.islice(all_steps, 1, FITTED_FRAMES), float)
    try:
        clock = Clock.fit(steps[np.isfinite(steps)])
    except BreathwatchError:
        if stated_hz is None or np.mean(steps < 0) > 0.2:
            raise
        return None, stated_hz
    units_s = [columns.seconds_in_unit] if columns.seconds_in_unit else _UNITS_S
    rates_hz = [clock.rate_hz(unit_s) for unit_s in units_s]
    if stated_hz is not None:
        is_counter = agrees(clock.period, 1) and not columns.seconds_in_unit
        return clock if is_counter or any(
            agrees(r, stated_hz) for r in rates_hz
        ) else None, stated_hz
    if not columns.seconds_in_unit and _DOUBTFUL_STEPS[0] < clock.period < _DOUBTFUL_STEPS[1]:
        return None, None
    # The range of frame rates is narrow enough that one unit at most can fit.
    for rate_hz in rates_hz:
        if least_hz <= rate_hz <= MAX_FRAME_RATE_HZ:
            return clock, rate_hz
    raise BreathwatchError(
        f"column {columns.time + 1} gives {rates_hz[0]:.6g} frames a second, outside "
        f"{least_hz:g} to {MAX_FRAME_RATE_HZ:g}: if that is wrong, give --frame-rate"
    )


def _blocks(
    layout: Layout, columns: Columns
) -> Iterator[tuple[NDArray[np.float64], list[list[complex]]]]:
    """Blocks of rows, each row with the step in time that led to it."""
    rows, previous = parsed_rows(layout, columns), np.nan
    is_stamped = columns.time is not None and layout.kinds[columns.time] == "timestamp"
    while block := list(itertools.islice(rows, block_rows(len(columns.samples)))):
        times = np.array([time for time, _ in block])
        times[~(np.abs(times) < 1e30)] = np.nan
        steps, previous = np.diff(times, prepend=previous), times[-1]
        if is_stamped:  # midnight, the end of summer time, or a clock that shows only mm:ss
            steps = np.where(steps < -_HOUR_S / 2, steps % _HOUR_S, steps)
        yield steps, [values for _, values in block]


def parsed_rows(layout: Layout, columns: Columns) -> Iterator[tuple[float, list[complex]]]:
    """Rows that are no data are an error, unless they end the file: a total, or a cut-off row."""
    is_complex = any(layout.kinds[column] == "complex" for column in columns.samples)
    faults: list[str] = []
    for number, cells in layout.rows():
        try:
            row = _parse_row(cells, layout, columns, is_complex)
        except ValueError as error:
            if cells not in layout.headers:  # files that were joined repeat theirs
                faults.append(f"line {number}: {error}")
            if len(faults) > _MAX_FOOTER_ROWS:
                raise BreathwatchError(faults[0]) from None
            continue
        if faults:
            raise BreathwatchError(faults[0])
        yield row


def _parse_row(
    cells: list[str], layout: Layout, columns: Columns, is_complex: bool
) -> tuple[float, list[complex]]:
    width = len(layout.kinds)
    has_more = len(cells) > width and any(cell.strip() for cell in cells[width:])
    if has_more and all(len(header) < len(cells) for header in layout.headers):
        raise ValueError(f"{len(cells)} cells where other rows have {width}")
    time = np.nan if columns.time is None else _parse_cell(cells, columns.time, layout).real
    try:
        texts = [cells[column] for column in columns.samples]
        if layout.decimal_comma:  # a point is then a thousands mark, which takes the slow way
            texts = [text.replace(".", "?").replace(",", ".") for text in texts]
        if is_complex:
            return time, [complex(text.replace("i", "j")) for text in texts]
        return time, list(map(float, texts))
    except (ValueError, IndexError):
        pass  # the slow way takes more spellings, and names the cell
    values = [_parse_cell(cells, column, layout) for column in columns.samples]
    if not is_complex and any(isinstance(value, complex) for value in values):
        raise ValueError("a complex number among real ones")
    return time, values


def _parse_cell(cells: list[str], column: int, layout: Layout) -> complex:
    if column >= len(cells):
        raise ValueError(f"{len(cells)} cells where other rows have {len(layout.kinds)}")
    is_stamp = layout.kinds[column] == "timestamp"
    try:
        cell = cells[column]
        return parse_timestamp(cell) if is_stamp else parse_number(cell, layout.decimal_comma)
    except ValueError:
        expected = "a time" if is_stamp else "a number"
        raise ValueError(
            f"{cell.strip()[:40]!r} in column {column + 1} is not {expected}"
        ) from None
