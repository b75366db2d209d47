"""The X4 chip's limits and rounding. The firmware checks almost none of this itself."""

import math
from dataclasses import dataclass

from breathwatch.errors import BreathwatchError
from edge_node.sources.live import SensorSettings
from edge_node.sources.xethru.commands import Parameter

# The firmware takes the speed of light as 3e8 m/s.
RF_STEP_M = 3e8 / (2 * 23.328e9)
BASEBAND_STEP_M = 8 * RF_STEP_M
MAX_BASEBAND_BINS = 188
ANTENNA_OFFSET_M = 0.18
CARRIERS_HZ = {3: 7.29e9, 4: 8.748e9}
BOOT_BAUD = 115_200

_FAST_BAUDS = (BOOT_BAUD, 230_400, 460_800, 921_600, 2_000_000, 3_000_000, 4_000_000)
_BAUDS = sorted({9600, 19_200, 38_400, 500_000, 576_000, 1_000_000, *_FAST_BAUDS})
_UART_MARGIN = 1.25
_PLL_HZ = 243e6
_MAX_DUTY = 0.95
_MAX_COUNT = 2**24 - 1
_USUAL_PULSES = 300
_MAX_RANGE_M = 9.0  # The next pulse's direct path appears a little beyond.
# The chip's timer runs slightly fast. These are the vendor's measurements, from 1 a second up.
_MEASURED_RATES_HZ = (
    1.004108, 2.008015, 3.012023, 4.015228, 5.018533, 6.024046, 7.027351, 8.027246, 9.030652,
    10.032053, 11.035257, 12.040869, 13.041668, 14.044873, 15.055598, 16.041668, 17.049379,
    18.061302, 19.055187, 20.044079, 21.052588, 22.070515, 23.085253, 24.081739, 25.042606,
    26.083338, 27.067616, 28.050518, 29.107494, 30.066124, 31.090048, 32.083340, 33.033176,
    34.040966,
)  # fmt: skip


def actual_frame_rate_hz(requested_hz: float) -> float:
    if requested_hz <= 0:
        return 0.0
    whole = max(1, int(requested_hz))
    return _MEASURED_RATES_HZ[whole - 1] if whole <= len(_MEASURED_RATES_HZ) else float(whole)


@dataclass(frozen=True)
class FrameArea:
    start_m: float
    end_m: float
    bin_count: int


def actual_frame_area(
    start_m: float, end_m: float, *, baseband: bool = True, offset_m: float = ANTENNA_OFFSET_M
) -> FrameArea:
    """The area that the firmware makes of a request."""
    step_m = BASEBAND_STEP_M if baseband else RF_STEP_M
    last_bin = MAX_BASEBAND_BINS - 1 if baseband else 1535
    block_m = 96 * RF_STEP_M
    origin_m = offset_m + block_m * max(-1, math.floor((start_m - offset_m) / block_m))
    end_m = min(end_m, start_m + (last_bin + 1) * step_m, origin_m + last_bin * step_m)
    first = math.floor((max(start_m, origin_m) - origin_m) / step_m + 1e-4)
    last = math.ceil((end_m - origin_m) / step_m - 1e-4)
    return FrameArea(origin_m + first * step_m, origin_m + last * step_m, last - first + baseband)


@dataclass(frozen=True)
class ChipPlan:
    """Checked settings. `steps` go to the chip in order, after init and before the frame rate."""

    steps: dict[Parameter, tuple[float, ...]]
    frame_rate_hz: float
    carrier_hz: float
    area: FrameArea
    uart_baud: int | None  # None where no rate is fast enough


def plan_chip(settings: SensorSettings) -> ChipPlan:
    settings.refuse("a XeThru", "range_step_m")
    if settings.signal == "cw":
        settings.refuse("a XeThru", "signal")
    chip = settings.xethru
    frame_rate_hz = settings.frame_rate_hz or 17.0
    if frame_rate_hz != int(frame_rate_hz):
        raise BreathwatchError(f"a XeThru takes a whole frame rate, not {frame_rate_hz:g}")
    if chip.dac_min >= chip.dac_max:
        raise BreathwatchError("sensor.xethru.dac_min must be below dac_max")
    start_m = -0.5 if settings.range_start_m is None else settings.range_start_m
    end_m = settings.range_end_m or 5.0
    area = actual_frame_area(start_m, end_m)
    if not start_m < end_m <= _MAX_RANGE_M or area.bin_count < 2:
        raise BreathwatchError(
            f"a XeThru's range must run from near to far and end by {_MAX_RANGE_M:g} m, "
            f"not {start_m:g} to {end_m:g} m"
        )
    band = _band(settings.carrier_hz)
    steps: dict[Parameter, tuple[float, ...]] = {
        Parameter.DOWNCONVERSION: (1,),
        Parameter.DAC_MIN: (chip.dac_min,),
        Parameter.DAC_MAX: (chip.dac_max,),
        Parameter.ITERATIONS: (chip.iterations,),
        Parameter.TX_CENTER_FREQUENCY: (band,),
        Parameter.TX_POWER: (chip.tx_power,),
        Parameter.PRF_DIV: (chip.prf_divider,),
        Parameter.PULSES_PER_STEP: (_pulses_per_step(settings, frame_rate_hz),),
        Parameter.FRAME_AREA_OFFSET: (ANTENNA_OFFSET_M,),
        Parameter.FRAME_AREA: (start_m, end_m),
    }
    baud = _uart_baud(settings.baud, area.bin_count, frame_rate_hz)
    return ChipPlan(steps, frame_rate_hz, CARRIERS_HZ[band], area, baud)


def _band(carrier_hz: float | None) -> int:
    for band, band_hz in CARRIERS_HZ.items():
        if carrier_hz is None or math.isclose(carrier_hz, band_hz, rel_tol=0.01):
            return band
    raise BreathwatchError(f"a XeThru's carrier is 7.29e9 or 8.748e9 Hz, not {carrier_hz:g}")


def _pulses_per_step(settings: SensorSettings, frame_rate_hz: float) -> int:
    chip = settings.xethru
    sweep_steps = chip.iterations * (chip.dac_max - chip.dac_min + 1)
    pulses_per_frame = _MAX_DUTY * _PLL_HZ / chip.prf_divider / frame_rate_hz
    # At 10 frames a second the time limit is already well below the limit of the chip's counters.
    most = int(min(pulses_per_frame, _MAX_COUNT) / sweep_steps)
    pulses = chip.pulses_per_step or max(1, min(_USUAL_PULSES, most))
    if pulses > most:
        raise BreathwatchError(
            f"at {frame_rate_hz:g} frames a second the X4 has time for {most} pulses per step, not "
            f"{pulses}: lower the frame rate, sensor.xethru.pulses_per_step or iterations"
        )
    return pulses


def _uart_baud(baud: int | None, bin_count: int, frame_rate_hz: float) -> int | None:
    needed = _UART_MARGIN * 10 * (23 + 8 * bin_count) * frame_rate_hz
    if baud is None:
        return next((rate for rate in _FAST_BAUDS if rate >= needed), None)
    if baud not in _BAUDS:
        raise BreathwatchError(f"a XeThru's sensor.baud must be one of {_BAUDS}, not {baud}")
    if baud < needed:
        raise BreathwatchError(
            f"{bin_count} bins at {frame_rate_hz:g} frames a second need {needed:.0f} baud, "
            f"not {baud}: raise sensor.baud or shorten the range"
        )
    return baud
