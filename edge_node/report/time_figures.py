"""Figures against time: the overview, close-ups of the waveform, and the methods side by side."""

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from breathwatch._text import printable
from edge_node.dsp.resample import GRID_RATE_HZ
from edge_node.report import drawing
from edge_node.report.drawing import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, YELLOW, TimeAxis
from edge_node.report.findings import Findings
from edge_node.report.series import SENSORS, Floats, Picture, Series, Span
from edge_node.service.summary import clock

RATE_LABEL = "Breaths (min⁻¹)"
_CLOSE_UP_S, _LONGEST_CLOSE_UP_S = 60, 240
_MOST_PAUSES_SHOWN = 3
_LEAST_HEART_SHARE = 0.02  # of the time, to earn a panel
_LEAST_RATE_SPAN_BPM = 4.0


def overview(findings: Findings) -> Figure:
    main, time = findings.series[0], TimeAxis(findings.duration_s)
    panels = {
        "picture": 1.75 if findings.picture else 0,
        "wave": 1.25,
        "belt": 0 if findings.reference_wave is None else 0.85,
        "rate": 1.35,
        "heart": 0.95 if np.isfinite(main["heart_rate_bpm"]).mean() >= _LEAST_HEART_SHARE else 0,
    }
    heights = {name: height for name, height in panels.items() if height}
    figure = drawing.new_figure(sum(heights.values()) + 0.45)
    grid = figure.subplots(
        len(heights), sharex=True, squeeze=False, height_ratios=list(heights.values())
    )
    axes = dict(zip(heights, grid[:, 0], strict=True))
    if findings.picture:
        _range_time(figure, axes["picture"], findings, findings.picture)
    _waveform(axes["wave"], findings)
    if findings.reference_wave is not None:
        _trace(axes["belt"], time, findings.reference_wave, INK)
        axes["belt"].set(ylabel="Own unit", yticks=[])
    _rate(axes["rate"], findings, main)
    _limit_rates(axes["rate"], findings, [main])
    if "heart" in axes:
        time.line(axes["heart"], main["heart_rate_bpm"], color=PURPLE)
        limits = drawing.span_of(main["heart_rate_bpm"], least=12)
        axes["heart"].set(ylabel="Beats (min⁻¹)", ylim=limits)
    titles = {
        "picture": "Range and time",
        "wave": "Chest movement",
        "belt": "Reference waveform",
        "rate": "Breathing rate",
        "heart": "Heart rate",
    }
    for number, (name, each) in enumerate(axes.items()):
        drawing.title(each, number, titles[name])
        drawing.legend(each)
        if name in ("rate", "heart"):
            _shade_events(each, findings, labelled=False)
    time.label(grid[-1, 0])
    figure.align_ylabels(grid[:, 0])
    return figure


def close_up_spans(findings: Findings) -> list[tuple[str, Span]]:
    """Where the overview is too dense for single breaths: a usual minute and the longest pauses."""
    if not drawing.is_thinned(len(findings.wave)) or not np.isfinite(findings.wave).any():
        return []
    rates = findings.series[0]["breathing_rate_bpm"]
    minutes = rates[: len(rates) - len(rates) % _CLOSE_UP_S].reshape(-1, _CLOSE_UP_S)
    spans: list[tuple[str, Span]] = []
    if np.isfinite(minutes).any():
        distances = np.nan_to_num(np.abs(minutes - np.nanmedian(rates)), nan=100).sum(axis=1)
        start_s = float(_CLOSE_UP_S * distances.argmin())
        spans.append((f"A usual minute, from {clock(start_s)}", (start_s, start_s + _CLOSE_UP_S)))
    longest = sorted(findings.pauses, key=lambda pause: pause[0] - pause[1])[:_MOST_PAUSES_SHOWN]
    for start_s, end_s in sorted(longest):
        first_s = max(round(start_s) - 25, 0)
        last_s = min(round(end_s) + 25, first_s + _LONGEST_CLOSE_UP_S, findings.duration_s)
        spans.append(
            (f"A pause of {end_s - start_s:.0f} s from {clock(start_s)}", (first_s, last_s))
        )
    return spans


def close_ups(findings: Findings) -> Figure:
    spans = close_up_spans(findings)
    figure = drawing.new_figure(1.25 * len(spans) + 0.2)
    grid = figure.subplots(len(spans), squeeze=False)[:, 0]
    for number, (axes, (text, (start_s, end_s))) in enumerate(zip(grid, spans, strict=True)):
        first, last = round(start_s * GRID_RATE_HZ), round(end_s * GRID_RATE_HZ)
        times_s = (np.arange(first, last) + 1) / GRID_RATE_HZ
        axes.plot(times_s, findings.wave[first:last], color=BLUE, linewidth=0.8)
        breaths = findings.breaths[(findings.breaths >= first) & (findings.breaths < last)]
        _mark_breaths(axes, findings.wave, breaths)
        for pause in findings.pauses:
            if pause[0] < end_s and pause[1] > start_s:
                axes.axvspan(*pause, color=RED, alpha=0.3, linewidth=0, zorder=0)
        axes.set(xlim=(start_s, end_s), ylabel=_wave_label(findings))
        drawing.title(axes, number, text)
    grid[-1].set_xlabel("Time (s)")
    figure.align_ylabels(grid)
    return figure


def methods(findings: Findings) -> Figure:
    count = len(findings.series)
    columns = 1 if count <= 3 else 2
    rows = -(-count // columns)
    figure = drawing.new_figure(1.2 * rows + 0.6)
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for number, (axes, series) in enumerate(zip(grid, findings.series, strict=False)):
        _rate(axes, findings, series, is_main=False)
        _shade_events(axes, findings, labelled=False)
        drawing.title(axes, number, series.method)
        if number % columns:
            axes.set_ylabel("")
        if number >= count - columns:
            TimeAxis(findings.duration_s).label(axes)
            axes.tick_params(labelbottom=True)
    for axes in grid[count:]:
        axes.remove()
    drawing.legend(grid[columns - 1])
    _limit_rates(grid[0], findings, findings.series)
    return figure


def _range_time(figure: Figure, axes: Axes, findings: Findings, picture: Picture) -> None:
    time, ranges_m = TimeAxis(findings.duration_s), picture.ranges_m
    half_m = (ranges_m[1] - ranges_m[0]) / 2
    near_m, far_m = ranges_m[0] - half_m, ranges_m[-1] + half_m
    image = axes.imshow(
        picture.decibels.T,
        extent=(0, len(picture.decibels) * picture.column_s / time.unit[1], near_m, far_m),
        origin="lower",
        aspect="auto",
        interpolation="none",
        cmap="viridis",
        vmin=0,
        vmax=max(20, float(np.nanquantile(picture.decibels, 0.998))),
    )
    # Beside the plot and not cut from it, so that all panels keep one time axis.
    bar = figure.colorbar(image, cax=axes.inset_axes((1.012, 0, 0.016, 1)))
    bar.set_label("Over noise (dB)")
    halo = [patheffects.withStroke(linewidth=2.0, foreground="white")]
    track_m = findings.series[0]["range_m"]
    if np.isfinite(track_m).any():
        time.line(axes, track_m, color=RED, linewidth=0.9, path_effects=halo, label="Track")
    for area in findings.setup.areas:
        if area.near_m < far_m and area.far_m > near_m:
            for edge_m in (area.near_m, area.far_m):
                axes.axhline(edge_m, color="white", linewidth=0.5, linestyle=(0, (4, 4)))
            axes.text(
                0.995,
                min(area.far_m, far_m) - 0.01 * (far_m - near_m),
                printable(area.name)[:24],
                transform=axes.get_yaxis_transform(),
                color="white",
                fontsize=7,
                ha="right",
                va="top",
            )
    axes.set(ylabel="Range (m)", ylim=(near_m, far_m), facecolor="#e6e6e6")


def _waveform(axes: Axes, findings: Findings) -> None:
    _trace(axes, TimeAxis(findings.duration_s), findings.wave, BLUE)
    if not drawing.is_thinned(len(findings.wave)):
        _mark_breaths(axes, findings.wave, findings.breaths)
    _shade_events(axes, findings, labelled=True)
    axes.set_ylabel(_wave_label(findings))
    if not np.isfinite(findings.wave).any():
        drawing.say_empty(axes, "Nobody was seen at rest")
        axes.set_yticks([])


def _trace(axes: Axes, time: TimeAxis, wave: Floats, colour: str) -> None:
    if drawing.is_thinned(len(wave)):
        time.band(axes, wave, wave, 0.02, color=colour, linewidth=0.5, alpha=0.4)
    else:
        time.line(axes, wave, color=colour, linewidth=0.7)
    axes.margins(y=0.1)


def _wave_label(findings: Findings) -> str:
    return f"Chest ({findings.wave_unit})"


def _mark_breaths(axes: Axes, wave: Floats, breaths: np.ndarray) -> None:
    if len(breaths):
        times_s = (breaths + 1) / GRID_RATE_HZ
        axes.plot(times_s, wave[breaths], "o", color=INK, markersize=1.8, label="Breath")


def _shade_events(axes: Axes, findings: Findings, labelled: bool) -> None:
    main, time = findings.series[0], TimeAxis(findings.duration_s)
    for label, spans, colour in (
        ("Movement", main.spans("moving"), YELLOW),
        ("Pause", findings.pauses, RED),
        ("Sensor fault", main.spans("fault"), GREY),
    ):
        time.shade(axes, spans, color=colour, alpha=0.3, label=label if labelled else None)


def _rate(axes: Axes, findings: Findings, series: Series, is_main: bool = True) -> None:
    time = TimeAxis(findings.duration_s)
    rate, reach = series["breathing_rate_bpm"], 1.96 * series["breathing_rate_sd_bpm"]
    is_fused = is_main and np.isfinite(series["camera"]).any()
    label = "Fused" if is_fused else series.method if is_main else "Method"
    time.line(axes, rate, color=BLUE, label=label, zorder=3)
    if np.isfinite(reach).any():
        low, high = rate - reach, rate + reach
        time.band(axes, low, high, 0.5, color=BLUE, alpha=0.2, label="95 % interval")
    if is_fused:
        for sensor, colour in zip(SENSORS, (ORANGE, GREEN), strict=True):
            time.line(axes, series[sensor], color=colour, linewidth=0.7, label=sensor.title())
    if findings.reference_bpm is not None:
        time.line(axes, findings.reference_bpm, color=INK, dashes=(3, 1.5), label="Reference")
    if not np.isfinite(rate).any():
        drawing.say_empty(axes, "No rate")
    axes.set_ylabel(RATE_LABEL)


def _limit_rates(axes: Axes, findings: Findings, shown: list[Series]) -> None:
    rates = [each[name] for each in shown for name in ("breathing_rate_bpm", *SENSORS)]
    if findings.reference_bpm is not None:
        rates.append(findings.reference_bpm)
    low, high = drawing.span_of(*rates, least=_LEAST_RATE_SPAN_BPM)
    axes.set_ylim(max(low, 0), high)
