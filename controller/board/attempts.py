"""A limit on attempts to sign in."""

import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

WINDOW_S = 300.0
# The tightest limit takes name and address together, so that a stranger at one machine cannot
# keep an officer from signing in at another.
MAX_OF_NAME_AT_ADDRESS = 5
MAX_OF_ADDRESS = 20
MAX_OF_NAME = 50
_MAX_REMEMBERED = 10_000


class _Attempt(NamedTuple):
    at_s: float
    name: str
    address: str


class Attempts:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._recent: deque[_Attempt] = deque(maxlen=_MAX_REMEMBERED)

    def admit(self, name: str, address: str) -> float:
        """Count an attempt and return 0, or return the seconds until one is allowed."""
        now_s = self._clock()
        while self._recent and now_s - self._recent[0].at_s >= WINDOW_S:
            self._recent.popleft()
        of_name = [each for each in self._recent if each.name == name]
        limits = (
            (of_name, MAX_OF_NAME),
            ([each for each in of_name if each.address == address], MAX_OF_NAME_AT_ADDRESS),
            ([each for each in self._recent if each.address == address], MAX_OF_ADDRESS),
        )
        if oldest_s := [attempts[0].at_s for attempts, most in limits if len(attempts) >= most]:
            return max(oldest_s) + WINDOW_S - now_s
        self._recent.append(_Attempt(now_s, name, address))
        return 0

    def succeeded(self, name: str, address: str) -> None:
        kept = (each for each in self._recent if (each.name, each.address) != (name, address))
        self._recent = deque(kept, _MAX_REMEMBERED)
