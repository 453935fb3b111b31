"""Counts the breaths of the last watched minute, pauses included.

The rate leaves pauses out, and two breaths end a pause. Without this count, two breaths every 19 s would
raise no alarm.
"""

import math
from collections import deque
from collections.abc import Sequence

from cotwatch.core.breathing.evidence import Evidence, Finding

_WATCHED_S = 60
_LONGEST_BLIND_S = 30.0  # after which the count starts afresh
_SETTLED_S = 1.0  # a stroke is noticed a moment after its middle, and by some tracks later


class BreathCount:
    def __init__(self) -> None:
        self._strokes: deque[int] = deque(maxlen=_WATCHED_S)  # in each watched second
        self._counted_until = self._watched_at = -math.inf

    def update(self, t: float, evidence: Sequence[Evidence]) -> float | None:
        """Call it once a second with the infant's tracks. None while blind, or before 60 s are watched."""
        seeing = [
            each for each in evidence if each.finding is not Finding.BLIND or each.still_since is not None
        ]
        if not seeing:
            return None
        if t - self._watched_at > _LONGEST_BLIND_S:
            self._strokes.clear()
        after = self._counted_until if t - self._watched_at <= _SETTLED_S else t - 2 * _SETTLED_S
        best = max(seeing, key=lambda each: (each.finding is Finding.BREATH, each.snr))
        middles = [stroke.middle_at for stroke in best.strokes[:-1] if stroke.middle_at > after]
        self._strokes.append(len(middles))
        self._counted_until, self._watched_at = max([after, *middles]), t
        return sum(self._strokes) / 2 if len(self._strokes) == _WATCHED_S else None

    def clear(self) -> None:
        self._strokes.clear()
