"""What `history` and `audit` share: their options, and CSV that is safe in a spreadsheet."""

import csv
import itertools
import os
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, TextIO

import click

from breathwatch._text import printable
from controller.commands.options import room_option

_UNITS = {"s": "seconds", "m": "minutes", "min": "minutes", "h": "hours", "d": "days"}
_FORMULA_STARTS = ("=", "+", "-", "@")


def parse_time(_context: object, _option: object, text: str | None) -> datetime | None:
    """An ISO 8601 time, local unless it has a zone, or a time ago such as `8h`."""
    if text is None:
        return None
    try:
        if ago := re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|m|min|h|d)", text.strip().lower()):
            return datetime.now(UTC) - timedelta(**{_UNITS[ago[2]]: float(ago[1])})
        return datetime.fromisoformat(text.strip().upper()).astimezone(UTC)
    except (ValueError, OverflowError):
        raise click.BadParameter(
            f"{text!r} is not a time: write it like 2031-03-25T22:00, or like 30m, 8h or 7d ago"
        ) from None


def export_options(function: Callable[..., Any]) -> Callable[..., Any]:
    for option in (
        click.option(
            "--out",
            type=click.Path(path_type=Path, dir_okay=False),
            help="Write to this file, not to standard output.",
        ),
        click.option("--until", metavar="TIME", callback=parse_time, help="Only before this."),
        click.option(
            "--since", metavar="TIME", callback=parse_time, help="Such as 8h or 2031-03-25T22:00."
        ),
        room_option,
    ):
        function = option(function)
    return function


def check_span(since: datetime | None, until: datetime | None) -> None:
    if since and until and since >= until:
        raise click.UsageError("--since must be before --until")


def format_time(unix_ms: int) -> str:
    return datetime.fromtimestamp(unix_ms / 1000, UTC).isoformat(timespec="milliseconds")


def write_csv(header: Sequence[str], rows: Iterable[Sequence[object]], out: Path | None) -> None:
    """A file is replaced only by a complete export."""
    remaining = iter(rows)
    # Ask the controller first, so that a failure prints no header.
    table = itertools.chain([header], list(itertools.islice(remaining, 1)), remaining)
    if out is None:
        _write(table, sys.stdout)
        return
    if out.exists() and not out.is_file():
        with out.open("w", encoding="utf-8", newline="") as device:
            _write(table, device)
        return
    if not out.parent.is_dir():
        raise click.ClickException(f"{out.parent}: no such folder")
    partial = out.with_name(f".{out.name}.{os.getpid()}.partial")
    try:
        with partial.open("w", encoding="utf-8", newline="") as file:
            _write(table, file)
        partial.replace(out)
    finally:
        partial.unlink(missing_ok=True)


def _write(table: Iterable[Sequence[object]], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerows([_cell(value) for value in row] for row in table)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return round(value, 3)
    if not isinstance(value, str):
        return value
    text = "\n".join(map(printable, value.splitlines()))
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
