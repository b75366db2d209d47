"""From any sensor's frames to range bins at a working rate, with gaps and jitter mended."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import BLOCKS_PER_S, block_means
from edge_node.dsp.clutter import power, remove_common_phase
from edge_node.dsp.downconvert import downconversion_matrix
from edge_node.dsp.repair import SPIKE_REACH, bridge_gaps, remove_spikes
from edge_node.frames import SPEED_OF_LIGHT_M_S, FrameFormat, Signal

# Faster sensors are averaged down to between this rate and twice it.
_WORKING_RATE_HZ = 20.0
# Averaging this many frames hides a walker, whose Doppler shift is then lost.
_MIN_GROUP_THAT_HIDES = 5
# With fewer bins, a body covers too many of them to leave a static reference.
_MIN_BINS_FOR_COMMON_PHASE = 8
_STATIC_MEMORY_S = 10
_POINT_M = 0.04


@dataclass(frozen=True)
class Axes:
    """What the rows and columns of the working samples stand for."""

    sample_rate_hz: float
    ranges_m: NDArray[np.float64]  # of each bin; all zero for a sensor with no range
    step_m: float  # 0 for a sensor with no range
    wavelength_m: float | None
    is_radar: bool
    in_metres: bool = True  # of a displacement

    @property
    def has_range(self) -> bool:
        return self.step_m > 0

    @property
    def point_bins(self) -> float:
        """The standard deviation of one point's echo, for a sensor with range."""
        return _POINT_M / self.step_m

    def samples_in(self, seconds: float) -> int:
        return max(1, round(seconds * self.sample_rate_hz))

    def bins_near(self, range_m: float, reach_m: float) -> slice:
        """The bins within reach of a range, and at least the nearest one."""
        if not self.has_range:
            return slice(0, len(self.ranges_m))
        centre = min(
            max((range_m - self.ranges_m.item(0)) / self.step_m, 0), len(self.ranges_m) - 1
        )
        reach = reach_m / self.step_m
        return slice(max(0, round(centre - reach)), round(centre + reach) + 1)


@dataclass(frozen=True)
class WorkingSecond:
    samples: NDArray[Any]  # time x bins, finite
    bridged: NDArray[np.bool_]  # the rows that stand in for lost frames
    # Quarter seconds x bins: the power above the working rate's reach, lost in averaging.
    averaged_out_power: NDArray[np.float64]


class FrontEnd:
    def __init__(self, frame_format: FrameFormat) -> None:
        self._signal = frame_format.signal
        self._group = max(1, int(frame_format.frame_rate_hz / _WORKING_RATE_HZ))
        self._downconversion: NDArray[np.complex128] | None = None
        bin_count, step_m = frame_format.bin_count, 0.0
        start_m = 0.0
        if frame_format.has_range:
            start_m, step_m = frame_format.range_start_m or 0.0, frame_format.range_step_m or 0.0
        if self._signal is Signal.RF and frame_format.carrier_hz:
            self._downconversion, step_m = downconversion_matrix(
                bin_count, step_m, frame_format.carrier_hz
            )
            bin_count = self._downconversion.shape[1]
            step_m *= bin_count > 1  # a few RF samples make one bin, which has no range
        if self._signal is Signal.CW:
            start_m += step_m / 2
        self.axes = Axes(
            sample_rate_hz=frame_format.frame_rate_hz / self._group,
            ranges_m=start_m + step_m * np.arange(bin_count, dtype=np.float64),
            step_m=step_m,
            wavelength_m=SPEED_OF_LIGHT_M_S / hz if (hz := frame_format.carrier_hz) else None,
            is_radar=self._signal is not Signal.DISPLACEMENT,
            in_metres=frame_format.in_metres,
        )
        self._static: NDArray[np.complex128] | None = None
        self._unrest = np.zeros(bin_count)
        self._as_before: tuple[NDArray[Any] | None, NDArray[Any]] = None, self._unrest
        self.restart()

    def unlearn(self) -> None:
        """The last second showed a cover, against which the phase would creep like a breath."""
        self._static, self._unrest = self._as_before

    def restart(self) -> None:
        """The next frames do not continue the last ones."""
        self._last_frame: NDArray[Any] | None = None
        self._ungrouped: tuple[NDArray[Any], NDArray[np.bool_]] | None = None
        self._unchecked: tuple[NDArray[Any], NDArray[np.bool_]] | None = None

    def process(self, frames: NDArray[Any], usable: NDArray[np.bool_]) -> WorkingSecond:
        self._as_before = self._static, self._unrest.copy()
        samples = self._to_range_bins(self._bridge(frames, usable))
        second = self._average(samples, ~np.asarray(usable.any(axis=1)))
        samples, bridged = self._despike(self._steady_phase(second.samples), second.bridged)
        return WorkingSecond(samples, bridged, second.averaged_out_power)

    def _bridge(self, frames: NDArray[Any], usable: NDArray[np.bool_]) -> NDArray[Any]:
        if not usable.all():
            if self._last_frame is None:
                frames = bridge_gaps(frames, usable)
            else:
                joined = np.vstack([self._last_frame, frames])
                frames = bridge_gaps(joined, np.vstack([np.ones_like(usable[0]), usable]))[1:]
        self._last_frame = frames[-1]
        return frames

    def _to_range_bins(self, frames: NDArray[Any]) -> NDArray[Any]:
        if self._downconversion is not None:
            # Real and imaginary parts side by side make it one real product.
            return np.asarray(frames @ self._downconversion.view(np.float64)).view(np.complex128)
        return np.fft.ifft(frames, axis=1) if self._signal is Signal.SFCW else frames

    def _average(self, samples: NDArray[Any], bridged: NDArray[np.bool_]) -> WorkingSecond:
        averaged_out = np.zeros((BLOCKS_PER_S, samples.shape[1]))
        if self._group == 1:
            return WorkingSecond(samples, bridged, averaged_out)
        if self._ungrouped is not None:
            samples = np.vstack([self._ungrouped[0], samples])
            bridged = np.concatenate([self._ungrouped[1], bridged])
        whole = len(samples) - len(samples) % self._group
        self._ungrouped = samples[whole:], bridged[whole:]
        groups = samples[:whole].reshape(-1, self._group, samples.shape[1])
        means = groups.mean(axis=1)
        if self._group >= _MIN_GROUP_THAT_HIDES:
            averaged_out = block_means(power(groups - means[:, None]).mean(axis=1), BLOCKS_PER_S)
        return WorkingSecond(
            means,
            bridged[:whole].reshape(-1, self._group).mean(axis=1) > 0.5,
            averaged_out,
        )

    def _steady_phase(self, samples: NDArray[Any]) -> NDArray[Any]:
        if not np.iscomplexobj(samples) or samples.shape[1] < _MIN_BINS_FOR_COMMON_PHASE:
            return samples
        if self._static is None:
            self._static = samples.mean(axis=0)
        # Jitter leaves magnitudes alone, so their change shows where something has begun to move.
        radial = (np.abs(samples) - np.abs(self._static)) ** 2
        unrest = np.maximum(2 * radial.mean(axis=0), self._unrest)
        floor = np.partition(unrest, len(unrest) // 4)[len(unrest) // 4] + 1e-12 * unrest.max()
        if floor == 0:
            return samples
        steadied = remove_common_phase(samples, self._static, unrest + floor)
        self._unrest += (power(steadied - self._static).mean(axis=0) - self._unrest) / 4
        self._static = self._static + (steadied.mean(axis=0) - self._static) / _STATIC_MEMORY_S
        return steadied

    def _despike(
        self, samples: NDArray[Any], bridged: NDArray[np.bool_]
    ) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        overlap = 2 * SPIKE_REACH
        if self._unchecked is None:
            self._unchecked = samples[overlap:0:-1], np.zeros(overlap, np.bool_)
        samples = np.vstack([self._unchecked[0], samples])
        bridged = np.concatenate([self._unchecked[1], bridged])
        self._unchecked = samples[-overlap:], bridged[-overlap:]
        return remove_spikes(samples), bridged[SPIKE_REACH:-SPIKE_REACH]
