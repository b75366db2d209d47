"""What a recording showed, in a few lines for a person."""

from collections import Counter
from collections.abc import Iterable, Mapping

from breathwatch.v1 import reading_pb2
from edge_node.frames import FrameFormat
from edge_node.service.wording import describe_format, enum_word

_PAUSE_WORTH_NAMING_S = 10
_MOST_PAUSES_NAMED = 10


class _Spread:
    """Percentiles of a quantity, from counts of its rounded values so that memory stays flat."""

    def __init__(self, unit: str, decimals: int) -> None:
        self._unit = unit
        self._decimals = decimals
        self._counts: Counter[float] = Counter()

    def add(self, value: float) -> None:
        self._counts[round(value, self._decimals)] += 1

    def describe(self, duration_s: int) -> str:
        if not self._counts:
            return "not measured"
        low, median, high = (f"{self._quantile(q):.{self._decimals}f}" for q in (0.05, 0.5, 0.95))
        return (
            f"median {median} {self._unit}, mostly {low} to {high}; "
            f"measured {_percent(self._counts.total() / duration_s)} of the time"
        )

    def _quantile(self, share: float) -> float:
        remaining = share * self._counts.total()
        for value in sorted(self._counts):
            remaining -= self._counts[value]
            if remaining <= 0:
                return value
        return max(self._counts)


class Tally:
    def __init__(self) -> None:
        self.duration_s = 0
        self.lost_frames = 0
        self.crowded_s = 0
        self.camera_s = 0
        self.occupancy: Counter[str] = Counter()
        self.activity: Counter[str] = Counter()
        self.faults: Counter[str] = Counter()
        self.areas: Counter[str] = Counter()
        self.warnings: dict[str, None] = {}
        self.pauses: list[tuple[float, float]] = []  # start and length, in seconds
        self.spreads = {
            "breathing_rate_bpm": _Spread("a minute", 1),
            "heart_rate_bpm": _Spread("a minute", 0),
            "range_m": _Spread("m", 2),
        }
        self._in_pause = False

    def add(self, reading: reading_pb2.Reading) -> None:
        self.duration_s += 1
        self.lost_frames += reading.lost_frames
        self.crowded_s += reading.multiple_occupants
        self.camera_s += any(c.sensor == "camera" and c.weight > 0 for c in reading.contributions)
        self.occupancy[enum_word(reading, "occupancy")] += 1
        self.activity[enum_word(reading, "activity")] += 1
        if reading.sensor_state > reading_pb2.SENSOR_STATE_OK:
            self.faults[enum_word(reading, "sensor_state")] += 1
        if reading.HasField("area"):
            self.areas[reading.area] += 1
        self.warnings.update(dict.fromkeys(reading.warnings))
        for field, value in reading.ListFields():
            if field.name in self.spreads:
                self.spreads[field.name].add(value)
        was_in_pause, self._in_pause = self._in_pause, reading.pause_s >= _PAUSE_WORTH_NAMING_S
        if self._in_pause:
            if was_in_pause:
                self.pauses.pop()
            self.pauses.append((reading.elapsed_s - reading.pause_s, reading.pause_s))

    def rows(self, sensor: FrameFormat) -> dict[str, str]:
        duration_s = self.duration_s
        faults = [f"{state} for {seconds} s" for state, seconds in self.faults.items()]
        if self.lost_frames:
            faults.append(f"{self.lost_frames} frames lost or unusable (NaN)")
        signal = describe_format(sensor.signal, sensor.bin_count, sensor.frame_rate_hz)
        return {
            "Signal": f"{signal}, {clock(duration_s)} long",
            "Occupancy": _shares(self.occupancy, duration_s),
            "Activity": _shares(self.activity, duration_s),
            "Breathing": self.spreads["breathing_rate_bpm"].describe(duration_s),
            "Camera": f"added to the rate for {self.camera_s} s" if self.camera_s else "",
            "Pauses": _describe_pauses(self.pauses),
            "Heart": self.spreads["heart_rate_bpm"].describe(duration_s),
            "Range": self.spreads["range_m"].describe(duration_s),
            "Areas": _shares(self.areas, duration_s),
            "People": f"more than one for {self.crowded_s} s" if self.crowded_s else "",
            "Sensor": ", ".join(faults) or "no fault",
            "Warnings": "; ".join(self.warnings),
        }


def _describe_pauses(pauses: Iterable[tuple[float, float]]) -> str:
    by_length = sorted(pauses, key=lambda pause: -pause[1])
    named = [
        f"{length_s:.0f} s from {clock(start_s)}"
        for start_s, length_s in sorted(by_length[:_MOST_PAUSES_NAMED])
    ]
    if len(by_length) > len(named):
        named.append(f"and {len(by_length) - len(named)} no longer than these")
    return ", ".join(named) or f"none of {_PAUSE_WORTH_NAMING_S} s or more seen"


def _shares(seconds: Mapping[str, int], duration_s: int) -> str:
    ranked = sorted(seconds.items(), key=lambda item: -item[1])
    return ", ".join(f"{name} {_percent(count / duration_s)}" for name, count in ranked)


def _percent(share: float) -> str:
    """Rounding never turns "a little" into "none", nor "nearly all" into "all"."""
    return "<1%" if share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def clock(seconds: float) -> str:
    minutes, second = divmod(max(0, round(seconds)), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
