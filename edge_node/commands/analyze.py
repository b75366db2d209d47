"""`breathwatch-node analyze`: recordings in; readings, a summary or a report out."""

import contextlib
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from breathwatch._cli import describe_error
from breathwatch.errors import BreathwatchError
from edge_node.commands.options import DELIMITERS, RoomFlags, file_options, room_options
from edge_node.recordings import FileFacts
from edge_node.report.request import ReferenceFlags, ReportRequest
from edge_node.room.setup import RoomSetup

if TYPE_CHECKING:
    from edge_node.service.analysis import Analysis

_FILE = click.Path(path_type=Path, readable=False)
_OFFSET_S = click.FloatRange(-86400, 86400)
# Each flag, and the one that it means nothing without.
_NEEDS = {
    "compare": "report",
    "reference": "report",
    "reference_column": "reference",
    "reference_sample_rate": "reference",
    "reference_offset": "reference",
    "reference_delimiter": "reference",
    "camera_offset": "camera",
}


@click.command()
@click.argument("inputs", nargs=-1, required=True, type=_FILE)
@click.option(
    "--out",
    type=click.Path(path_type=Path, file_okay=False),
    metavar="DIR",
    help="Write each input's readings to DIR/<stem>.jsonl in place of a summary.",
)
@click.option("--report", type=_FILE, metavar="FILE.html", help="Write a page with figures.")
@click.option(
    "--compare",
    multiple=True,
    metavar="NAME,...",
    help="More methods to show side by side in the report, or `all`.",
)
@click.option(
    "--reference", type=_FILE, metavar="FILE.csv", help="A belt's waveform, or a table of rates."
)
@click.option("--reference-column", metavar="NAME", help="Its column, by name or number.")
@click.option(
    "--reference-sample-rate",
    type=click.FloatRange(1e-3, 1e5),
    metavar="HZ",
    help="Its rows a second, in place of a time column.",
)
@click.option(
    "--reference-offset", type=_OFFSET_S, metavar="S", help="When it starts, in the recording."
)
@click.option(
    "--reference-delimiter",
    type=click.Choice(DELIMITERS, case_sensitive=False),
    help="What parts its columns, where that cannot be told.",
)
@click.option(
    "--camera", type=_FILE, metavar="FILE", help="A video or RGB-D arrays to fuse with the radar."
)
@click.option(
    "--camera-offset", type=_OFFSET_S, metavar="S", help="When it starts, in the recording."
)
@room_options
@file_options
def command(
    inputs: Sequence[Path],
    out: Path | None,
    report: Path | None,
    compare: Sequence[str],
    reference: Path | None,
    reference_column: str | None,
    reference_sample_rate: float | None,
    reference_offset: float | None,
    reference_delimiter: str | None,
    camera: Path | None,
    camera_offset: float | None,
    room: RoomFlags,
    facts: FileFacts,
) -> int:
    """Turn recordings into one reading a second, a summary, or a report.

    An input is an .npz, .npy, .mat or Acconeer .h5 file, a XeThru folder or .dat file, a text
    table or a video. Flags override what a file says about itself.
    """
    from edge_node.service.analysis import Analysis, require_known_setup

    _check_flags(click.get_current_context().params)
    setup = room.over(RoomSetup())
    compared = tuple(name for text in compare for name in text.lower().replace(",", " ").split())
    for method in (setup.method, *sorted(set(compared) - {"all"})):
        require_known_setup(replace(setup, method=method))
    request = None
    if report is not None:
        flags = ReferenceFlags(
            reference_column, reference_sample_rate, reference_offset or 0, reference_delimiter
        )
        request = ReportRequest(report, compared, reference, flags)
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
    written_from: dict[Path, Path] = {}
    failures = 0
    for path in inputs:
        try:
            target = None if out is None else out / f"{_stem(path)}.jsonl"
            if target in written_from:
                raise BreathwatchError(
                    f"{path}: {target} already holds the readings of {written_from[target]}: "
                    "rename one, or use another --out"
                )
            _analyse(Analysis(path, facts, setup, camera, camera_offset or 0), target, request)
            if target is not None:
                written_from[target] = path
        except BrokenPipeError:
            raise
        except Exception as error:
            if (message := describe_error(error)) is None:
                raise
            click.echo(f"error: {message}", err=True)
            failures += 1
    return 1 if failures else 0


def _check_flags(values: dict[str, Any]) -> None:
    def flag(name: str) -> str:
        return f"--{name.replace('_', '-')}"

    for name, needed in _NEEDS.items():
        if values[name] not in (None, ()) and values[needed] is None:
            raise click.UsageError(f"{flag(name)} needs {flag(needed)}")
        if isinstance(values[name], float) and math.isnan(values[name]):
            raise click.UsageError(f"{flag(name)} must be a number")
    for name in ("report", "camera"):
        if values[name] is not None and len(values["inputs"]) > 1:
            raise click.UsageError(f"{flag(name)} goes with one input, not {len(values['inputs'])}")
    # `--report belt.csv`, typed for `--reference`, must not cost the belt's data.
    if values["report"] is not None and values["report"].suffix.lower() not in (".html", ".htm"):
        raise click.UsageError("the name after --report must end in .html")


def _analyse(analysis: "Analysis", target: Path | None, request: ReportRequest | None) -> None:
    from edge_node.service.analysis import readings_file
    from edge_node.service.summary import Tally
    from edge_node.service.wording import tabulate

    if request is not None:
        from edge_node.report.writing import write_report

        unkept = contextlib.nullcontext(lambda _: None)
        with unkept if target is None else readings_file(target) as keep:
            rows = write_report(analysis, request, keep)
    elif target is not None:
        analysis.write(target)
    else:
        tally = Tally()
        for second in analysis.seconds():
            tally.add(second.reading)
        rows = tally.rows(analysis.recording.format)
    if target is None:
        click.echo(f"{analysis.source.name}\n{tabulate(rows, '  ')}")


def _stem(path: Path) -> str:
    return Path(os.path.abspath(path)).name if path.is_dir() else path.stem
