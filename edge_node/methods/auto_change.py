"""Whether the newest breaths have another rate, beyond this person's usual unevenness."""

import numpy as np

from edge_node.dsp.fundamental import Comb, evidence
from edge_node.dsp.peaks import BreathCount
from edge_node.methods.auto_stretch import (
    FAR_RATE,
    FEWEST_BREATHS,
    PERIODICITY_TO_START,
    RATIO_TO_START,
    SMALLEST_CHANGE_BPM,
    Stretch,
)

_SWINGS = 3.0  # times its usual swing or spread that a rate must move to have changed
_GAIN = 0.04
_PERIODICITY_TO_MISS = 0.4
_PERIODICITY_OF_A_CHANGE = 0.3
_PERIODICITY_TO_SECOND = 0.2


class ChangeDetector:
    def __init__(self, comb: Comb) -> None:
        self._comb = comb
        self._usual_swing_bpm = 0.0  # of the recent rate about the tracked one
        self._counts = 0
        self.usual_spread_bpm = 0.0  # of single breaths

    def note_count(self, count: BreathCount) -> None:
        self._counts += 1
        spread_bpm = count.irregularity * count.rate_bpm
        self.usual_spread_bpm += max(1 / self._counts, _GAIN) * (spread_bpm - self.usual_spread_bpm)

    def differs(self, recent: Stretch, tracked_bpm: float, tracked_periodicity: float) -> bool:
        scores = evidence(recent.periodicity)
        best = int(scores.argmax())
        near_bpm = float(self._comb.rates_bpm[best])
        swing_bpm, far_bpm = abs(near_bpm - tracked_bpm), FAR_RATE * tracked_bpm
        usual_bpm = max(self._usual_swing_bpm, self.usual_spread_bpm)
        least_bpm = max(SMALLEST_CHANGE_BPM, min(_SWINGS * usual_bpm, far_bpm))
        self._usual_swing_bpm += _GAIN * (min(swing_bpm, far_bpm) - self._usual_swing_bpm)
        if swing_bpm < least_bpm:
            return False
        tracked = self._comb.index_of(tracked_bpm)
        old, new = recent.periodicity[:, tracked], recent.periodicity[:, best]
        # One view alone may be showing a slip in demodulation.
        if (
            new.max() < _PERIODICITY_OF_A_CHANGE
            or np.sort(new)[len(new) // 2] < _PERIODICITY_TO_SECOND
        ):
            # The new rate may be too slow to show yet, but a clear old one should still be there.
            return bool(
                tracked_periodicity > _PERIODICITY_TO_MISS
                and recent.breaths_at(tracked_bpm) >= FEWEST_BREATHS
                and old.max() < 0.2 * tracked_periodicity
            )
        if swing_bpm > far_bpm:
            # A harmonic can lead for a while, but then some view still favours the fundamental.
            all_agree = new.max() >= PERIODICITY_TO_START and np.all(new > old - 0.1)
            return bool(all_agree or scores[tracked] < 0.2 * scores[best])
        fit = recent.fit(near_bpm)
        rate = recent.rate_of(fit)
        change_bpm = abs(rate.bpm - tracked_bpm)
        return fit.ratio >= RATIO_TO_START and change_bpm > max(least_bpm, 3 * rate.sd_bpm)
