"""What a sensor gives in an empty room: clutter, drift, jitter and noise."""

import math

import numpy as np

from edge_node.frames import Signal
from edge_node.simulation.curves import Floats, Wander
from edge_node.simulation.scene import Scene
from edge_node.simulation.sensors import Complexes

_REFERENCE_FRAME_RATE_HZ = 17.05
_OBJECTS_PER_M = 9
_LEAKAGE_M = 0.2
_WALL_M = 0.45
_RESTLESS_BANDS = 5


def from_db(level_db: float) -> float:
    return float(10 ** (level_db / 20))


class Background:
    """Amplitudes are multiples of the white noise at the reference frame rate."""

    def __init__(self, scene: Scene) -> None:
        rng = np.random.default_rng([scene.seed, 2])
        self._scene = scene
        self._bin_count = scene.format.bin_count
        levels = scene.levels
        count = math.ceil(_OBJECTS_PER_M * scene.depth_m)
        ranges_m = rng.uniform(0.45, scene.depth_m + 0.2, count)
        echoes = np.exp(rng.normal(0, 0.7, count)) / np.sqrt(ranges_m)
        echoes *= from_db(levels.clutter_db) / np.sqrt(np.mean(echoes**2))
        # Objects drift each in their own way, so no common phase undoes it.
        self._drifting = np.stack(
            [
                self._static(ranges_m + rng.normal(0, 0.01, count), echoes * rng.normal(size=count))
                for _ in range(2)
            ]
        )
        self._clutter = self._static(ranges_m, echoes)
        leakage = from_db(levels.leakage_db - (0 if self._is_pulsed else 15))
        self._leakage = self._static(np.array([_LEAKAGE_M]), np.array([leakage]))
        self._cover = self._static(np.array([0.12]), np.array([1.5 * leakage]))
        self._drift = Wander(rng, 0.003, 2)
        self._jitter = Wander(rng, [0.15, 0.6, 3.0, 0.002, 0.2], 5)
        self._passed: Floats | None = None
        if scene.sensor.signal is Signal.SFCW:
            self._build_wall(rng)

    @property
    def _is_pulsed(self) -> bool:
        return self._scene.sensor.bin_count is None

    @property
    def peak(self) -> float:
        return float(np.abs(self._clutter + self._leakage).max())

    def add_room(self, moving: Complexes, time_s: Floats, blocked: np.ndarray) -> Complexes:
        """Add the static room to the response of all that moves, in place."""
        drift = (self._scene.levels.drift * self._drift(time_s)).astype(np.complex64)
        moving += drift.T @ self._drifting
        moving += self._clutter
        if self._passed is not None:
            moving *= self._passed.astype(np.float32)
            moving += self._restless(time_s).astype(np.complex64).T @ self._restless_patterns
        if blocked.any():
            moving[blocked] = 0.002 * moving[blocked] + self._cover
        moving += self._leakage
        slow, middle, fast, creep, gain = self._jitter(time_s)
        angle = self._scene.levels.jitter_rad * (
            0.8 * slow + 0.5 * middle + 0.33 * fast + 3 * creep
        )
        wobble = 0.04 * self._scene.levels.jitter_rad * gain
        moving *= np.exp(wobble + 1j * angle).astype(np.complex64)[:, None]
        return moving

    def noise(self, block: int, frame_count: int) -> Complexes:
        """The noise of one block of frames. Its slow part runs on into the next block."""
        scene, bins = self._scene, self._bin_count
        rng = np.random.default_rng([scene.seed, 3, block])
        # A faster sensor averages fewer pulses into each frame.
        scale = math.sqrt(scene.sensor.frame_rate_hz / _REFERENCE_FRAME_RATE_HZ / 2)
        noise = rng.standard_normal((frame_count, 2 * bins + 2), dtype=np.float32)
        # Neighbouring bins of a pulsed radar share some of their noise.
        shared = 0.35 if self._is_pulsed else 0.0
        noise = noise[:, 2:] + np.float32(shared) * noise[:, :-2]
        noise *= np.float32(scale / math.hypot(1, shared))
        knot_count = max(1, round(frame_count / scene.sensor.frame_rate_hz))
        knots = np.vstack([self._knots(block, knot_count), self._knots(block + 1, 1)])
        knots *= np.float32(from_db(scene.levels.slow_noise_db) * math.sqrt(0.75))
        position = np.arange(frame_count, dtype=np.float32) * np.float32(knot_count / frame_count)
        distance = np.abs(position[:, None] - np.arange(knot_count + 1, dtype=np.float32))
        noise += np.maximum(1 - distance, 0) @ knots
        return noise.view(np.complex64)

    def _knots(self, block: int, count: int) -> np.ndarray:
        rng = np.random.default_rng([self._scene.seed, 4, block])
        return rng.standard_normal((count, 2 * self._bin_count), dtype=np.float32)

    def _static(self, ranges_m: Floats, echoes: Floats) -> Complexes:
        response = self._scene.sensor.respond(ranges_m[:, None], echoes[:, None], self._bin_count)
        frame: Complexes = response[0]
        return frame

    def _build_wall(self, rng: np.random.Generator) -> None:
        """Loss that grows with frequency, and clutter that is restless in narrow bands only."""
        levels = self._scene.levels
        frequencies_ghz = self._scene.sensor.frequencies_hz(self._bin_count) / 1e9
        self._passed = 10 ** (-levels.wall_db_per_ghz * frequencies_ghz / 20)
        if levels.wall_db_per_ghz:
            wall = np.array([from_db(levels.clutter_db + 20)])
            self._leakage += self._static(np.array([_WALL_M]), wall)
        patterns = []
        for _ in range(_RESTLESS_BANDS):
            centre_ghz = rng.uniform(frequencies_ghz[0], frequencies_ghz[-1])
            band = np.exp(-0.5 * ((frequencies_ghz - centre_ghz) / rng.uniform(0.04, 0.12)) ** 2)
            place_m = rng.uniform(0.6, self._scene.depth_m, 1)
            echo = np.array([from_db(levels.band_clutter_db) / np.mean(band)])
            patterns.append(band * self._static(place_m, echo))
        self._restless_patterns = np.array(patterns, dtype=np.complex64)
        self._restless = Wander(rng, rng.uniform(0.3, 1.5, _RESTLESS_BANDS), _RESTLESS_BANDS)
