"""Single breaths in a finished waveform. Unlike the pipeline, this may look ahead."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from edge_node.dsp.resample import GRID_RATE_HZ
from edge_node.report.series import Floats, runs
from edge_node.subject import Subject

RATE_WINDOW_S = 20
_SMOOTHING_BREATHS = 0.17  # of the fastest
_DRIFT_S = 6.0
_NEARBY_S = 30.0
_LEAST_SHARE = 0.3  # of the usual height nearby
_LEAST_SHARE_OVERALL = 0.2  # so that noise in a long pause is no breath
_PAUSE_S, _PAUSE_BREATHS = 10.0, 2.5


@dataclass(frozen=True)
class Breaths:
    peaks: np.ndarray  # the sample at each breath's top
    rises_s: Floats  # when each passed half its height, which is sharper than its top


def find_breaths(wave: Floats, subject: Subject) -> Breaths:
    """`wave` is on the 10 Hz grid, with NaN where there is none."""
    fastest_s = 60 / subject.breathing_band_bpm[1]
    level, heights = np.full((2, len(wave)), np.nan)
    stretches = [span for span in runs(np.isfinite(wave)) if span[1] - span[0] > GRID_RATE_HZ]
    for start, end in stretches:
        part = _blur(wave[start:end], _SMOOTHING_BREATHS * fastest_s)
        level[start:end] = part = part - _blur(part, _DRIFT_S)
        width = round(3.5 * fastest_s * GRID_RATE_HZ)
        swing = ndimage.maximum_filter1d(part, width) - ndimage.minimum_filter1d(part, width)
        usual = ndimage.median_filter(swing[::10], round(_NEARBY_S), mode="reflect")
        heights[start:end] = np.repeat(usual, 10)[: end - start]
    peaks, rises = [np.zeros(0, np.intp)], [np.zeros(0)]
    floor = _LEAST_SHARE_OVERALL * float(np.nanmedian(heights)) if stretches else 0.0
    for start, end in stretches:
        least = np.maximum(_LEAST_SHARE * heights[start:end], floor + 1e-300)
        found, _ = signal.find_peaks(level[start:end], prominence=least, wlen=301)
        peaks.append(start + found)
        rises.append(start + signal.peak_widths(level[start:end], found, wlen=301)[2])
    return Breaths(np.concatenate(peaks), (np.sort(np.concatenate(rises)) + 1) / GRID_RATE_HZ)


def counted_rates(wave: Floats, subject: Subject, duration_s: int) -> Floats:
    """For each second, the breaths of the last 20 s, parts of one included. NaN across a pause."""
    rises_s = find_breaths(wave, subject).rises_s
    if len(rises_s) < 3:
        return np.full(duration_s, np.nan)
    lengths_s = np.diff(rises_s)
    usual_s = ndimage.median_filter(lengths_s, 9, mode="reflect")
    missing = np.interp(rises_s * GRID_RATE_HZ - 1, np.arange(len(wave)), np.isnan(wave).cumsum())
    broken = (lengths_s > np.maximum(_PAUSE_S, _PAUSE_BREATHS * usual_s)) | (np.diff(missing) > 0)
    ends_s = np.arange(1.0, duration_s + 1)

    def within_window(totals: Floats) -> Floats:
        later, earlier = (
            np.interp(ends_s - back_s, rises_s, totals, np.nan, np.nan)
            for back_s in (0, RATE_WINDOW_S)
        )
        return np.asarray(later - earlier)

    rates_bpm = within_window(np.arange(float(len(rises_s)))) * 60 / RATE_WINDOW_S
    return np.where(within_window(np.append(0.0, broken.cumsum())) > 0, np.nan, rates_bpm)


def _blur(wave: Floats, sigma_s: float) -> Floats:
    return np.asarray(ndimage.gaussian_filter1d(wave, sigma_s * GRID_RATE_HZ, mode="reflect"))
