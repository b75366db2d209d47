"""Saying when a machine shares the occupant's range, so that somebody can move it."""

from edge_node.room.places import Place

_WARNING = "a fan or running water is at the occupant's range, so alarms may be late or false"
_SURE_S = 10  # to come and to go, so that a passing doubt does not make it blink


class Masking:
    def __init__(self) -> None:
        self._covered_s = 0
        self.warning = ""

    def update(self, watched: Place | None) -> None:
        is_covered = watched and watched.is_covered
        self._covered_s = min(max(self._covered_s + (1 if is_covered else -1), 0), _SURE_S)
        if self._covered_s in (0, _SURE_S):
            self.warning = _WARNING if self._covered_s else ""
