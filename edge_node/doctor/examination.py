"""Runs the doctor's checks against a source and shows them as they go."""

import contextlib
import dataclasses
import itertools
import threading
from collections.abc import Callable, Iterator, Sequence

from rich.console import Console
from rich.live import Live
from rich.text import Text

from breathwatch._text import printable
from breathwatch.errors import BreathwatchError
from breathwatch.v1 import reading_pb2
from edge_node.doctor import marking
from edge_node.doctor.display import finding_line, profile_table, survey_view
from edge_node.doctor.finding import Finding, Verdict
from edge_node.doctor.survey import Survey
from edge_node.frames import FrameFormat, Frames
from edge_node.room.setup import Area, RoomSetup
from edge_node.sources.base import Source
from edge_node.sources.reconnecting import LiveSource
from edge_node.sources.sensor_time import RESUMED, on_sensor_time

_WALK_S = 15  # to get down the ladder and into place


class Examination:
    def __init__(self, console: Console, stop: threading.Event) -> None:
        self._console = console
        self._stop = stop
        self.problems: list[str] = []

    def report(self, *findings: Finding) -> None:
        for finding in findings:
            self._console.print(finding_line(finding), soft_wrap=True)
            if finding.verdict is Verdict.PROBLEM:
                self.problems.append(printable(finding.text))

    def examine(
        self, source: Source, setup: RoomSetup, seconds: int, marks: Sequence[str], wait_s: float
    ) -> None:
        """Watch for `seconds` (0 is until stopped), or as long in each area of `marks`."""
        blocks = on_sensor_time(source, self._stop, wait_s, self._outage, outlast_outages=False)
        with contextlib.closing(blocks):
            if (first := next(blocks, None)) is None:
                return
            name = source.sensor.description if isinstance(source, LiveSource) else "not live"
            self.report(Finding(Verdict.OK, f"{source.identity.name}: {name}"))
            self.report(Finding(Verdict.OK, _describe(first.format)))
            if marks and not first.format.has_range:
                raise BreathwatchError("this sensor measures no range, so it has no areas to mark")
            survey = Survey(first.format, setup)
            readings = _readings(survey, itertools.chain([first], blocks))
            areas = []
            with Live(console=self._console, auto_refresh=False, transient=True) as live:

                def watch(count: int, prompt: str) -> list[reading_pb2.Reading]:
                    def show(done: int) -> None:
                        left = f" ({count - done} s)" if count else ""
                        live.update(survey_view(survey, setup, prompt + left), refresh=True)

                    return self._watch(readings, count, prompt, show)

                for mark in marks:
                    watch(_WALK_S, f"Go to the {mark}, with nobody else in the room")
                    seen = watch(seconds, f"Now {marking.instruction(mark)}")
                    if not self._stop.is_set():
                        areas += self._mark(mark, seen)
                if not marks:
                    watch(seconds, "Measuring. Ctrl-C ends")
        kept = [area for area in setup.areas if area.name not in marks]
        self._conclude(survey, dataclasses.replace(setup, areas=(*kept, *areas)), bool(areas))

    def _watch(
        self,
        readings: Iterator[reading_pb2.Reading],
        count: int,
        prompt: str,
        show: Callable[[int], None],
    ) -> list[reading_pb2.Reading]:
        if self._console.is_terminal:
            self._console.bell()  # From the bed, the screen may be out of sight.
        else:
            self._console.print(Text(printable(prompt)), soft_wrap=True)
        seen = []
        for reading in itertools.islice(readings, count or None):
            seen.append(reading)
            show(len(seen))
        return seen

    def _mark(self, name: str, seen: Sequence[reading_pb2.Reading]) -> list[Area]:
        try:
            return [marking.area_from(name, seen)]
        except BreathwatchError as error:
            self.report(Finding(Verdict.PROBLEM, str(error)))
            return []

    def _conclude(self, survey: Survey, setup: RoomSetup, has_marked: bool) -> None:
        if profile := survey.profile():
            self._console.print(profile_table(profile, setup))
        self.report(*survey.findings(), *marking.check_areas(setup.areas))
        if has_marked:
            self._console.print(Text("\n" + marking.as_settings(setup.areas)), soft_wrap=True)

    def _outage(self, news: str) -> None:
        is_over = news == RESUMED
        self.report(Finding(Verdict.NOTE if is_over else Verdict.PROBLEM, news))


def _readings(survey: Survey, blocks: Iterator[Frames]) -> Iterator[reading_pb2.Reading]:
    for frames in blocks:
        yield from survey.push(frames)


def _describe(frame_format: FrameFormat) -> str:
    text = f"{frame_format.frame_rate_hz:.2f} {frame_format.signal} frames a second"
    start_m, step_m = frame_format.range_start_m, frame_format.range_step_m
    if frame_format.has_range and start_m is not None and step_m is not None:
        end_m = start_m + (frame_format.bin_count - 1) * step_m
        text += f", {frame_format.bin_count} bins from {start_m:.2f} to {end_m:.2f} m"
    return text
