"""How far a mean echo lies from an earlier one, against all that could have shifted it anyway.

A machine keeps to a few patterns across its bins, so a body shows beside it in the others. Bin by
bin, it would have to outdo the machine's whole swing.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from edge_node.dsp.clutter import power, remove_clutter
from edge_node.dsp.patterns import Rows, noise_in, patterns_in, with_powers

_Powers = NDArray[np.float64]

# Neighbouring rows repeat one another, so a mean of them scatters this much more.
_MACHINE_SCATTER, _NOISE_SCATTER = 1.6, 2.7
_NOISE_QUANTILE = 0.4
_SWITCHED, _SWITCHED_SHIFT = 4.0, 2.0  # a fan rests anywhere along its swing
_NEW_OVER_NOISE, _NEW_SHARE = 10.0, 0.3  # water's lesser patterns come and go
_DRIFT_QUANTILE, _LEAST_DRIFT, _MOST_DRIFT = 0.3, 1e-4, 2e-3
_GHOST_SLACK, _GHOST_OVER_NOISE, _LIMB_SHARE = 3.0, 3.0, 0.2
_ECHO_M, _LIMB_M, _GHOST_REACH_M = 0.2, 0.25, 1.5


class StaticChange:
    def __init__(
        self,
        before: Rows,
        after: Rows,
        bins: slice,
        step_m: float,
        chests: Sequence[slice] = (),
        has_new_machine: bool = False,
    ) -> None:
        """`chests` breathed in front of these `bins` before, and may have taken their ghosts.

        With `has_new_machine`, what has begun to move may have shifted its own echo by starting.
        """
        self._bins, self._step_m = bins, step_m
        self._mean, moving = before.mean(axis=0), remove_clutter(before, 0)
        unrest, clutter = power(moving).mean(axis=0), self._over_an_echo(power(self._mean))
        self._noise = noise_in(before, _NOISE_QUANTILE)
        self._slack = unrest + self._noise + _LEAST_DRIFT * clutter
        share, shift = 1 / len(before) + 1 / len(after), power(self._shift(after))
        noise = _NOISE_SCATTER * share * self._noise
        # People change some bins, but drift changes them all.
        drift = np.quantile(self._over_an_echo(shift) / (clutter + noise), _DRIFT_QUANTILE)
        spread = noise + np.clip(drift, _LEAST_DRIFT, _MOST_DRIFT) * clutter[bins]
        then, now = self._patterns(moving), self._patterns(remove_clutter(after, 0))
        for chest in chests:
            breaths = np.linalg.svd(moving[:, chest], full_matrices=False)[0][:, :2]
            echoes = breaths.conj().T @ moving
            gone = shift[chest].max()
            spread += _GHOST_SLACK * gone * self._ghost_shares(echoes[0], chest, now)
            moving = moving - breaths @ echoes
        self.moves = now.diagonal().real > self._noise  # in each bin, `after`
        started = self._excess(now, then)
        self.has_new_movement = bool(started.any())
        switched = has_new_machine * started + self._excess(self._patterns(moving), now)
        expected = _MACHINE_SCATTER * share * (then + started) + _SWITCHED_SHIFT * switched
        expected += np.diag(spread)
        self._whitening = with_powers(expected, lambda powers: powers**-0.5)

    def surprise(self, rows: Rows) -> _Powers:
        """For each of the bins, a power that is about 1 where nothing has changed."""
        return self._over_an_echo(power(self._whitening @ self._shift(rows)[self._bins]))

    def shift_power(self, rows: Rows) -> _Powers:
        return power(self._shift(rows)[self._bins])

    def _shift(self, rows: Rows) -> Rows:
        """Less the phase that all bins share, which may have wandered."""
        mean = rows.mean(axis=0)
        weights = self._mean.conj() / (power(mean - self._mean) + self._slack)
        return np.asarray(mean * np.exp(-1j * np.angle(mean @ weights)) - self._mean)

    def _over_an_echo(self, powers: _Powers) -> _Powers:
        return np.asarray(uniform_filter1d(powers, max(round(_ECHO_M / self._step_m), 1)))

    def _patterns(self, moving: Rows) -> Rows:
        return patterns_in(moving[:, self._bins], self._noise)

    def _excess(self, patterns: Rows, others: Rows) -> Rows:
        """Those that are far stronger than in the `others`."""
        least = _NEW_OVER_NOISE * self._noise + _NEW_SHARE * np.trace(others).real
        return with_powers(patterns - _SWITCHED * others, lambda powers: powers * (powers > least))

    def _ghost_shares(self, echoes: Rows, chest: slice, machines: Rows) -> _Powers:
        """Of the chest's power, what moved with it in each bin. Limbs have ghosts beside that."""
        # A fan can swing in step with them for a while.
        ghosts = np.linalg.solve(np.eye(len(machines)) + machines / self._noise, echoes[self._bins])
        shares = np.maximum(power(ghosts) - _GHOST_OVER_NOISE * self._noise, 0)
        shares /= power(echoes[chest]).max() + self._noise
        beside = maximum_filter1d(shares, 2 * round(_LIMB_M / self._step_m) + 1)
        behind = np.arange(len(echoes))[self._bins] - (chest.start + chest.stop) / 2
        is_in_reach = behind * self._step_m < _GHOST_REACH_M
        return np.asarray(np.maximum(shares, _LIMB_SHARE * beside) * is_in_reach)
