"""Where an infant's breaths pass for stirs, and its turns for breaths."""

from edge_node.room.echoes import Echoes
from edge_node.room.pause import PauseTimer
from edge_node.room.rest import Rest

_LEAST_UNREST_S, _BETWEEN_STIRS_S = 6, 2  # no twitch lasts that long, with its tail
_SHORTEST_TURN_S, _LONGEST_TURN_S = 5, 10  # a sigh is shorter, and a fan goes on
_SHOWS_WITHIN_S, _SETTLED_AFTER_S = 8, 14


class InfantSigns:
    def __init__(self, echoes: Echoes, timer: PauseTimer, rest: Rest) -> None:
        self._echoes = echoes
        self._timer = timer
        self._rest = rest
        self._unrest_s = 0  # on end, with a stir or a stroke in each
        self._large_s = self._small_s = 0  # of movement far beyond a breath, and since then

    def update(self, may_end_pause: bool, is_pausing: bool) -> None:
        """Call each second, once the timer has been updated."""
        self._notice_quick_breaths(may_end_pause)
        self._notice_a_smooth_turn(is_pausing)

    def _notice_quick_breaths(self, may_end_pause: bool) -> None:
        """After a pause they are so abrupt that every other one passes for a twitch."""
        timer, rest = self._timer, self._rest
        has_stroke = timer.since_stroke_s < 1 and not rest.is_stirring
        has_moved = may_end_pause and (rest.is_stirring or has_stroke)
        self._unrest_s = self._unrest_s + 1 if has_moved else 0
        is_between_stirs = has_stroke and rest.since_stir_s < _BETWEEN_STIRS_S
        if is_between_stirs and self._unrest_s >= _LEAST_UNREST_S:
            timer.note_life(self._echoes.seconds - timer.since_stroke_s)

    def _notice_a_smooth_turn(self, is_pausing: bool) -> None:
        """It makes no stir at all, and the breaths after it can look far smaller."""
        if self._rest.moves_as_in_a_turn:
            self._large_s, self._small_s = self._large_s + 1, 0
            return
        self._small_s += 1
        was_a_turn = _SHORTEST_TURN_S <= self._large_s <= _LONGEST_TURN_S
        if is_pausing and was_a_turn and self._rest.since_cancelling_s >= _SETTLED_AFTER_S:
            self._timer.size.note_movement(is_sustained=True)
        if is_pausing or self._small_s > _SHOWS_WITHIN_S:
            self._large_s = 0
