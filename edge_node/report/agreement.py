"""How well a method's rates agree with a reference's."""

from dataclasses import dataclass

import numpy as np

from edge_node.report.series import Floats

GROSS_BPM = 3.0
_NORMAL_95 = 1.96


@dataclass(frozen=True)
class Agreement:
    """Over the seconds in which both have a rate. What too few of them cannot give is NaN."""

    reference_bpm: Floats
    measured_bpm: Floats
    coverage: float  # the share of the reference's seconds that have a measured rate
    mean_error_bpm: float = np.nan
    rms_error_bpm: float = np.nan
    gross_share: float = np.nan
    bias_bpm: float = np.nan
    limits_bpm: tuple[float, float] = (np.nan, np.nan)
    correlation: float = np.nan
    within_interval: float = np.nan  # the share of errors inside the method's own 95 % interval


def compare(measured_bpm: Floats, sd_bpm: Floats, reference_bpm: Floats) -> Agreement:
    known = np.isfinite(reference_bpm)
    both = known & np.isfinite(measured_bpm)
    reference_bpm, measured_bpm, sd_bpm = reference_bpm[both], measured_bpm[both], sd_bpm[both]
    coverage = both.sum() / max(known.sum(), 1)
    if both.sum() < 2:
        return Agreement(reference_bpm, measured_bpm, coverage)
    errors = measured_bpm - reference_bpm
    bias, reach = errors.mean(), _NORMAL_95 * errors.std(ddof=1)
    both_vary = min(np.ptp(reference_bpm), np.ptp(measured_bpm)) > 1e-6
    stated = np.isfinite(sd_bpm)
    inside = np.abs(errors[stated]) <= _NORMAL_95 * sd_bpm[stated]
    return Agreement(
        reference_bpm,
        measured_bpm,
        coverage,
        mean_error_bpm=np.abs(errors).mean(),
        rms_error_bpm=np.sqrt(np.mean(errors**2)),
        gross_share=float(np.mean(np.abs(errors) > GROSS_BPM)),
        bias_bpm=bias,
        limits_bpm=(bias - reach, bias + reach),
        correlation=np.corrcoef(reference_bpm, measured_bpm)[0, 1] if both_vary else np.nan,
        within_interval=inside.mean() if stated.any() else np.nan,
    )
