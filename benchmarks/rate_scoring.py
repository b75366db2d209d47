"""What the rate benchmarks share: one pass of the pipeline, then every method on its windows."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from unittest import mock

import numpy as np
from numpy.typing import NDArray

from edge_node.frames import FrameFormat, Frames
from edge_node.methods import create_estimator
from edge_node.methods.base import ChestWindow, Vitals
from edge_node.room.pipeline import Pipeline
from edge_node.room.setup import RoomSetup
from edge_node.subject import Subject

GROSS_BPM = 3.0


class _Recorder:
    """Stands in for `auto` and keeps a copy of what it is given."""

    def __init__(self, subject: Subject) -> None:
        self._estimator = create_estimator("auto", subject)
        self.windows: list[ChestWindow] = []

    def update(self, window: ChestWindow) -> Vitals:
        body = window.body.copy()
        self.windows.append(
            replace(window, displacement=window.displacement.copy(), body=body, room=body)
        )
        return self._estimator.update(window)


def chest_windows(
    frame_format: FrameFormat, frames: Iterable[Frames], setup: RoomSetup
) -> list[ChestWindow]:
    """The windows that the pipeline hands to its estimator."""
    recorder = _Recorder(setup.subject)
    with mock.patch("edge_node.room.vitals.create_estimator", return_value=recorder):
        pipeline = Pipeline(frame_format, setup)
        for chunk in frames:
            pipeline.push(chunk)
    return recorder.windows


@dataclass
class Errors:
    """Estimates beside the truth, one a second. NaN stands for no estimate."""

    found: list[float] = field(default_factory=list)
    true: list[float] = field(default_factory=list)

    def add(self, found: float | None, true: float) -> None:
        self.found.append(np.nan if found is None else found)
        self.true.append(true)

    @property
    def signed(self) -> NDArray[np.float64]:
        differences = np.subtract(self.found, self.true)
        return np.asarray(differences[~np.isnan(differences)])

    @property
    def coverage(self) -> float:
        return len(self.signed) / len(self.true)

    @property
    def mean(self) -> float:
        return float(np.abs(self.signed).mean()) if len(self.signed) else np.nan

    @property
    def mean_percent(self) -> float:
        shares = np.abs(np.divide(self.found, self.true) - 1)
        return 100 * float(np.nanmean(shares)) if len(self.signed) else np.nan

    @property
    def gross(self) -> float:
        return float(np.mean(np.abs(self.signed) > GROSS_BPM))


def run_method(
    name: str, subject: Subject, windows: list[ChestWindow]
) -> tuple[dict[int, Vitals], float]:
    """A method's result for each second, and the CPU time that all of them took."""
    estimator = create_estimator(name, subject)
    start_s = time.process_time()
    results = {window.elapsed_s: estimator.update(window) for window in windows}
    return results, time.process_time() - start_s
