"""Whether a slow movement is as regular as a machine's, or as uneven as breathing."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.clutter import remove_clutter
from edge_node.dsp.displacement import combining_weights
from edge_node.dsp.machines import FASTEST_FAN_BPM, Unevenness, flutters, unevenness, whirs

LEAST_EVIDENCE_S, RUN_UP_S = 12, 2
# Seconds of evidence, and the unevenness that nobody's breathing stays under for that long.
_CLOCKWORK = ((60, 0.033), (45, 0.025), (30, 0.015), (20, 0.008), (15, 0.004))
# Asked all night long, so that even a rare run of like breaths must not pass.
_LASTING_CLOCKWORK = ((20, 0.004), (30, 0.008), (45, 0.015), (60, 0.021))
_TELLING_CYCLES = 4.8  # fewer breaths can be that alike by chance
_LASTING_CYCLES = 12  # over so many, slow drift and one steady beat are discounted
# Asked only when another source has just fallen silent. Few breaths are more alike by chance.
_OUTLASTING_CYCLES, _OUTLASTING = (2.3, 4, 6, 10, 15), (0.006, 0.012, 0.02, 0.035, 0.05)
# Of the timing alone. About one stretch of simulated breaths in a thousand slips less.
_PUNCTUAL_CYCLES, _PUNCTUAL = (2.3, 4, 5, 6, 8), (0.002, 0.005, 0.008, 0.0105, 0.016)
_MOST_WITHOUT_BLADES = 0.025  # only they make a machine seem less even than this
_LEEWAY_BY_SIGNS, _DRIFT_CYCLES = (0.45, 1.0, 2.0), 7
_EVEN_S, _EVEN = 25, 0.032
_FAN_S, _STEADY_S = 20, 30
_UNEVEN, _OVER_NOISE = 0.05, 1.8
_RAGGED, _FAR_OVER_NOISE = 0.075, 2.7


class Regularity(Enum):
    FAN = auto()  # clockwork with blades
    CLOCKWORK = auto()  # a fan, or else a ventilator or a test rig
    EVEN = auto()  # more likely a machine than not
    UNCLEAR = auto()
    UNEVEN = auto()
    RAGGED = auto()  # more than blades that beat with the swing can make it

    @property
    def is_uneven(self) -> bool:
        return self in (Regularity.UNEVEN, Regularity.RAGGED)

    @property
    def is_even(self) -> bool:
        return self.is_exact or self is Regularity.EVEN

    @property
    def is_exact(self) -> bool:
        return self in (Regularity.FAN, Regularity.CLOCKWORK)


@dataclass(frozen=True)
class Swing:
    rate_bpm: float
    span_s: float
    is_clockwork: bool
    is_uneven: bool


def latest_swing(window: NDArray[Any], sample_rate_hz: float, noise_power: float) -> Swing | None:
    """As the shortest last stretch that tells shows it."""
    swing = None
    for span_s, most in _LASTING_CLOCKWORK:
        if (count := round(span_s * sample_rate_hz)) > len(window):
            break
        signal = _combined(window[-count:])
        if latest := unevenness(signal, sample_rate_hz, noise_power):
            cycles = span_s * latest.rate_bpm / 60
            may_drift = latest.measured < _UNEVEN and cycles > _LASTING_CYCLES
            is_clockwork = (latest.jitter if may_drift else latest.measured) < most and (
                cycles > _TELLING_CYCLES or _flutters(signal, latest, sample_rate_hz, noise_power)
            )
            swing = Swing(latest.rate_bpm, span_s, is_clockwork, latest.measured > _UNEVEN)
            if swing.is_clockwork or swing.is_uneven:
                break
    return swing


def steady_swing(
    window: NDArray[Any], sample_rate_hz: float, noise_power: float
) -> Unevenness | None:
    """Of the last half minute, unless it is more ragged than noise and blades can make a fan."""
    if (count := round(_STEADY_S * sample_rate_hz)) > len(window):
        return None
    swing = unevenness(_combined(window[-count:]), sample_rate_hz, noise_power)
    return swing if swing and swing.measured < _RAGGED else None


def is_machine_alone(
    window: NDArray[Any], sample_rate_hz: float, noise_power: float, was_at_rest: bool
) -> bool:
    """Of a swing that has outlasted another source. `was_at_rest`: that was no gross movement."""
    signal = _combined(window)
    swing = unevenness(signal, sample_rate_hz, noise_power)
    if swing is None or swing.rate_bpm >= FASTEST_FAN_BPM:
        return False
    if not was_at_rest and swing.measured > max(_EVEN, _FAR_OVER_NOISE * swing.from_noise):
        return False  # breaths after a turn, to which a tap may lend a whir
    cycles = len(window) / sample_rate_hz * swing.rate_bpm / 60
    most = float(np.interp(cycles, _OUTLASTING_CYCLES, _OUTLASTING))
    has_whir = whirs(signal, sample_rate_hz, noise_power)
    # Noise and blades change the size of a swing, but not its timing. Breaths can keep time too.
    is_explained = has_whir or (was_at_rest and swing.measured < _FAR_OVER_NOISE * swing.from_noise)
    most_slip = _most_slip(swing, len(window) / sample_rate_hz) * (1 + has_whir)
    if is_explained and swing.slip < most_slip and swing.measured < _RAGGED:
        return True
    if not (has_whir or _flutters(signal, swing, sample_rate_hz, noise_power)):
        most = min(most, _MOST_WITHOUT_BLADES)
    signs = int(was_at_rest) + int(has_whir)
    # Blades that beat with the frames make a swing seem to drift, but breaths differ one by one.
    varies = swing.jitter if cycles > _DRIFT_CYCLES else swing.measured
    varies = max(varies**2 - swing.from_noise**2 / 2, 0) ** 0.5
    # Noise can hide what breaths differ by, if they are few or it is strong.
    if not signs and (cycles < _TELLING_CYCLES or swing.from_noise > _UNEVEN):
        varies = max(varies, swing.from_noise / 2)
    return varies < most * _LEEWAY_BY_SIGNS[signs] and swing.measured < _UNEVEN


def keeps_time(window: NDArray[Any], sample_rate_hz: float, noise_power: float) -> bool:
    """Whatever the size of its swings does."""
    swing = unevenness(_combined(window), sample_rate_hz, noise_power)
    return swing is not None and swing.slip < _most_slip(swing, len(window) / sample_rate_hz)


def loses_time(window: NDArray[Any], sample_rate_hz: float, noise_power: float) -> bool:
    """By more than noise or blades can make a machine seem to."""
    if len(window) < LEAST_EVIDENCE_S * sample_rate_hz:
        return False
    swing = unevenness(_combined(window), sample_rate_hz, noise_power)
    return swing is not None and swing.slip > max(_EVEN, _FAR_OVER_NOISE * swing.from_noise)


def _most_slip(swing: Unevenness, seconds: float) -> float:
    return float(np.interp(seconds * swing.rate_bpm / 60, _PUNCTUAL_CYCLES, _PUNCTUAL))


def is_whirring(window: NDArray[Any], sample_rate_hz: float, noise_power: float) -> bool:
    return whirs(_combined(window), sample_rate_hz, noise_power)


def varies_like_breaths(window: NDArray[Any], sample_rate_hz: float, noise_power: float) -> bool:
    """It has no whir, and varies more than a machine's swing."""
    signal = _combined(window)
    if len(window) < LEAST_EVIDENCE_S * sample_rate_hz or whirs(
        signal, sample_rate_hz, noise_power
    ):
        return False
    swing = unevenness(signal, sample_rate_hz, noise_power)
    return swing is not None and swing.measured > max(_EVEN, _FAR_OVER_NOISE * swing.from_noise)


def has_blades(window: NDArray[Any], sample_rate_hz: float, noise_power: float) -> bool:
    """Of a swing that is known to be even. Uneven breaths seem to flutter too."""
    signal = _combined(window)
    swing = unevenness(signal, sample_rate_hz, noise_power)
    return swing is not None and _flutters(signal, swing, sample_rate_hz, noise_power)


def _flutters(
    signal: NDArray[Any], swing: Unevenness, sample_rate_hz: float, noise_power: float
) -> bool:
    return flutters(signal, 60 * sample_rate_hz / swing.rate_bpm, noise_power)


def _combined(window: NDArray[Any]) -> NDArray[Any]:
    moving = remove_clutter(window, 0)
    signal: NDArray[Any] = moving @ combining_weights(moving)
    return signal


def regularity(window: NDArray[Any], sample_rate_hz: float, noise_power: float) -> Regularity:
    """Of one source's bins. A late start, a stop or a passer-by in them looks uneven too."""
    if len(window) / sample_rate_hz < LEAST_EVIDENCE_S:
        return Regularity.UNCLEAR
    verdict = _verdict(window, sample_rate_hz, noise_power)
    if not verdict.is_uneven:
        return verdict
    # The window often begins where the movement does, and a fan takes a moment to run up.
    later = _verdict(window[round(RUN_UP_S * sample_rate_hz) :], sample_rate_hz, noise_power)
    return verdict if later.is_uneven else later


def _verdict(window: NDArray[Any], sample_rate_hz: float, noise_power: float) -> Regularity:
    seconds, signal = len(window) / sample_rate_hz, _combined(window)
    if (whole := unevenness(signal, sample_rate_hz, noise_power)) is None:
        return Regularity.UNCLEAR
    excess = max(whole.measured**2 - whole.from_noise**2, 0) ** 0.5
    if excess > max(_UNEVEN, _OVER_NOISE * whole.from_noise):
        return (
            Regularity.RAGGED
            if excess > max(_RAGGED, _FAR_OVER_NOISE * whole.from_noise)
            else Regularity.UNEVEN
        )
    if any(seconds > span_s - 0.5 and whole.measured < most for span_s, most in _CLOCKWORK):
        is_fan = seconds >= _FAN_S and _flutters(signal, whole, sample_rate_hz, noise_power)
        return Regularity.FAN if is_fan else Regularity.CLOCKWORK
    # Noise can hide how uneven a weak swing is, unless it is even with the noise counted in.
    if seconds < _EVEN_S or min(whole.from_noise, whole.measured) > _EVEN:
        return Regularity.UNCLEAR
    return Regularity.EVEN if excess < _EVEN else Regularity.UNCLEAR
