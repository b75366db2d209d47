"""The radars, and how each turns point echoes into a frame."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from breathwatch.errors import BreathwatchError
from edge_node.frames import SPEED_OF_LIGHT_M_S, FrameFormat, Signal
from edge_node.simulation.curves import Floats

Complexes = NDArray[np.complex64]


@dataclass(frozen=True)
class Sensor:
    signal: Signal
    frame_rate_hz: float
    carrier_hz: float
    range_step_m: float | None
    # How far an echo spreads: the standard deviation of a pulse, or half a CW zone.
    spread_m: float = 0.0
    bin_count: int | None = None  # None takes as many as cover the room
    noise_rms: float = 1e-5  # in the sensor's own units

    def format(self, depth_m: float) -> FrameFormat:
        step_m = self.range_step_m
        return FrameFormat(
            self.signal,
            self.frame_rate_hz,
            self.bin_count or math.ceil(depth_m / (step_m or depth_m)),
            self.carrier_hz,
            None if step_m is None else 0.0,
            step_m,
        )

    @property
    def turn_rad_per_m(self) -> float:
        return 4 * math.pi * self.carrier_hz / SPEED_OF_LIGHT_M_S

    def frequencies_hz(self, bin_count: int) -> Floats:
        """Of the columns of an SFCW sweep."""
        assert self.range_step_m is not None
        step_hz = SPEED_OF_LIGHT_M_S / (2 * bin_count * self.range_step_m)
        return self.carrier_hz + step_hz * (np.arange(bin_count) - (bin_count - 1) / 2)

    def respond(self, range_m: Floats, amplitude: Floats, bin_count: int) -> Complexes:
        """The noiseless complex response, time x bins, to scatterers x time."""
        if self.signal is Signal.SFCW:
            return self._sweep(range_m, amplitude, bin_count)
        turns = range_m * (self.turn_rad_per_m / (2 * np.pi))
        angle = ((np.rint(turns) - turns) * (2 * np.pi)).astype(np.float32)
        phasors = np.stack([np.cos(angle), np.sin(angle)], axis=1)
        phasors *= amplitude.astype(np.float32)[:, None]
        parts = np.zeros((2, bin_count, range_m.shape[1]), np.float32)
        if self.range_step_m is None:
            parts[:, 0] = phasors.sum(axis=0)
        else:
            self._spread(parts, range_m, phasors, self.range_step_m)
        response = np.empty(parts.shape[:0:-1], np.complex64)
        response.real, response.imag = parts[0].T, parts[1].T
        return response

    def _spread(
        self,
        parts: NDArray[np.float32],
        range_m: Floats,
        phasors: NDArray[np.float32],
        step_m: float,
    ) -> None:
        """Add each scatterer to the bins near it."""
        zoned = self.signal is Signal.CW
        places = (range_m / step_m - (0.5 if zoned else 0.0)).astype(np.float32)
        width = self.spread_m / step_m
        reach = 4.6 * width
        firsts = np.maximum(np.ceil(places.min(axis=1) - reach), 0).astype(int).tolist()
        ends = np.maximum(places.max(axis=1) + reach + 1, 0).astype(int).tolist()
        bins = np.arange(parts.shape[1], dtype=np.float32)[:, None]
        for place, phasor, first, end in zip(places, phasors, firsts, ends, strict=True):
            weight = bins[first:end] - place
            weight *= weight
            weight *= np.float32(-0.5 / width**2)
            # The floor keeps exp away from denormal numbers, which are slow.
            np.exp(np.maximum(weight, -30, out=weight), out=weight)
            parts[:, first:end] += weight * phasor[:, None]

    def _sweep(self, range_m: Floats, amplitude: Floats, bin_count: int) -> Complexes:
        # exp(-jkr) over a grid of k is a coarse factor times a fine one: one matrix product.
        turn_rad_per_m = 4 * np.pi * self.frequencies_hz(bin_count) / SPEED_OF_LIGHT_M_S
        stride = math.isqrt(bin_count)
        ranges_m = range_m.T[:, :, None]
        coarse = _phasor(-ranges_m * turn_rad_per_m[::stride])
        fine = _phasor(-ranges_m * (turn_rad_per_m[:stride] - turn_rad_per_m[0]))
        # Scaled so that an echo stands as far above the noise, after an inverse FFT, as a pulse.
        coarse *= (amplitude.T[:, :, None] / math.sqrt(bin_count)).astype(np.float32)
        sweeps = (coarse.transpose(0, 2, 1) @ fine).reshape(len(ranges_m), -1)
        return np.ascontiguousarray(sweeps[:, :bin_count])


def _phasor(angle: Floats) -> Complexes:
    single = angle.astype(np.float32)
    phasor = np.empty(angle.shape, np.complex64)
    phasor.real, phasor.imag = np.cos(single), np.sin(single)
    return phasor


SENSORS = {
    "x4": Sensor(Signal.BASEBAND, 17.05, 7.29e9, 0.05144033, 0.075),
    "x4-rf": Sensor(Signal.RF, 17.05, 7.29e9, 0.00643004, 0.075, noise_rms=1e-4),
    "pulsed-60ghz": Sensor(Signal.BASEBAND, 20.0, 60.5e9, 0.06, 0.06, noise_rms=4.0),
    "iq": Sensor(Signal.BASEBAND, 50.0, 24.125e9, None, bin_count=1, noise_rms=1e-3),
    "cw-zones": Sensor(Signal.CW, 916.0, 24.125e9, 0.75, 0.32, bin_count=9, noise_rms=1e-3),
    "sfcw": Sensor(Signal.SFCW, 10.0, 2.3e9, 0.0375, bin_count=256, noise_rms=1e-4),
}


def sensor_named(name: str, frame_rate_hz: float | None = None) -> Sensor:
    if name not in SENSORS:
        raise BreathwatchError(f"no simulated sensor {name!r}: choose from {', '.join(SENSORS)}")
    sensor = SENSORS[name]
    return sensor if frame_rate_hz is None else replace(sensor, frame_rate_hz=frame_rate_hz)
