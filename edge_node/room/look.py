"""What a resting person's echo looks like, to tell later whether they are still there."""

import numpy as np
from numpy.typing import NDArray

from edge_node.dsp.clutter import power
from edge_node.room.echoes import WINDOW_S, Echoes

LOOK_S, _RENEWED_EVERY_S = 6, 5
_SAME_SHARE = 0.12  # of the power of their breathing
_STRICT = 0.2
_UNDER_FLICKER, _DISSOLVED, _DISSOLVED_S = 0.08, 0.4, 3


class _Look:
    def __init__(
        self, echoes: Echoes, bins: NDArray[np.intp], may_wrap: bool, earlier: "_Look | None"
    ) -> None:
        """`earlier` lends the size of their breaths."""
        self._echoes = echoes
        self._bins = bins
        self._may_wrap = may_wrap
        self._samples = echoes.window(LOOK_S)[:, bins]
        powers = np.var(self._samples, axis=0)
        self.breath_power: float = float(powers.max()) + echoes.noise_power
        self._allowed: float = _SAME_SHARE * float(powers.sum())
        if earlier is not None:
            self.breath_power = max(self.breath_power, earlier.breath_power)
            self._allowed = earlier._allowed

    @property
    def echo_power(self) -> float:
        """A lower bound on their echo in its strongest bin, from how it moved and has changed."""
        change = self._echoes.window(1)[:, self._bins].mean(axis=0) - self._samples.mean(axis=0)
        return max(self.breath_power, float(power(change).max()) / 2)

    @property
    def is_flickered_over(self) -> bool:
        """On average their echo is still one that they gave, for all the flicker that covers it."""
        flicker = (self._echoes.steady[self._bins] - self._echoes.noise_power).sum()
        return bool(self._mean_change(WINDOW_S) < _UNDER_FLICKER * flicker + self._allowed)

    @property
    def has_dissolved(self) -> bool:
        """Their steady echo has gone, and by about as much as now moves there."""
        moving = np.var(self._echoes.window(_DISSOLVED_S)[:, self._bins], axis=0).sum()
        return bool(
            self._mean_change(_DISSOLVED_S) > _DISSOLVED * max(moving, self._allowed / _SAME_SHARE)
        )

    def _mean_change(self, seconds: float) -> float:
        """NaN where an average says nothing about them."""
        if self._may_wrap or not np.iscomplexobj(self._samples):
            return np.nan
        given = np.vstack([self._samples, self._samples.mean(axis=0)])
        mean = self._echoes.window(seconds)[:, self._bins].mean(axis=0)
        return float(power(given - mean).sum(axis=1).min())

    def is_unchanged(self, is_strict: bool) -> bool:
        """Whether the echo there is still one that they gave, at any point of a breath."""
        now = self._echoes.window(1)[:, self._bins]
        if is_strict and not np.iscomplexobj(now):
            return False  # one real channel swings through the value that it has with nobody there
        allowed = self._allowed * (_STRICT if is_strict else 1)
        noise = 3 * self._echoes.noise_power * len(self._bins)
        # A phase that goes round fills a disc, whose middle is what is left when the body has gone.
        off_middle = power(now - self._samples.mean(axis=0)).sum(axis=1).mean()
        if self._may_wrap and off_middle < allowed - noise:
            return False
        nearest = power(now[:, None] - self._samples).sum(axis=2).min(axis=1)
        return bool(np.median(nearest) < allowed + noise)


class LastLook:
    """The latest that was taken of somebody, if any."""

    def __init__(self, echoes: Echoes, may_wrap: bool) -> None:
        self._echoes = echoes
        self._may_wrap = may_wrap
        self._look: _Look | None = None
        self._latest: _Look | None = None  # even if it is forgotten
        self._taken_s = -np.inf
        self.is_strict = False  # a walk may have led away from it since

    @property
    def is_known(self) -> bool:
        return self._look is not None

    @property
    def is_due(self) -> bool:
        return self._echoes.seconds - self._taken_s >= _RENEWED_EVERY_S

    @property
    def echo_power(self) -> float:
        return self._look.echo_power if self._look else 0.0

    @property
    def breath_power(self) -> float:
        return self._look.breath_power if self._look else 0.0

    @property
    def echo_over_breath(self) -> float:
        return self.echo_power / self.breath_power if self._look else 1.0

    @property
    def is_flickered_over(self) -> bool:
        return self._latest is not None and self._latest.is_flickered_over

    @property
    def has_dissolved(self) -> bool:
        return self._look is not None and self._look.has_dissolved

    @property
    def fits_after_all(self) -> bool:
        return self._latest is not None and self._latest.is_unchanged(is_strict=True)

    def is_unchanged(self, is_strict: bool) -> bool:
        return self._look is not None and self._look.is_unchanged(is_strict)

    def renew(self, bins: NDArray[np.intp], is_breathing: bool) -> None:
        # In a pause they have no breaths to measure a change against, so the last ones do.
        earlier = None if is_breathing else self._look
        self._look = self._latest = _Look(self._echoes, bins, self._may_wrap, earlier)
        self._taken_s, self.is_strict = self._echoes.seconds, False

    def forget(self) -> None:
        self._look = None
