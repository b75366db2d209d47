"""`subband`: the rate from stepped-frequency sweeps, averaged over parts of the band."""

import numpy as np
from scipy import fft

from edge_node.dsp import subband
from edge_node.methods import require_suitable
from edge_node.methods.base import ChestWindow, Vitals
from edge_node.subject import Subject

_WINDOW_S = 25.0
_MIN_WINDOW_S = 10.0
_MIN_BREATHS = 2.0
_SAMPLES_PER_FASTEST_BREATH = 4
_STEPS_ACROSS_BAND = 120


class SubbandEstimator:
    """Gives a rate only when the sub-bands agree on the target."""

    def __init__(self, subject: Subject) -> None:
        self._band_hz = np.array(subject.breathing_band_bpm) / 60

    def update(self, window: ChestWindow) -> Vitals:
        require_suitable("subband", window.format.signal)
        duration_s = min(window.duration_s, _WINDOW_S)
        if duration_s < _MIN_WINDOW_S:
            return Vitals()
        slowest_hz, fastest_hz = self._band_hz
        group = max(1, int(window.sample_rate_hz / (_SAMPLES_PER_FASTEST_BREATH * fastest_hz)))
        rate_hz = window.sample_rate_hz / group
        count = min(int(duration_s * rate_hz), len(window.room) // group)
        ranges = window.room[-count * group :].reshape(count, group, -1).mean(axis=1)
        moving = subband.remove_background(fft.fft(ranges), round(rate_hz / slowest_hz))
        frequencies_hz = np.linspace(slowest_hz, fastest_hz, _STEPS_ACROSS_BAND + 1)
        target = subband.find_target(
            moving, rate_hz, frequencies_hz, subband.segment(moving.shape[1])
        )
        # A peak on the edge of the band is the flank of something outside it.
        inside = max(slowest_hz, _MIN_BREATHS / duration_s) < target.frequency_hz < fastest_hz
        if not (target.confirmed and inside):
            return Vitals()
        return Vitals(breathing_rate_bpm=60 * target.frequency_hz)
