"""Things that move and are not people. `echo` is relative to an adult's chest at that range."""

from typing import Protocol

import numpy as np

from edge_node.simulation.curves import Echoes, Floats, Times, Wander, fade


class Interferer(Protocol):
    start_s: float
    end_s: float

    def echoes(self, times: Times) -> Echoes | None: ...


Cycle = tuple[float, float]  # seconds on, and seconds off


def _running(
    times: Times, span_s: tuple[float, float], cycle_s: Cycle | None, ramp_s: float
) -> Floats:
    running = fade(times.script_s, *span_s, ramp_s)
    if cycle_s is None:
        return running
    return running * fade(
        (times.script_s - max(span_s[0], 0)) % sum(cycle_s), 0, cycle_s[0], ramp_s
    )


class Fan:
    """Swings at a breathing pace. It stands there, and echoes, while switched off too."""

    def __init__(
        self,
        rng: np.random.Generator,
        range_m: float,
        span_s: tuple[float, float],
        swings_per_min: float,
        swing_m: float,
        echo: float,
        cycle_s: Cycle | None = None,
    ) -> None:
        self.start_s, self.end_s = span_s
        self._cycle_s = cycle_s
        self._range_m = range_m + np.array([[0.0], [0.05], [-0.03]]) + rng.normal(0, 0.01, (3, 1))
        self._swing_hz, self._swing_m, self._echo = swings_per_min / 60, swing_m, echo
        self._blade_hz = rng.uniform(35, 70)
        self._slip = Wander(rng, 0.01)
        self._first_angle = rng.uniform(0, 2 * np.pi)
        self._changed_s, self._factor = np.inf, 1.0

    def change(self, at_s: float, factor: float) -> None:
        """From this sensor time on, it swings and turns this much faster."""
        self._changed_s, self._factor = at_s, factor

    def echoes(self, times: Times) -> Echoes:
        time_s = times.sensor_s
        time_s = time_s + (self._factor - 1) * np.maximum(time_s - self._changed_s, 0)
        running = _running(times, (self.start_s, self.end_s), self._cycle_s, 2.0)
        angle = 2 * np.pi * self._swing_hz * time_s + self._first_angle
        swing = running * np.sin(angle + 0.1 * self._slip(time_s)[0])
        blades = running * np.sin(2 * np.pi * self._blade_hz * time_s)
        head_m = self._swing_m * swing
        still = np.ones_like(swing)
        # The head, the stand and the blades.
        return Echoes(
            self._range_m + np.stack([head_m, 0 * still, head_m + 0.01 * blades]),
            self._echo * np.stack([1 + 0.25 * swing, 0.5 * still, 0.06 * still]),
        )


class Water:
    """A stream and its splashes: scatterers that flicker over a wide band."""

    def __init__(
        self,
        rng: np.random.Generator,
        range_m: float,
        span_s: tuple[float, float],
        echo: float,
        cycle_s: Cycle | None = None,
    ) -> None:
        self.start_s, self.end_s = span_s
        self._cycle_s = cycle_s
        self._range_m = range_m + rng.normal(0, 0.05, (4, 1))
        self._echo = echo
        self._flicker = Wander(rng, [1, 3, 8, 20], 4)
        self._ripple = Wander(rng, [0.7, 2, 6, 15], 4)
        self._changed_s, self._factor = np.inf, 1.0

    def change(self, at_s: float, factor: float) -> None:
        """From this sensor time on, it echoes with this much of its amplitude."""
        self._changed_s, self._factor = at_s, factor

    def echoes(self, times: Times) -> Echoes | None:
        flow = _running(times, (self.start_s, self.end_s), self._cycle_s, 1.0)
        if not flow.any():
            return None
        flow = np.where(times.sensor_s < self._changed_s, flow, self._factor * flow)
        return Echoes(
            self._range_m + 0.006 * self._ripple(times.sensor_s),
            0.5 * self._echo * flow * self._flicker(times.sensor_s),
        )


class DoorSlam:
    """A door swings out, slams shut and rings. Shut, it is part of the room's clutter."""

    _SWING_S = 1.2

    def __init__(self, range_m: float, at_s: float, echo: float) -> None:
        self.start_s, self.end_s = at_s, at_s + self._SWING_S + 1.0
        self._range_m, self._echo = range_m, echo

    def echoes(self, times: Times) -> Echoes | None:
        since_s = times.script_s - self.start_s
        if not ((since_s > 0) & (since_s < 5)).any():
            return None
        opened: Floats = np.sin(np.pi * np.clip(since_s / self._SWING_S, 0, 1) ** 2)
        shut_s = np.clip(since_s - self._SWING_S, 0, 5)
        ringing_m = 0.004 * np.exp(-4 * shut_s) * np.sin(2 * np.pi * 6 * shut_s)
        # The second scatterer cancels the shut door's echo, so only the change is added.
        shut = np.ones_like(opened)
        return Echoes(
            self._range_m + np.stack([ringing_m - 0.4 * opened, 0 * shut]),
            self._echo * np.stack([1 - 0.6 * opened, -shut]),
        )


class MovedObject:
    """A blanket or a chair, pushed once, that changes the background for good."""

    def __init__(self, range_m: float, at_s: float, by_m: float, echo: float) -> None:
        self.start_s, self.end_s = at_s, at_s + 1.5
        self._ranges_m, self._echo = (range_m, range_m + by_m), echo

    def echoes(self, times: Times) -> Echoes | None:
        if times.script_s.max() <= self.start_s:
            return None
        range_m = np.interp(times.script_s, (self.start_s, self.end_s), self._ranges_m)
        still = np.ones_like(range_m)
        # As with the door, the second scatterer takes the old echo away.
        return Echoes(
            np.stack([range_m, self._ranges_m[0] * still]), self._echo * np.stack([still, -still])
        )
