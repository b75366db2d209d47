"""How long breaths must be heard through a machine, which makes one by chance now and then."""

ALARM_S = 20  # of a pause
ALARMING_S = 22  # of one whose alarm is surely on
_ENDS_AN_ALARM_S = 4


class Hearing:
    def __init__(self, least_s: int = 1) -> None:
        self._least_s = least_s
        self._heard_s = 0  # on end

    def ends_pause(self, is_heard: bool, pause_s: float) -> bool:
        """Ask each second."""
        self._heard_s = self._heard_s + 1 if is_heard else 0
        return self._heard_s >= (_ENDS_AN_ALARM_S if pause_s > ALARMING_S else self._least_s)
