"""A second source beside a fan or a tap, in a window of time × bins, real or complex.

Each source has its own pattern across the bins, so one can be nulled without the other.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import fast_kernel, filter_rows, hann_kernel, quantile, slow_kernel
from edge_node.dsp.beam import line_excess, slow_movement
from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.displacement import principal_axes
from edge_node.dsp.machines import FASTEST_FAN_BPM, whir_kernel
from edge_node.dsp.repeats import unrepeated
from edge_node.dsp.strokes import Rhythm, find_rhythm

_NOW_S, _BEFORE_S = 8, 14
_FAN_AXES = 2  # a point that swings shifts its echo as well as turning it
_HEARD, _DROP, _SHARE_DROP = 6.0, 3.5, 1.5  # in power, over what is left now
_SILENCE_STEP_S, _SLOWER = 0.2, 1.5
HEARD_S = 5
_AXES, _SMOOTHING_S, _STEP_S = 5, 0.5, 0.1
_LOOSE_SHARE, _STRAY_SHARE = 0.02, 5e-5  # of each pattern's own power, and of the fan's
_LOOSER = 10.0  # than its main pattern, in the share of any other that does not repeat
_OVER_LEFTOVER, _SLOW_SHARE, _FASTEST_BPM = 4.0, 0.7, 37.0
_OVER_A_STRAY_SWING, _FANS_OWN = 8.0, 0.9
_LEAST_WHIR = 4e-4  # of the fan's power
# Blades lie a little apart from the head. With this share of their power in its pattern, they have
# at most that share of the fan's.
_BLADES_SHARES = ((0.6, 0.03), (0.35, 0.01))
_WATER_AXES, _FLICKER_SCALE = 7, 2.5  # flicker is what lies above 1 Hz, or 2 Hz by an infant
_OVER_FLICKER, _WATER_SLOW_SHARE, _ALL_SLOW = 7.0, 0.82, 0.88
_SWAY_S, _SWAY_OVER_FLICKER, _SWAY_SHARE, _STILL_SWAYS = 12, 4.5, 0.85, 1.5
_RHYTHM_S, _RHYTHM_OVER_FLICKER, _CLARITY = 8, 4.5, 0.58
_LINE_S, _LINE_OVER_FLICKER, _STRAIGHTNESS, _LINE_SLOW_SHARE = 9, 10.0, 0.65, 0.75
_GOES_ON_SHARE = 0.4


def silent_s(window: NDArray[Any], sample_rate_hz: float, time_scale: float) -> float:
    """How long nothing has moved but what moves now. 0 if nothing else has been seen to."""
    stride = max(1, round(_SILENCE_STEP_S * time_scale * sample_rate_hz))
    kernel, rate_hz = slow_kernel(sample_rate_hz, _SLOWER * time_scale), sample_rate_hz / stride
    now, before = round(_NOW_S * rate_hz), round(_BEFORE_S * rate_hz)
    if len(window) < len(kernel) + stride * (now + before) or window.shape[1] <= _FAN_AXES:
        return 0.0
    moving = filter_rows(window, kernel, stride)
    axes = principal_axes(moving[-now:], _FAN_AXES)
    # Beside a small swing the second axis is the heartbeat's, so one alone is tried too.
    whole = power(moving).sum(axis=1)
    others = whole[:, None] - np.cumsum(power(moving @ axes), axis=1)
    one, both = (_quiet_steps(each, whole, now, before) for each in others.T)
    return (min(one, both) or one or both) / rate_hz


def _quiet_steps(
    powers: NDArray[np.float64], whole: NDArray[np.float64], now: int, before: int
) -> int:
    heard = np.flatnonzero(powers > _HEARD * powers[-now:].mean())
    if not len(heard) or not before <= (end := int(heard[-1]) + 1) <= len(powers) - now:
        return 0
    earlier, later = slice(end - before, end), slice(end, None)
    # A sigh strays from the usual pattern too, but not for long.
    has_dropped = quantile(powers[earlier], 0.4) > _DROP * quantile(powers[later], 0.4)
    # Breathing that slows down does so in all of its patterns alike.
    share_before, share_now = (powers[part].sum() / whole[part].sum() for part in (earlier, later))
    return len(powers) - end if has_dropped and share_before > _SHARE_DROP * share_now else 0


def breathing_beside_a_fan(
    window: NDArray[Any],
    sample_rate_hz: float,
    time_scale: float,
    noise_power: float,
    is_wary: bool = False,
) -> float:
    """The power of what is slow and new in the last `HEARD_S`, or 0 if the fan explains that.

    The window must hold a whole swing before those seconds. `is_wary` asks more of what has the
    fan's own pattern, as a swing that goes astray does.
    """
    count = round(HEARD_S * sample_rate_hz)
    if len(window) < 3 * count:
        return 0.0
    moving = remove_clutter(window, 0)
    signals = moving @ principal_axes(remove_clutter(moving[-2 * count :], 0), _AXES)
    slow, rate_hz = _slow(signals, sample_rate_hz, time_scale)
    steps = round(HEARD_S * rate_hz)
    new = unrepeated(remove_clutter(slow[-steps:], 0), slow[:-steps])
    leftover = _leftover(signals[-2 * count :], new, sample_rate_hz, noise_power)
    found = _stand_out(new, leftover, rate_hz, time_scale)
    least = _OVER_A_STRAY_SWING if is_wary and found.main_share > _FANS_OWN else _OVER_LEFTOVER
    if found.contrast <= least or found.rhythm.slow_share <= _SLOW_SHARE:
        return 0.0
    fan = signals[-2 * count :, :1]
    return 0.0 if _may_be_slow_blades(found, fan, sample_rate_hz, noise_power) else found.power


def breathing_beside_water(
    window: NDArray[Any],
    sample_rate_hz: float,
    time_scale: float,
    noise_power: float,
    least_bpm: float = 0.0,
) -> float:
    """The power of what is lately slow in a pattern that does not flicker, or 0 if nothing is."""
    moving = remove_clutter(window, 0)
    signals = moving @ principal_axes(moving, _WATER_AXES)
    flicker = filter_rows(signals, fast_kernel(sample_rate_hz, _FLICKER_SCALE * time_scale))
    covariance = flicker.conj().T @ flicker / len(flicker) + noise_power * np.eye(signals.shape[1])
    slow, rate_hz = _slow(signals, sample_rate_hz, time_scale)
    # Some splashes are as slow as an infant's breaths, so those must keep a rhythm for longer.
    is_quick = time_scale < 1
    steps = round((_RHYTHM_S if is_quick else HEARD_S) * rate_hz)
    found = _stand_out(remove_clutter(slow[-steps:], 0), covariance, rate_hz, time_scale)
    is_heard = found.rhythm.slow_share > _WATER_SLOW_SHARE and (
        found.contrast > _RHYTHM_OVER_FLICKER and found.rhythm.clarity > _CLARITY
        if is_quick
        else found.contrast > _OVER_FLICKER * (0.5 if found.rhythm.slow_share > _ALL_SLOW else 1)
    )
    is_heard &= found.rhythm.rate_bpm >= least_bpm
    if is_quick and not is_heard:
        is_heard = _keeps_to_a_line(signals, covariance, sample_rate_hz, time_scale)
    # The sway of somebody who stands there is too slow to show well in so short a time.
    steps = round(_SWAY_S * rate_hz)
    if not (is_heard or is_quick) and len(slow) >= steps and found.contrast > _STILL_SWAYS:
        found = _stand_out(remove_clutter(slow[-steps:], 0), covariance, rate_hz, time_scale)
        is_heard = found.contrast > _SWAY_OVER_FLICKER and found.rhythm.slow_share > _SWAY_SHARE
    return found.power if is_heard else 0.0


def _keeps_to_a_line(
    signals: NDArray[Any], covariance: NDArray[Any], sample_rate_hz: float, time_scale: float
) -> bool:
    """Small breaths do so in the I/Q plane, however unevenly they come. Water fills the plane."""
    latest = signals[-round(_LINE_S * sample_rate_hz) :]
    if not np.iscomplexobj(latest) or len(latest) < (_LINE_S - 1) * sample_rate_hz:
        return False
    whitened = _whitened(latest, covariance)
    slow = slow_movement(whitened, sample_rate_hz, time_scale)
    axis = principal_axes(slow, 1)
    heard = slow @ axis
    whole, line = float(power(heard).mean()), line_excess(heard)
    moving = remove_clutter(whitened @ axis, 2)
    rhythm = find_rhythm(moving, sample_rate_hz, _FASTEST_BPM / time_scale)
    return (
        whole > _LINE_OVER_FLICKER
        and abs(line) > _STRAIGHTNESS * whole
        and (line_excess(heard[len(heard) // 2 :]) / line).real > _GOES_ON_SHARE
        and rhythm.slow_share > _LINE_SLOW_SHARE
        and rhythm.rate_bpm > FASTEST_FAN_BPM  # whose swing keeps to a line too
    )


@dataclass(frozen=True)
class _Source:
    contrast: float  # its usual power over that of the interference
    power: float
    main_share: float  # of that, what lies in the first signal
    rhythm: Rhythm


def _may_be_slow_blades(
    found: _Source, fan: NDArray[Any], sample_rate_hz: float, noise_power: float
) -> bool:
    """Blades that turn almost in step with the frames make no whir, but a small, slow wobble."""
    whir_power = power(filter_rows(fan, whir_kernel(sample_rate_hz))).mean() - noise_power
    return bool(whir_power < _LEAST_WHIR * np.var(fan)) and any(
        found.main_share > least and found.power < most * np.var(fan)
        for least, most in _BLADES_SHARES
    )


def _slow(
    signals: NDArray[Any], sample_rate_hz: float, time_scale: float
) -> tuple[NDArray[Any], float]:
    stride = max(1, round(_STEP_S * sample_rate_hz))
    kernel = hann_kernel(_SMOOTHING_S * time_scale, sample_rate_hz)
    return filter_rows(signals, kernel, stride), sample_rate_hz / stride


def _whitened(moving: NDArray[Any], covariance: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(moving @ np.linalg.inv(np.linalg.cholesky(covariance)).conj().T)


def _stand_out(
    moving: NDArray[Any], covariance: NDArray[Any], rate_hz: float, time_scale: float
) -> _Source:
    """The movement that stands out most from interference with this covariance."""
    whitened = _whitened(moving, covariance)
    signal = whitened @ principal_axes(whitened, 1)
    powers = power(signal.conj().T @ moving)[0] / (len(signal) * power(signal).sum() + 1e-300)
    rhythm = find_rhythm(signal, rate_hz, _FASTEST_BPM / time_scale)
    contrast, whole = float(quantile(power(signal), 0.5)[0]), float(powers.sum())
    return _Source(contrast, whole, float(powers[0]) / (whole + 1e-300), rhythm)


def _leftover(
    signals: NDArray[Any], new: NDArray[Any], sample_rate_hz: float, noise_power: float
) -> NDArray[Any]:
    """The covariance of what a fan does not repeat, mostly its blades. The fan is signal 0."""
    blades = filter_rows(signals, whir_kernel(sample_rate_hz))
    powers = np.var(signals, axis=0)
    # A fan that repeats exactly in its main pattern does so in its others too.
    loose = np.full(len(powers), _LOOSE_SHARE)
    loose[1:] = min(_LOOSE_SHARE, _LOOSER * float(np.var(new[:, 0]) / (powers[0] + 1e-300)))
    least = noise_power + loose * powers + _STRAY_SHARE * powers[0]
    covariance: NDArray[Any] = blades.conj().T @ blades / len(blades) + np.diag(least)
    return covariance
