"""The node's own /metrics: how the sensor and the process fare. No vital sign is among them."""

from collections import deque
from collections.abc import Iterator

import numpy as np
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from breathwatch import __version__
from breathwatch.v1 import reading_pb2
from edge_node.frames import Frames
from edge_node.service.servicer import NodeServicer

_RATE_WINDOW_S = 10
_CURRENT_S = 3.0


class SensorStatistics:
    """Written by the pipeline's thread alone, in single assignments that any thread may read."""

    def __init__(self) -> None:
        self.frames = 0
        self.lost_frames = 0
        self.processing_s = 0.0
        self.frame_rate_hz: float | None = None
        self._latest: Frames | None = None
        self._counts: deque[tuple[float, int]] = deque(maxlen=_RATE_WINDOW_S + 1)

    def count_frames(self, frames: Frames) -> None:
        self.frames += len(frames.samples)
        self._latest = frames

    def count_reading(self, reading: reading_pb2.Reading, now_s: float) -> None:
        self.lost_frames += reading.lost_frames
        self._counts.append((now_s, self.frames))
        then_s, frames_then = self._counts[0]
        if now_s > then_s:
            self.frame_rate_hz = (self.frames - frames_then) / (now_s - then_s)

    @property
    def signal_level(self) -> float | None:
        """Root mean square of the newest frame. It is worked out only when asked for."""
        frames = self._latest
        if frames is None or not len(frames.samples):
            return None
        level = float(np.sqrt(np.mean(np.abs(frames.samples[-1]).astype(float) ** 2)))
        return level if np.isfinite(level) else None


class NodeCollector(Collector):
    """A value that is not known now leaves no series."""

    def __init__(self, statistics: SensorStatistics, servicer: NodeServicer) -> None:
        self._statistics = statistics
        self._servicer = servicer

    def collect(self) -> Iterator[Metric]:
        statistics, servicer = self._statistics, self._servicer
        info = GaugeMetricFamily("breathwatch_node_build_info", "The release.", labels=["version"])
        info.add_metric([__version__], 1)
        yield info
        for name, about, total in (
            ("frames", "Frames received from the source.", statistics.frames),
            ("lost_frames", "Frames lost or unusable.", statistics.lost_frames),
            ("readings", "Readings made, one a second of sensor time.", servicer.readings.count),
            ("processing_seconds", "CPU time in the pipeline.", statistics.processing_s),
        ):
            yield CounterMetricFamily(f"breathwatch_node_{name}", about, value=total)

        reading = servicer.latest_reading()
        gauges: list[tuple[str, str, float | None]] = [
            ("streams", "Open gRPC streams.", servicer.stream_count),
            (
                "last_reading_age_seconds",
                "Age of the newest reading.",
                reading.age_s if reading else None,
            ),
        ]
        is_ok = False
        if reading is not None and reading.age_s < _CURRENT_S:
            is_ok = reading.sensor_state == reading_pb2.SENSOR_STATE_OK
            snr_db = reading.signal_to_noise_db if reading.HasField("signal_to_noise_db") else None
            gauges += [
                ("frame_rate_hz", "Frames received a real second.", statistics.frame_rate_hz),
                ("signal_level", "RMS of the newest frame, raw units.", statistics.signal_level),
                ("signal_to_noise_db", "The occupant's echo above the noise.", snr_db),
                ("warnings", "Faults that the node works around.", len(reading.warnings)),
            ]
        gauges.append(("sensor_ok", "1 while sound frames arrive.", is_ok))
        for name, about, value in gauges:
            if value is not None:
                yield GaugeMetricFamily(f"breathwatch_node_{name}", about, value=value)
