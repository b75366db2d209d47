"""The doctor's report, drawn to fit a small terminal."""

import numpy as np
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from breathwatch._text import printable
from edge_node.doctor.finding import Finding, Verdict
from edge_node.doctor.survey import RangeProfile, Survey
from edge_node.room.setup import RoomSetup

_MAX_ROWS = 16
_BAR_CELLS = 16
_FULL_BAR_DB = 60
_STYLES = {Verdict.OK: "green", Verdict.NOTE: "yellow", Verdict.PROBLEM: "bold red"}


def finding_line(finding: Finding) -> Text:
    label = f"{finding.verdict.value:8}"
    return Text.assemble((label, _STYLES[finding.verdict]), printable(finding.text))


def survey_view(survey: Survey, setup: RoomSetup, prompt: str = "") -> RenderableType:
    parts: list[RenderableType] = []
    if profile := survey.profile():
        parts.append(profile_table(profile, setup))
    if survey.readings:
        parts += map(finding_line, survey.findings())
    if prompt:
        parts.append(Text(printable(prompt), style="bold"))
    return Group(*parts)


def profile_table(profile: RangeProfile, setup: RoomSetup) -> Table:
    table = Table("range, m", "still echo, dB", "movement, dB", "", box=None, pad_edge=False)
    bins = np.arange(len(profile.echo_db))
    for group in np.array_split(bins, min(_MAX_ROWS, len(bins))):
        label, area = f"#{group[0] + 1}", None
        if profile.ranges_m is not None:
            range_m = float(profile.ranges_m[group].mean())
            label, area = f"{range_m:5.2f}", setup.area_at(range_m)
        table.add_row(
            label,
            _bar(profile.echo_db[group].max(), "blue"),
            _bar(profile.movement_db[group].max(), "green"),
            Text(printable(area.name) if area else ""),
        )
    return table


def _bar(level_db: float, colour: str) -> Text:
    cells = round(_BAR_CELLS * min(1, level_db / _FULL_BAR_DB))
    return Text.assemble(f"{level_db:3.0f} ", (f"{'#' * cells:{_BAR_CELLS}}", colour))
