"""Standby, for holding and care outside the cot. It ends by itself, since people forget to end it."""

_BREATHING_S = 30.0
_LONGEST_S = 4 * 3600.0
_LONGEST_BREAK_S = 5.0  # a longer break restarts the count towards `_BREATHING_S`


class Standby:
    def __init__(self) -> None:
        self.since: float | None = None
        self._breathing_from = self._breathed_at = 0.0

    def begin(self, t: float) -> None:
        self.since = self._breathing_from = self._breathed_at = t

    def end(self) -> None:
        self.since = None

    def update(self, t: float, *, breathing: bool) -> None:
        if self.since is None:
            return
        if breathing:
            if t - self._breathed_at > _LONGEST_BREAK_S:
                self._breathing_from = t
            self._breathed_at = t
        if self._breathed_at - self._breathing_from >= _BREATHING_S or t - self.since >= _LONGEST_S:
            self.end()
