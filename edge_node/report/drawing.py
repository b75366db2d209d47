"""The look that all figures share, and lines whose size does not grow with the recording."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edge_node.report.series import Floats, Span, runs

WIDTH_IN = 7.2  # two columns of a journal
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
YELLOW, INK, GREY = "#F0E442", "#1a1a1a", "#8a8a8a"
_MOST_POINTS = 2400
_BINS = 900
_STYLE: dict[Any, Any] = {
    "font.family": "sans-serif",
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "lines.linewidth": 1.0,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "svg.hashsalt": "breathwatch",  # the same input gives the same bytes
    "text.parse_math": False,  # an area may be called "$1$"
}


def as_svg(draw: Callable[[], Figure]) -> bytes:
    # Nobody's matplotlibrc may change the page.
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        svg = io.BytesIO()
        draw().savefig(svg, format="svg", dpi=300, metadata={"Date": None, "Creator": None})
    return svg.getvalue()


def new_figure(height_in: float) -> Figure:
    return Figure((WIDTH_IN, height_in), layout="constrained")


@dataclass(frozen=True)
class TimeAxis:
    duration_s: float

    @property
    def unit(self) -> tuple[str, float]:
        if self.duration_s <= 600:
            return "s", 1.0
        return ("min", 60.0) if self.duration_s <= 3 * 3600 else ("h", 3600.0)

    def label(self, axes: Axes) -> None:
        axes.set(xlim=(0, self.duration_s / self.unit[1]), xlabel=f"Time ({self.unit[0]})")

    def line(self, axes: Axes, values: Floats, **style: Any) -> None:
        """Values that divide the duration evenly. A lone one shows as a dot."""
        times, (middle,) = self._thinned(values, [0.5])
        (line,) = axes.plot(times, middle, **style)
        lone = [start for start, end in runs(np.isfinite(middle)) if end - start == 1]
        axes.plot(times[lone], middle[lone], ".", color=line.get_color(), markersize=1.5)

    def band(self, axes: Axes, low: Floats, high: Floats, share: float, **style: Any) -> None:
        """Between two series. Where they are thinned, `share` of each is left outside."""
        times, (lowest,) = self._thinned(low, [share])
        _, (highest,) = self._thinned(high, [1 - share])
        axes.fill_between(times, lowest, highest, **{"linewidth": 0, **style})

    def shade(self, axes: Axes, spans: Sequence[Span], **style: Any) -> None:
        """Each span is drawn wide enough to see, and those that then touch become one."""
        covered = np.zeros(2 * _BINS, bool)
        step_s = self.duration_s / len(covered)
        for start_s, end_s in spans:
            covered[max(math.floor(start_s / step_s), 0) : max(math.ceil(end_s / step_s), 0)] = True
        step = step_s / self.unit[1]
        if bars := [(start * step, (end - start) * step) for start, end in runs(covered)]:
            axes.broken_barh(
                bars, (0, 1), transform=axes.get_xaxis_transform(), linewidth=0, zorder=0, **style
            )

    def _thinned(self, values: Floats, quantiles: list[float]) -> tuple[Floats, Floats]:
        step = self.duration_s / len(values) / self.unit[1]
        if len(values) <= _MOST_POINTS:
            return np.linspace(step, step * len(values), len(values)), values[None]
        size = math.ceil(len(values) / _BINS)
        bins = np.pad(values, (0, -len(values) % size), constant_values=np.nan).reshape(-1, size)
        seen = np.isfinite(bins).any(axis=1)
        thinned = np.full((len(quantiles), len(bins)), np.nan)
        if seen.any():
            thinned[:, seen] = np.nanquantile(bins[seen], quantiles, axis=1)
        return np.asarray(step * size * (np.arange(len(bins)) + 0.5), np.float64), thinned


def is_thinned(count: int) -> bool:
    return count > _MOST_POINTS


def title(axes: Axes, number: int, text: str) -> None:
    axes.set_title(f"({chr(ord('a') + number)}) {text}")


def legend(axes: Axes) -> None:
    """In a row above the plot, where it hides no data."""
    if handles := axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=len(handles),
            borderaxespad=0.1,
            borderpad=0.2,
            columnspacing=1.2,
            handlelength=1.4,
            handletextpad=0.5,
        ).set_in_layout(False)


def say_empty(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=axes.transAxes)


def span_of(*series: Floats, least: float) -> tuple[float, float]:
    """Limits that hold the values with a margin, and are at least so far apart."""
    values = np.concatenate(series)
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, least)
    reach = max(1.16 * (high - low), least) / 2
    return (low + high) / 2 - reach, (low + high) / 2 + reach
