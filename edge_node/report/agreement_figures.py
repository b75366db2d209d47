"""Figures of agreement with the reference."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edge_node.report import drawing
from edge_node.report.agreement import Agreement
from edge_node.report.drawing import BLUE, GREY, INK, RED
from edge_node.report.findings import Findings
from edge_node.report.series import Floats

_MOST_VECTOR_POINTS = 600


def agreement(findings: Findings) -> Figure:
    found, method = findings.agreements[0], findings.series[0].method
    figure = drawing.new_figure(2.9)
    scatter, differences = figure.subplots(1, 2, width_ratios=(1, 1.45))
    limits = drawing.span_of(found.reference_bpm, found.measured_bpm, least=2)
    scatter.plot(limits, limits, color=GREY, linewidth=0.6)
    _points(scatter, found.reference_bpm, found.measured_bpm, found)
    scatter.set(xlim=limits, ylim=limits, xlabel="Reference (min⁻¹)", ylabel=f"{method} (min⁻¹)")
    note = f"n = {len(found.measured_bpm):,} s"
    if np.isfinite(found.correlation):
        note += f"\nr = {signed(found.correlation).lstrip('+')}"
    scatter.text(0.04, 0.97, note, transform=scatter.transAxes, va="top", fontsize=7)
    drawing.title(scatter, 0, "Correlation")
    _bland_altman(differences, found)
    differences.set(xlabel="Mean of both (min⁻¹)", ylabel=f"{method} − reference (min⁻¹)")
    drawing.title(differences, 1, "Bland–Altman")
    return figure


def methods(findings: Findings) -> Figure:
    count = len(findings.series)
    columns = 2 if count in (2, 4) else 3
    rows = -(-count // columns)
    figure = drawing.new_figure(1.75 * rows + 0.4)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for number, (series, found) in enumerate(
        zip(findings.series, findings.agreements, strict=True)
    ):
        _bland_altman(grid[number], found, is_small=True)
        drawing.title(grid[number], number, series.method)
    for axes in grid[count:]:
        axes.remove()
    figure.supxlabel("Mean of method and reference (min⁻¹)", fontsize=8)
    figure.supylabel("Method − reference (min⁻¹)", fontsize=8)
    return figure


def signed(value: float) -> str:
    return f"{round(value, 2) + 0.0:+.2f}".replace("-", "−")


def _bland_altman(axes: Axes, found: Agreement, is_small: bool = False) -> None:
    errors = found.measured_bpm - found.reference_bpm
    means = found.reference_bpm + errors / 2
    _points(axes, means, errors, found)
    lines = np.array([found.limits_bpm[0], found.bias_bpm, found.limits_bpm[1]])
    axes.set(xlim=drawing.span_of(means, least=1), ylim=drawing.span_of(errors, lines, least=1))
    if not np.isfinite(found.bias_bpm):
        return
    low, high = axes.get_ylim()
    gap = (high - low) * (0.09 if is_small else 0.11)
    heights = [min(lines[0], lines[1] - gap), lines[1], max(lines[2], lines[1] + gap)]
    for name, value, height in zip(("−1.96 SD", "Bias", "+1.96 SD"), lines, heights, strict=True):
        colour, dashes = (INK, ()) if name == "Bias" else (RED, (4, 2))
        axes.axhline(value, color=colour, linewidth=0.7, dashes=dashes)
        text = signed(value) if is_small else f"{name}\n{signed(value)}"
        beside = axes.get_yaxis_transform()
        axes.text(1.015, height, text, transform=beside, va="center", fontsize=7, color=colour)


def _points(axes: Axes, x: Floats, y: Floats, found: Agreement) -> None:
    if not len(x):
        drawing.say_empty(axes, "No second with both rates")
    is_dense = len(x) > _MOST_VECTOR_POINTS
    errors = found.measured_bpm - found.reference_bpm
    beyond = (errors < found.limits_bpm[0]) | (errors > found.limits_bpm[1])
    # Each group is as faint as its own crowd needs, so that a night's outliers still show.
    for group in (~beyond, beyond):
        alpha = np.clip(330 / max(group.sum(), 1), 0.06, 0.55)
        style: dict[str, Any] = {"ms": 1.8 if is_dense else 3.0, "mew": 0, "rasterized": is_dense}
        axes.plot(x[group], y[group], "o", color=BLUE, alpha=alpha, **style)
