"""How breathing and the heartbeat move a chest."""

import math
from dataclasses import dataclass, replace

import numpy as np

from edge_node.simulation.chest_waveform import ChestWaveform
from edge_node.simulation.curves import Floats, Wander, fade

RATE_WINDOW_S = 20.0
_BREATHS_IN_PATTERN = 2048
# Shares of one breath: in, then out, then a rest.
_INHALED_AT = 0.38
_EXHALED_AT = 0.88


@dataclass(frozen=True)
class _Run:
    """Whole breaths without a pause."""

    start_s: float
    end_s: float
    rate_bpm: float
    depth: float


class Breathing:
    """Irregular breaths with sighs. Each run starts and ends with empty lungs, exactly on time."""

    def __init__(self, rng: np.random.Generator, rate_bpm: float, irregularity: float) -> None:
        count = _BREATHS_IN_PATTERN
        slow = Wander(rng, 0.04, 2)(np.arange(count, dtype=float))
        sighs = rng.random(count) < 1 / 120
        lengths = np.exp(irregularity * (0.6 * slow[0] + rng.normal(0, 0.8, count).clip(-2, 2)))
        lengths[sighs] *= 1.4
        self._edges = np.concatenate([[0], np.cumsum(lengths / lengths.mean())])
        self._depths = np.exp(irregularity * (slow[1] + rng.normal(0, 1.2, count).clip(-2, 2)))
        self._depths[sighs] = rng.uniform(1.8, 2.6, sighs.sum())
        self._runs = [_Run(0.0, math.inf, rate_bpm, 1.0)]
        self.recorded: ChestWaveform | None = None

    @property
    def pauses_s(self) -> list[tuple[float, float]]:
        """The start and end of each scripted pause. One that lasts ends at infinity."""
        next_starts_s = [run.start_s for run in self._runs[1:]] + [math.inf]
        return [
            (run.end_s, start_s)
            for run, start_s in zip(self._runs, next_starts_s, strict=True)
            if start_s > run.end_s
        ]

    def stop(self, at_s: float) -> None:
        self._runs[-1] = replace(self._runs[-1], end_s=min(at_s, self._runs[-1].end_s))

    def start(self, at_s: float, rate_bpm: float | None = None, depth: float | None = None) -> None:
        self.stop(at_s)
        last = self._runs[-1]
        if last.start_s == at_s:
            self._runs.pop()
        self._runs.append(_Run(at_s, math.inf, rate_bpm or last.rate_bpm, depth or last.depth))

    def height(self, time_s: Floats) -> Floats:
        """How full the lungs are. A usual breath goes from 0 to 1."""
        height = np.zeros_like(time_s)
        for number, run, inside in self._runs_at(time_s):
            if self.recorded is not None:
                gate = fade(time_s[inside], run.start_s, run.end_s, 0.7)
                height[inside] = run.depth * gate * self.recorded.height(time_s[inside])
                continue
            breaths, last = self._count(number, time_s[inside])
            whole = np.floor(breaths)
            # The last breath has no rest after it, so movement ends when the run does.
            share = (breaths - whole) * np.where(whole == last, _EXHALED_AT, 1)
            angle = np.interp(share, [0, _INHALED_AT, _EXHALED_AT], [0, np.pi, 2 * np.pi])
            depths = self._depths.take(whole.astype(np.intp), mode="wrap")
            height[inside] = run.depth * depths * (0.5 - 0.5 * np.cos(angle)) ** 1.2
        return height

    def rate_bpm(self, time_s: Floats) -> Floats:
        """The mean over the last 20 s, or over the run's first 20 s. NaN in a pause."""
        rate_bpm = np.full_like(time_s, np.nan)
        for number, run, inside in self._runs_at(time_s):
            from_s = np.maximum(time_s[inside] - RATE_WINDOW_S, run.start_s)
            to_s = np.minimum(from_s + RATE_WINDOW_S, run.end_s)
            if self.recorded is not None:
                breaths = self.recorded.breaths(to_s) - self.recorded.breaths(from_s)
            else:
                breaths = self._count(number, to_s)[0] - self._count(number, from_s)[0]
            rate_bpm[inside] = 60 * breaths / (to_s - from_s)
        return rate_bpm

    def pause_s(self, time_s: Floats) -> Floats:
        pause_s = np.zeros_like(time_s) if self.recorded is None else self.recorded.pause_s(time_s)
        for start_s, end_s in self.pauses_s:
            inside = (time_s >= start_s) & (time_s < end_s)
            pause_s[inside] = time_s[inside] - start_s
        return pause_s

    def _runs_at(self, time_s: Floats) -> list[tuple[int, _Run, np.ndarray]]:
        first_s, last_s = time_s.min(initial=math.inf), time_s.max(initial=-math.inf)
        return [
            (number, run, (time_s >= run.start_s) & (time_s < run.end_s))
            for number, run in enumerate(self._runs)
            if run.start_s <= last_s and run.end_s > max(first_s, run.start_s)
        ]

    def _count(self, number: int, time_s: Floats) -> tuple[Floats, float]:
        """The breath under way at each time, with its fraction, and the run's last breath."""
        run = self._runs[number]
        first = number * 389 % _BREATHS_IN_PATTERN
        origin, pace_hz, end = self._edges[first], run.rate_bpm / 60, math.inf
        if math.isfinite(run.end_s):
            length_s = run.end_s - run.start_s
            end = max(first + 1, round(float(self._breaths_at(origin + pace_hz * length_s))))
            laps, rest = divmod(end, _BREATHS_IN_PATTERN)
            pace_hz = (laps * _BREATHS_IN_PATTERN + self._edges[rest] - origin) / length_s
        return self._breaths_at(origin + pace_hz * (time_s - run.start_s)), end - 1

    def _breaths_at(self, mean_breaths: Floats) -> Floats:
        laps, rest = np.divmod(mean_breaths, _BREATHS_IN_PATTERN)
        within = np.interp(rest, self._edges, np.arange(len(self._edges)))
        breaths: Floats = laps * _BREATHS_IN_PATTERN + within
        return breaths


class Heart:
    """A beat with harmonics whose rate varies by a few per cent."""

    def __init__(self, rng: np.random.Generator, rate_bpm: float) -> None:
        self._changes = [(0.0, rate_bpm)]
        self._variation = Wander(rng, 0.06)
        self.stops_at_s = math.inf

    def set_rate(self, at_s: float, rate_bpm: float) -> None:
        self._changes.append((at_s, rate_bpm))

    def height(self, time_s: Floats) -> Floats:
        """About 1 from trough to peak."""
        angle = (2 * np.pi * (self._beats(time_s) % 1)).astype(np.float32)
        beat = 0.44 * np.sin(angle) + 0.15 * np.sin(2 * angle + 0.6) + 0.05 * np.sin(3 * angle)
        height: Floats = beat * np.clip(self.stops_at_s - time_s, 0, 1)
        return height

    def rate_bpm(self, time_s: Floats) -> Floats:
        beats = self._beats(time_s) - self._beats(time_s - RATE_WINDOW_S)
        return np.where(time_s < self.stops_at_s, 60 * beats / RATE_WINDOW_S, np.nan)

    def _beats(self, time_s: Floats) -> Floats:
        rate_bpm = self._changes[0][1]
        beats: Floats = rate_bpm / 60 * time_s + 0.15 * self._variation(time_s)[0]
        for at_s, next_bpm in self._changes[1:]:
            beats += (next_bpm - rate_bpm) / 60 * np.maximum(time_s - at_s, 0)
            rate_bpm = next_bpm
        return beats
