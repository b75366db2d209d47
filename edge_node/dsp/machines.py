"""Tests that tell a machine's echo from a chest's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.bands import block_means, fast_kernel, hann_kernel, quantile
from edge_node.dsp.clutter import power

# A chest, heartbeat included, keeps less than this share of its power above about 4 Hz.
_WHIR_SHARE = 1.2e-3
_WHIR_OVER_NOISE = 2.5
_MAX_WHIR_UNSTEADINESS = 2.5
_MIN_WHITENESS = 0.4
_MAX_NOISE_SHARE = 0.03  # beyond it, taking the noise out is too uncertain
_THICK_RING, _CENTRE_STEPS = 0.12, 3
_SWING_PERIODS_S = (1.5, 11.0)


def whir_kernel(sample_rate_hz: float) -> NDArray[np.float64]:
    """The fast filter four times over, which is steep enough to keep a heartbeat out."""
    kernel = fast_kernel(sample_rate_hz, 1.0)
    for _ in range(2):
        kernel = np.convolve(kernel, kernel)
    return kernel / float(np.linalg.norm(kernel))


def whirs(signal: NDArray[Any], sample_rate_hz: float, noise_power: float) -> bool:
    """Whether a slow swing carries the steady, fast flicker of blades."""
    fast = power(np.convolve(signal, whir_kernel(sample_rate_hz), "valid"))
    lower = np.convolve(signal, fast_kernel(sample_rate_hz, 1.0), "valid")
    blocks = block_means(fast[:, None], 6)
    low, usual, high = (float(quantile(blocks, share)[0]) for share in (0.2, 0.5, 0.8))
    return (
        usual > _WHIR_OVER_NOISE * noise_power
        and usual - noise_power > _WHIR_SHARE * float(np.var(signal))
        # A racing heart reaches this band too, but is far stronger just below it.
        and usual > _MIN_WHITENESS * float(np.median(power(lower))) / np.log(2)
        and high < _MAX_WHIR_UNSTEADINESS * low
    )


def _without_flicker(signal: NDArray[Any]) -> NDArray[Any]:
    """A thick ring in the I/Q plane, made thin.

    Blades modulate the size of a swinging echo, at a rate that can alias to anything.
    """
    if not np.iscomplexobj(signal):
        return signal
    signal = np.asarray(signal - signal.mean())
    design = np.column_stack([2 * signal.real, 2 * signal.imag, np.ones(len(signal))])
    centre = complex(*np.linalg.lstsq(design, power(signal), rcond=None)[0][:2])
    # The algebraic centre of a thick arc is biased. These steps lead to the geometric one.
    for _ in range(_CENTRE_STEPS):
        directions = np.exp(1j * np.angle(signal - centre))
        radii = np.abs(signal - centre)
        design[:, 0], design[:, 1] = directions.real, directions.imag
        centre += complex(*np.linalg.lstsq(design, radii, rcond=None)[0][:2])
    radii = np.abs(signal - centre)
    if radii.std() < _THICK_RING * radii.mean():
        return signal
    thin: NDArray[Any] = radii.mean() * np.exp(1j * np.angle(signal - centre))
    return thin


def repeat_error(signal: NDArray[Any], sample_rate_hz: float, noise_power: float) -> float | None:
    """The share of a signal's power, noise aside, that differs one and two periods later.

    The period is the best one. The signal should be about 30 s long. None if it is too noisy.
    """
    signal = _without_flicker(signal)
    kernel = hann_kernel(0.4, sample_rate_hz)
    smooth = np.convolve(signal - signal.mean(), kernel, "valid")
    noise_power *= float(kernel @ kernel)
    if noise_power > _MAX_NOISE_SHARE * float(np.var(smooth)):
        return None
    count, fine = len(smooth), 8
    # Padding the spectrum gives lags between the samples, which a long arc needs.
    spectrum = np.fft.fftshift(power(np.fft.fft(smooth, 2 * count)))
    padded = np.fft.ifftshift(np.pad(spectrum, (fine - 1) * count))
    correlation = fine * np.fft.ifft(padded).real[: fine * count]
    lags = np.arange(fine * count) / fine
    energy = np.concatenate([[0], np.cumsum(power(smooth))])
    head, tail = (np.interp(at, np.arange(count + 1), energy) for at in (count - lags, lags))
    compared = head + energy[-1] - tail
    noise = 2 * (count - lags) * noise_power
    errors = (compared - 2 * correlation - noise) / np.maximum(compared, 1e-300)
    shortest, longest = (round(fine * span_s * sample_rate_hz) for span_s in _SWING_PERIODS_S)
    periods = np.arange(shortest, min(longest, round(0.4 * fine * count)))
    return float(np.maximum(errors[periods], errors[2 * periods]).min())
