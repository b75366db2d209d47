"""Everything that a report shows, gathered in one pass over the recording."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError
from breathwatch.v1 import reading_pb2
from edge_node.dsp.resample import GRID_RATE_HZ
from edge_node.methods import METHOD_NAMES, suits
from edge_node.report.agreement import Agreement, compare
from edge_node.report.breaths import find_breaths
from edge_node.report.reference import Reference
from edge_node.report.series import Floats, Picture, RangeTime, Series, Span, Waveform, runs
from edge_node.room.setup import RoomSetup
from edge_node.service.analysis import Analysis
from edge_node.service.summary import Tally


@dataclass(frozen=True)
class Findings:
    name: str
    setup: RoomSetup
    summary: dict[str, str]
    series: list[Series]  # the chosen method first
    picture: Picture | None
    wave: Floats
    wave_unit: str
    breaths: NDArray[np.intp]  # samples of `wave`
    pauses: list[Span]
    reference_wave: Floats | None
    reference_bpm: Floats | None
    agreements: list[Agreement]  # one for each series, or none

    @property
    def duration_s(self) -> int:
        return len(self.series[0])


def methods_beside(analysis: Analysis, asked: Sequence[str]) -> list[str]:
    """The methods to run beside the chosen one, with "all" as those that suit the signal."""
    suited = [name for name in METHOD_NAMES if suits(name, analysis.recording.format.signal)]
    names = [each for name in asked for each in (suited if name == "all" else [name])]
    return [name for name in dict.fromkeys(names) if name != analysis.setup.method]


def gather(
    analysis: Analysis,
    others: Sequence[str],
    reference: Reference | None,
    keep: Callable[[reading_pb2.Reading], object],
) -> Findings:
    """`keep` is given each reading of the chosen method."""
    series = [Series(method) for method in (analysis.setup.method, *others)]
    tally, waveform, range_time = Tally(), Waveform(), RangeTime()
    has_range = analysis.recording.format.has_range
    for seconds, pipeline in analysis.side_by_side(others):
        for each, second in zip(series, seconds, strict=True):
            each.add(second.reading)
        reading = seconds[0].reading
        keep(reading)
        tally.add(reading)
        waveform.add(seconds[0])
        if has_range and reading.sensor_state == reading_pb2.SENSOR_STATE_OK:
            range_time.add(round(reading.elapsed_s), *pipeline.range_profile)

    duration_s, subject, pauses = len(series[0]), analysis.setup.subject, series[0].pauses
    reference_bpm = reference.rates_bpm(subject, duration_s) if reference else None
    if reference_bpm is not None and not np.isfinite(reference_bpm).any():
        raise BreathwatchError(
            f"the reference gives no breathing rate in the recording's {duration_s} s: "
            "check its times, --reference-column and --reference-offset"
        )
    wave, wave_unit = waveform.finish()
    _turn_breaths_up(wave)
    breaths = find_breaths(wave, subject).peaks
    paused = np.zeros(len(wave), bool)
    for start_s, end_s in pauses:
        paused[round(start_s * GRID_RATE_HZ) : round(end_s * GRID_RATE_HZ)] = True
    return Findings(
        name=analysis.source.name,
        setup=analysis.setup,
        summary=tally.rows(analysis.recording.format),
        series=series,
        picture=range_time.finish(duration_s),
        wave=wave,
        wave_unit=wave_unit,
        breaths=breaths[~paused[breaths]],
        pauses=pauses,
        reference_wave=reference.wave(duration_s) if reference and reference.is_waveform else None,
        reference_bpm=reference_bpm,
        agreements=[
            compare(each["breathing_rate_bpm"], each["breathing_rate_sd_bpm"], reference_bpm)
            for each in series
            if reference_bpm is not None
        ],
    )


def _turn_breaths_up(wave: Floats) -> None:
    """The sign is arbitrary. A chest rests longer empty than full, which tells which way is in."""
    for start, end in runs(np.isfinite(wave)):
        part = wave[start:end]
        part -= np.median(part)
        whole = len(part) - len(part) % round(6 * GRID_RATE_HZ)
        pieces = part[:whole].reshape(-1, round(6 * GRID_RATE_HZ))
        if whole and np.median(((pieces.T - pieces.mean(axis=1)) ** 3).sum(axis=0)) < 0:
            part *= -1
