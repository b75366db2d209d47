"""`pisarenko`: the reformed Pisarenko estimate of the detrended displacement."""

from edge_node.dsp.pisarenko import estimate_tones
from edge_node.dsp.resample import GRID_RATE_HZ
from edge_node.methods.base import ChestWindow, Vitals
from edge_node.methods.common import in_hz, recent_chest
from edge_node.subject import Subject


class PisarenkoEstimator:
    def __init__(self, subject: Subject) -> None:
        self._band_hz = in_hz(subject.breathing_band_bpm)

    def update(self, window: ChestWindow) -> Vitals:
        if (chest := recent_chest(window)) is None:
            return Vitals()
        tones = estimate_tones(chest[:, None], GRID_RATE_HZ, self._band_hz)
        if not tones.detected[0]:
            return Vitals()
        return Vitals(60 * float(tones.rate_hz[0]), 60 * float(tones.sd_hz[0]))
