"""From a scene to frames."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.frames import Frames, Signal
from edge_node.simulation.background import Background, from_db
from edge_node.simulation.body import Body
from edge_node.simulation.curves import Floats
from edge_node.simulation.interferers import Interferer
from edge_node.simulation.scene import Fault, Scene
from edge_node.simulation.sensors import Complexes
from edge_node.simulation.truth import Truth, truth_of

_REFERENCE_RANGE_M = 1.7
_NEAR_FIELD_M = 0.6
_BLOCK_S = 30
_MAX_BLOCK_FRAMES = 2048
_GHOSTS = 3
# Fainter parts of a body make ghosts too faint to be worth their time.
_GHOSTLY_PARTS = 4


class Simulation:
    """Renders a finished scene in fixed blocks, each from its own seed.

    So a frame depends on the scene and its own number alone, and memory stays constant.
    """

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.format = scene.format
        self._background = Background(scene)
        self._block_frames = min(round(_BLOCK_S * self.format.frame_rate_hz), _MAX_BLOCK_FRAMES)
        self._latest: tuple[int, NDArray[Any]] | None = None
        self._frozen: dict[int, NDArray[Any]] = {}
        rng = np.random.default_rng([scene.seed, 5])
        self._ghost_delay_m = np.sort(rng.uniform(0.3, 1.1, _GHOSTS))[:, None, None]
        self._ghost_echo = from_db(scene.levels.ghost_db) * 0.6 ** np.arange(_GHOSTS)[:, None, None]
        self._aspect_m = rng.normal(0, 0.02, (_GHOSTS, _GHOSTLY_PARTS, 1))

    def truth(self, duration_s: int | None = None) -> Truth:
        return truth_of(self.scene, duration_s)

    def frames(self, duration_s: int | None = None, chunk_s: float = _BLOCK_S) -> Iterator[Frames]:
        """The scene from its start, in chunks, for its own duration unless told otherwise."""
        seconds = self.scene.duration_s if duration_s is None else duration_s
        end = self.format.frames_in(seconds)
        step = max(1, round(chunk_s * self.format.frame_rate_hz))
        for start in range(0, end, step):
            yield from self.between(start, min(start + step, end))

    def between(self, start: int, end: int) -> Iterator[Frames]:
        """Frames `start` up to `end` as a sensor sends them: missing ones are counted as lost."""
        samples = self.samples(start, end)
        lost = self._during(Fault.MISSING, np.arange(start, end))
        edges = [0, *(np.flatnonzero(np.diff(lost)) + 1).tolist(), end - start]
        for first, last in itertools.pairwise(edges):
            if lost[first:last].any():
                yield Frames(self.format, samples[:0], lost_before=last - first)
            else:
                yield Frames(self.format, samples[first:last])

    def samples(self, start: int = 0, end: int | None = None) -> NDArray[Any]:
        """Frames `start` up to `end` as one array, with NaN for missing ones."""
        end = self.format.frames_in(self.scene.duration_s) if end is None else end
        size = self._block_frames
        samples = np.concatenate(
            [
                self._block(block)[max(start - block * size, 0) : end - block * size]
                for block in range(start // size, max(start, end - 1) // size + 1)
            ]
        )
        for fault, start_s, end_s in self.scene.faults:
            first, last = self._frame_span(start_s, end_s)
            span = samples[max(first - start, 0) : max(min(last, end) - start, 0)]
            if fault is Fault.MISSING:
                span[:] = np.nan
            elif fault is Fault.FROZEN and len(span):
                if first not in self._frozen:
                    self._frozen[first] = self._block(first // size)[first % size].copy()
                span[:] = self._frozen[first]
        return samples

    def _frame_span(self, start_s: float, end_s: float) -> tuple[int, int]:
        rate_hz = self.format.frame_rate_hz
        return math.ceil(start_s * rate_hz), math.ceil(min(end_s * rate_hz, 2**62))

    def _during(self, fault: Fault, numbers: NDArray[np.int64]) -> NDArray[np.bool_]:
        during = np.zeros(len(numbers), bool)
        for kind, start_s, end_s in self.scene.faults:
            if kind is fault:
                first, last = self._frame_span(start_s, end_s)
                during |= (numbers >= first) & (numbers < last)
        return during

    def _block(self, block: int) -> NDArray[Any]:
        if self._latest is None or self._latest[0] != block:
            self._latest = block, self._render(block)
        return self._latest[1]

    def _render(self, block: int) -> NDArray[Any]:
        numbers = np.arange(block * self._block_frames, (block + 1) * self._block_frames)
        time_s = numbers / self.format.frame_rate_hz
        blocked = self._during(Fault.BLOCKED, numbers)
        response = self._background.add_room(self._moving(time_s), time_s, blocked)
        samples = self._digitise(response, self._background.noise(block, len(numbers)))
        saturated = self._during(Fault.SATURATED, numbers)
        if saturated.any():
            # The gain runs away, and nearly every value sits at the converter's limit.
            limit = 1.5 * self._background.peak
            values = samples.view(np.float32)
            values[saturated] = np.clip(3000 * values[saturated], -limit, limit)
        samples *= np.float32(self.scene.sensor.noise_rms)
        return samples

    def _moving(self, time_s: Floats) -> Complexes:
        scene, times = self.scene, self.scene.times(time_s)
        chest = from_db(scene.levels.chest_db)
        ranges_m, amplitudes = [], []
        things: list[Body | Interferer] = [person.body for person in scene.people]
        for thing in [*things, *scene.interferers]:
            if (echoes := thing.echoes(times)) is None:
                continue
            # Power falls with the fourth power of range, once the beam is wider than the body.
            spreading = (_REFERENCE_RANGE_M**2 + _NEAR_FIELD_M**2) / (
                echoes.range_m**2 + _NEAR_FIELD_M**2
            )
            amplitude = chest * spreading * echoes.amplitude
            ghostly = min(len(amplitude), _GHOSTLY_PARTS)
            # Each path meets each part of a body from another side.
            delay_m = self._ghost_delay_m + (self._aspect_m if isinstance(thing, Body) else 0)
            ranges_m += [echoes.range_m, *(echoes.range_m[:ghostly] + delay_m)]
            amplitudes += [amplitude, *(amplitude[:ghostly] * self._ghost_echo)]
        if not ranges_m:
            return np.zeros((len(time_s), self.format.bin_count), np.complex64)
        return scene.sensor.respond(
            np.vstack(ranges_m), np.vstack(amplitudes), self.format.bin_count
        )

    def _digitise(self, response: Complexes, noise: Complexes) -> NDArray[Any]:
        sensor = self.scene.sensor
        if sensor.signal.is_complex:
            response += noise
            return response
        if sensor.signal is Signal.RF:
            assert sensor.range_step_m is not None
            ranges_m = sensor.range_step_m * np.arange(self.format.bin_count)
            response *= np.exp(1j * sensor.turn_rad_per_m * ranges_m).astype(np.complex64)
            # Down-conversion averages about eight samples into one bin.
            noise = noise * np.float32(2.0)
        return response.real + noise.real
