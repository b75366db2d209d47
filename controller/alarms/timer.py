"""Turns a rule's verdicts, second by second, into a cause that is present or gone."""

import enum
import math

# A condition that is building up survives a gap in the evidence of this length.
GAP_TOLERANCE_S = 15.0
# Values just on the good side of a threshold end an alarm only after this long.
BORDERLINE_CLEARS_S = 600.0
# A cause that is back within this time must stay away twice as long the next time.
RELAPSE_WINDOW_S = 600.0
MAX_DOUBLINGS = 4


class Verdict(enum.Enum):
    """What one reading says about one rule."""

    BAD = enum.auto()
    BORDERLINE = enum.auto()
    GOOD = enum.auto()
    UNKNOWN = enum.auto()
    VOID = enum.auto()  # The rule has no subject, as in an empty room.


class CauseTimer:
    """Hysteresis in time. Missing evidence never raises a cause and never clears one."""

    def __init__(self, raise_after_s: float, clear_after_s: float) -> None:
        self.raise_after_s = raise_after_s
        self.clear_after_s = clear_after_s
        self.present = False
        # Goes up whenever the cause appears, also while a relapse keeps it present.
        self.onsets = 0
        self._bad_s = 0.0
        self._unknown_s = 0.0
        self._since_bad_s = 0.0
        self._good_s = 0.0
        self._calm_s = 0.0
        self._recovered = False
        self._since_cleared_s = math.inf
        self._doublings = 0

    @property
    def lasting(self) -> bool:
        """Present, and not merely kept so in case of a relapse."""
        return self.present and not self._recovered

    def advance(self, verdict: Verdict, step_s: float) -> None:
        """Account for `step_s` more seconds with this verdict."""
        self._since_cleared_s += step_s
        if verdict is Verdict.BAD:
            self._worsen(step_s)
            return
        self._since_bad_s += step_s
        if verdict is Verdict.VOID:
            self.present, self._bad_s, self._since_cleared_s = False, 0.0, math.inf
            return
        if verdict is Verdict.GOOD or self._since_bad_s > GAP_TOLERANCE_S:
            self._bad_s = 0.0
        if verdict is Verdict.UNKNOWN:
            self._unknown_s += step_s
        elif self.present:
            self._improve(verdict, step_s)

    def _worsen(self, step_s: float) -> None:
        self._bad_s += step_s + (self._unknown_s if self._bad_s else 0.0)
        self._unknown_s = self._since_bad_s = self._good_s = self._calm_s = 0.0
        if self._bad_s < self.raise_after_s or self.lasting:
            return
        if not self.present:
            relapse = self._since_cleared_s < RELAPSE_WINDOW_S
            self._doublings = min(self._doublings + 1, MAX_DOUBLINGS) if relapse else 0
        self.present, self._recovered = True, False
        self.onsets += 1

    def _improve(self, verdict: Verdict, step_s: float) -> None:
        self._calm_s += step_s
        self._good_s = self._good_s + step_s if verdict is Verdict.GOOD else 0.0
        self._recovered |= self._good_s >= self.clear_after_s
        needed_s = self.clear_after_s * 2**self._doublings
        if self._good_s >= needed_s or self._calm_s >= BORDERLINE_CLEARS_S:
            self.present, self._since_cleared_s = False, 0.0
