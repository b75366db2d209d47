"""Features as the node computes them, beside the simulator's truth."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from breathwatch.v1.reading_pb2 import SENSOR_STATE_OK, Reading
from edge_node.frames import FrameFormat, Frames
from edge_node.room.activity import needs_model
from edge_node.room.activity_features import Features
from edge_node.room.activity_model import CLASSES
from edge_node.room.pipeline import Pipeline
from edge_node.room.setup import RoomSetup
from edge_node.simulation.person import Activity
from edge_node.simulation.render import Simulation
from edge_node.simulation.scene import Scene


def observe(
    frame_format: FrameFormat, blocks: Iterable[Frames], setup: RoomSetup
) -> Iterator[tuple[Reading, Features]]:
    """Each reading of a sound sensor, with the features behind its activity."""
    pipeline = Pipeline(frame_format, setup)
    # Under a second at a time, since the pipeline keeps only its latest features.
    step = int(frame_format.frame_rate_hz)
    for block in blocks:
        for start in range(0, max(len(block.samples), 1), step):
            lost = 0 if start else block.lost_before
            for second in pipeline.push(Frames(frame_format, block.samples[start:][:step], lost)):
                features = pipeline.activity.features
                if features is not None and second.reading.sensor_state == SENSOR_STATE_OK:
                    yield second.reading, features


def examples(scenes: Iterable[Scene]) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """The seconds that a model would be asked about: features, and indices into `CLASSES`."""
    rows, labels = [], []
    for scene in scenes:
        simulation = Simulation(scene)
        truth = simulation.truth().activity
        # Rates play no part, so the cheapest method will do.
        setup = replace(scene.setup, method="fft")
        for reading, features in observe(scene.format, simulation.frames(), setup):
            activity = Activity(truth[int(reading.elapsed_s) - 1])
            if activity is not Activity.NONE and needs_model(features):
                rows.append(features)
                labels.append(CLASSES.index(activity.name.lower()))
    return np.array(rows, np.float32), np.array(labels, np.int64)
