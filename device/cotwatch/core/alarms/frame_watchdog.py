"""Notices a sensor whose frames have stopped, or keep stopping."""

from collections import deque

_SILENT_S = 5.0  # longer than any shutter event
# One gap is normal, but a shutter that cycles every few seconds leaves too little signal to analyse.
_GAP_S = 0.7
_MANY_GAPS = 8
_MANY_GAPS_WITHIN_S = 60.0
_MENDED_S = 15.0


class FrameWatchdog:
    """Times one sensor's new frames. A repeated frame does not count."""

    def __init__(self) -> None:
        self._fresh_at = 0.0
        self._gap_ends: deque[float] = deque(maxlen=_MANY_GAPS)

    def note(self, fresh_at: float) -> None:
        if fresh_at - self._fresh_at > _GAP_S:
            self._gap_ends.append(fresh_at)
        self._fresh_at = max(self._fresh_at, fresh_at)

    def silent_since(self, t: float) -> float | None:
        return self._fresh_at if t - self._fresh_at >= _SILENT_S else None

    def patchy_since(self, t: float) -> float | None:
        ends = self._gap_ends
        many = len(ends) == _MANY_GAPS and ends[-1] - ends[0] <= _MANY_GAPS_WITHIN_S
        return ends[0] if many and t - ends[-1] < _MENDED_S else None
