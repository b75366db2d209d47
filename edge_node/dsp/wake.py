"""Finding what came to rest in a walker's wake.

Whoever walks off leaves each bin last by the skirt of their echo, with its peak further on. What
stays behind is still a peak of its own when it last moves. That needs no picture of the empty room.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from edge_node.dsp.clutter import power

_LAG_S, _SMOOTHING_S, _LAST_S, _CALM_S = 0.3, 0.5, 0.25, 3.0
_OVER_CALM, _OVER_TROUGH, _OF_WHAT_IS_NEARER = 6.0, 4.0, 0.5
_JITTER_SHARE = 4e-5
_TROUGH_WITHIN_M, _CALM_OVER_NOISE = 0.3, 10.0
_NEAR_M, _FAR_M, _MOST_RISE = 0.05, 0.1, 1.5
_PLAIN_SHARE, _GAP_S = 0.01, 1.5
_FLICKER_SHARE = 0.45  # of the change over the lag, in a third of it; breaths make under 0.2


@dataclass(frozen=True)
class Rest:
    bin: int
    moved_s: float  # apart from all else, before it came to rest
    still_s: float
    has_flickered: bool  # meanwhile, as water or a fall does and breathing does not


@dataclass(frozen=True)
class _Wake:
    moving: NDArray[np.float64]  # time x bins, without a fan that goes on
    moves: NDArray[np.bool_]
    floor: NDArray[np.float64]
    lag: int
    span: int

    @classmethod
    def of(cls, window: NDArray[Any], sample_rate_hz: float, noise_power: float) -> "_Wake | None":
        lag, span, calm = (
            max(1, round(seconds * sample_rate_hz)) for seconds in (_LAG_S, _SMOOTHING_S, _CALM_S)
        )
        if len(window) < lag + span + calm:
            return None
        change = _change(window, lag)
        floor = np.maximum(change[-calm:].mean(axis=0), noise_power)
        moving = sliding_window_view(change, span, axis=0).mean(axis=-1)
        # A walker upsets the phase that all bins share, which shakes every strong echo.
        static_power = maximum_filter1d(power(window[-calm:].mean(axis=0)), 3)
        least = _OVER_CALM * np.maximum(floor, _JITTER_SHARE * static_power)
        return cls(np.maximum(moving - floor, 0) + noise_power, moving > least, floor, lag, span)


def rest_at(
    window: NDArray[Any], sample_rate_hz: float, step_m: float, index: int, noise_power: float
) -> float | None:
    """The seconds since a small body in this bin last moved, unless it was then on its way out.

    Only its near flank is looked at, which shows even when somebody stands right behind it.
    """
    near, far = index - max(1, round(_NEAR_M / step_m)), index + max(2, round(_FAR_M / step_m))
    wake = _Wake.of(window, sample_rate_hz, noise_power)
    if wake is None or near < 0 or far >= window.shape[1] or not wake.moves[:, near].any():
        return None
    # A slam can shake a strong echo there long afterwards.
    rows = np.flatnonzero(wake.moves[:, near])
    levels = wake.moving[rows, near]
    rows = rows[np.flatnonzero(levels > _PLAIN_SHARE * levels.max())[-1] :]
    end = int(rows[(np.diff(rows, append=np.inf) > _GAP_S * sample_rate_hz).argmax()]) + 1
    last = wake.moving[max(end - 1 - wake.span // 2, 0)]
    if last[far] > _MOST_RISE * last[near]:
        return None
    return (len(wake.moving) - end + wake.lag + wake.span) / sample_rate_hz


def find_rests(
    window: NDArray[Any], sample_rate_hz: float, step_m: float, reach_m: float, noise_power: float
) -> list[Rest]:
    """Nearest first. `window` is time x bins and ends calm; a body reaches `reach_m` each way."""
    if (wake := _Wake.of(window, sample_rate_hz, noise_power)) is None:
        return []
    moving, floor, lag, span = wake.moving, wake.floor, wake.lag, wake.span
    ends = (wake.moves * np.arange(1, len(moving) + 1)[:, None]).max(axis=0)
    last = max(1, round(_LAST_S * sample_rate_hz))
    reach, behind = (max(1, round(metres / step_m)) for metres in (reach_m, _TROUGH_WITHIN_M))
    rests = []
    for index in range(reach, len(ends) - reach - behind):
        body = slice(index - reach, index + reach + 1)
        if floor[body.start : body.stop + behind].max() > _CALM_OVER_NOISE * noise_power:
            continue  # a machine there drowns the skirt of whoever left
        end = int(ends[body].max())
        if not end or moving[max(end - last, 0) : end, body].sum(axis=0).argmax() != reach:
            continue
        is_apart = _is_apart(moving[:end], body, behind)
        if moved := int(np.logical_and.accumulate(is_apart[::-1]).sum()):
            still = len(moving) - end + lag + span
            last_moves = window[end - moved : end + lag + span, index - 1 : index + 2]
            has_flickered = _flickers(last_moves, lag, noise_power)
            rests.append(Rest(index, moved / sample_rate_hz, still / sample_rate_hz, has_flickered))
    return rests


def _change(signal: NDArray[Any], lag: int) -> NDArray[np.float64]:
    """Halved, so that noise alone gives its own power."""
    return power(signal[lag:] - signal[:-lag]) / 2


def _is_apart(moving: NDArray[np.float64], body: slice, behind: int) -> NDArray[np.bool_]:
    """At each time: it stands over a trough behind it, and is no ghost of something nearer."""
    peaks = moving[:, body].max(axis=1)
    farther = moving[:, body.start : body.stop + behind]
    is_behind = np.arange(farther.shape[1]) > moving[:, body].argmax(axis=1)[:, None]
    troughs = np.where(is_behind, farther, np.inf).min(axis=1)
    nearer = moving[:, : body.start].max(axis=1, initial=0)
    return np.asarray((peaks > _OVER_TROUGH * troughs) & (peaks > _OF_WHAT_IS_NEARER * nearer))


def _flickers(signal: NDArray[Any], lag: int, noise_power: float) -> bool:
    quick = _change(signal, max(1, round(lag / 3))).mean() - noise_power
    slow = _change(signal, lag).mean() - noise_power
    return bool(quick > max(_FLICKER_SHARE * slow, noise_power))
