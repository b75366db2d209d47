"""A stretch of breathing as `auto` examines it."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.fundamental import Comb, power_spectra
from edge_node.dsp.joint_fit import JointFit, fit_views
from edge_node.dsp.resample import GRID_RATE_HZ

FEWEST_BREATHS = 1.9
FAR_RATE = 0.3  # relative
SMALLEST_CHANGE_BPM = 1.0
# White noise reaches a log-likelihood ratio of 8 about once an hour.
RATIO_TO_START = 9.0
# Drifting noise reaches a periodicity of 0.4 as rarely.
PERIODICITY_TO_START = 0.55

# The bound takes the views as independent and the rate as constant, and neither is quite so.
_SD_INFLATION = 2.5
_WANDER_BREATHS = 0.06  # how far regular breathing strays from a steady beat over a window


class Rate(NamedTuple):
    bpm: float
    sd_bpm: float


@dataclass(frozen=True)
class Stretch:
    """The last seconds of the views, with their spectra and each candidate's periodicity."""

    views: NDArray[np.float64]
    spectra: NDArray[np.float64]
    periodicity: NDArray[np.float64]
    slowest_bpm: float

    @classmethod
    def of(cls, views: NDArray[np.float64], seconds: int, comb: Comb) -> Self:
        views = views[:, -round(seconds * GRID_RATE_HZ) :]
        spectra = power_spectra(views)
        return cls(views, spectra, comb.periodicity(spectra), comb.slowest_bpm)

    @property
    def seconds(self) -> float:
        return float(self.views.shape[1] / GRID_RATE_HZ)

    def breaths_at(self, rate_bpm: float) -> float:
        return rate_bpm * self.seconds / 60

    def fit(self, near_bpm: float) -> JointFit:
        return fit_views(self.views, self.spectra, near_bpm, self.slowest_bpm)

    def rate_of(self, fit: JointFit) -> Rate:
        wander_bpm = _WANDER_BREATHS * 60 / self.seconds
        return Rate(fit.rate_bpm, math.hypot(_SD_INFLATION * fit.sd_bpm, wander_bpm))
