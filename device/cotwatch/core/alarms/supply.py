"""Notices a sensor whose frames have stopped, or keep stopping."""

from collections import deque

_SILENT_S = 5.0  # longer than any shutter event
# One gap is excused. But a shutter that cycles every few seconds leaves too little between them.
_GAP_S = 0.7
_MANY_GAPS = 8
_MANY_GAPS_WITHIN_S = 60.0
_MENDED_S = 15.0


class Supply:
    """One sensor's new frames. A repeat is not new."""

    def __init__(self) -> None:
        self._fresh_s = 0.0
        self._gap_ends_s: deque[float] = deque(maxlen=_MANY_GAPS)

    def note(self, fresh_s: float) -> None:
        if fresh_s - self._fresh_s > _GAP_S:
            self._gap_ends_s.append(fresh_s)
        self._fresh_s = max(self._fresh_s, fresh_s)

    def silent_since_s(self, t: float) -> float | None:
        return self._fresh_s if t - self._fresh_s >= _SILENT_S else None

    def patchy_since_s(self, t: float) -> float | None:
        ends_s = self._gap_ends_s
        many = len(ends_s) == _MANY_GAPS and ends_s[-1] - ends_s[0] <= _MANY_GAPS_WITHIN_S
        return ends_s[0] if many and t - ends_s[-1] < _MENDED_S else None
