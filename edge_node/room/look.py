"""What a resting person's echo looks like, to tell later whether they are still there."""

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.clutter import power
from edge_node.room.echoes import Echoes

LOOK_S = 6
_SAME_SHARE = 0.25  # of the power of their breathing


class Look:
    def __init__(self, echoes: Echoes, bins: NDArray[np.intp], may_wrap: bool) -> None:
        self._echoes = echoes
        self._bins = bins
        self._may_wrap = may_wrap
        self._samples = echoes.window(LOOK_S)[:, bins]
        self.breath_power = float(np.var(self._samples, axis=0).max()) + echoes.noise_power

    @property
    def echo_power(self) -> float:
        """A lower bound on their echo in its strongest bin, from how it moved and has changed."""
        change = self._echoes.window(1)[:, self._bins].mean(axis=0) - self._samples.mean(axis=0)
        return max(self.breath_power, float(power(change).max()) / 2)

    def has_gone(self) -> bool:
        """Whether the echo has changed by more than any twitch or breath of theirs could do."""
        return self.echo_power > self.breath_power and not self.is_unchanged()

    def is_unchanged(self) -> bool:
        """Whether the echo there is still one that they gave, at any point of a breath."""
        now = self._echoes.window(1)[:, self._bins]
        allowed = _SAME_SHARE * np.var(self._samples, axis=0).sum()
        noise = 3 * self._echoes.noise_power * len(self._bins)
        # A phase that goes round fills a disc, whose middle is what is left when the body has gone.
        off_middle = power(now - self._samples.mean(axis=0)).sum(axis=1).mean()
        if self._may_wrap and off_middle < allowed - noise:
            return False
        nearest = power(now[:, None] - self._samples).sum(axis=2).min(axis=1)
        return bool(np.median(nearest) < allowed + noise)
