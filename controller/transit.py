"""How long a stream's messages were on their way, without comparing two machines' clocks."""

import math
import random

_LATE_S = 2.5
_PROMPT_S = 0.25
# Scattered, so that a ward's streams are not all reopened at once.
_REVIEW_AFTER_S = (10.0, 30.0)


class Transit:
    """An upper bound, too high by the time that the call took to reach the node.

    `is_suspect` asks for a new call: a slow start or the clocks' drift may have spoilt the bound.
    """

    def __init__(self, called_s: float) -> None:
        self.is_suspect = False
        self._called_s = called_s
        self._least_s = math.inf
        self._review_at_s = called_s + random.uniform(*_REVIEW_AFTER_S)

    def measure(self, stream_age_s: float, now_s: float) -> float:
        # Nothing arrives before it was sent: the node's clock runs fast.
        self._called_s = min(self._called_s, now_s - stream_age_s)
        transit_s = max(now_s - stream_age_s - self._called_s, 0.0)
        self._least_s = min(self._least_s, transit_s)
        self.is_suspect = transit_s > _LATE_S
        if now_s >= self._review_at_s:
            self.is_suspect |= self._least_s > _PROMPT_S
            self._least_s, self._review_at_s = math.inf, now_s + random.uniform(*_REVIEW_AFTER_S)
        return transit_s
