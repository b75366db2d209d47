"""RF fast-time samples to complex baseband range bins."""

import numpy as np
from numpy.typing import NDArray

_SPEED_OF_LIGHT_M_S = 299_792_458.0
# An impulse radar's pulse is about 0.1 m long, so these lose nothing of it.
_OUTPUT_STEP_M = 0.05
_KERNEL_HALF_WIDTH_M = 0.1


def downconversion_matrix(
    sample_count: int, range_step_m: float, carrier_hz: float
) -> tuple[NDArray[np.complex128], float]:
    """One matrix that mixes, low-passes and decimates: `rf_frames @ matrix` is baseband.

    Returns it with the new range step in metres. The first bin keeps its range.
    """
    stride = max(1, round(_OUTPUT_STEP_M / range_step_m))
    range_m = np.arange(sample_count) * range_step_m
    offset_m = range_m[:, None] - range_m[None, ::stride]
    half_width_m = max(_KERNEL_HALF_WIDTH_M, 2 * range_step_m)
    kernel = np.cos(np.pi / 2 * np.minimum(np.abs(offset_m) / half_width_m, 1)) ** 2
    # Unit energy keeps the noise level in the edge bins, where the kernel is cut.
    kernel /= np.sqrt((kernel**2).sum(axis=0))
    mixer = np.exp(-4j * np.pi * carrier_hz * range_m / _SPEED_OF_LIGHT_M_S)
    return kernel * mixer[:, None], stride * range_step_m
