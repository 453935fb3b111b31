"""Standby, for holding and care outside the cot. It ends by itself, since people forget to end it."""

_BREATHING_S = 30.0
_LONGEST_S = 4 * 3600.0
_LONGEST_BREAK_S = 5.0  # in that breathing


class Standby:
    def __init__(self) -> None:
        self.since_s: float | None = None
        self._breathing_from_s = self._breathed_s = 0.0

    def begin(self, t: float) -> None:
        self.since_s = self._breathing_from_s = self._breathed_s = t

    def end(self) -> None:
        self.since_s = None

    def update(self, t: float, *, breathing: bool) -> None:
        if self.since_s is None:
            return
        if breathing:
            if t - self._breathed_s > _LONGEST_BREAK_S:
                self._breathing_from_s = t
            self._breathed_s = t
        if self._breathed_s - self._breathing_from_s >= _BREATHING_S or t - self.since_s >= _LONGEST_S:
            self.end()
