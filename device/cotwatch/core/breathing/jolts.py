"""A movement on a contact sensor's waveform, and the doubt that it leaves.

A turn of the body can shift a belt or an electrode, so that the same breath comes out far smaller. As in a
picture, a pause after a movement therefore needs stillness. A small stirring is a lost signal.
"""

import math
import statistics
from collections import deque

from cotwatch.core.breathing.counter import BreathCounter
from cotwatch.core.breathing.strokes import Stroke, StrokeFinder
from cotwatch.core.dsp.arrays import TINY
from cotwatch.schema.settings import Profile

_JOLT_SPEEDS = 3.0  # times the usual stroke's; a gasp can be as steep, but takes longer
_SETTLED_BREATHS = 4
_STIRRING_STROKES = 3  # a belt that settles makes fewer


class Jolts:
    def __init__(self, profile: Profile) -> None:
        self._quickest_stroke_s = profile.shortest_breath_s / 2
        self._speeds: deque[float] = deque(maxlen=40)
        self._judged: Stroke | None = None
        self._breaths_then = -math.inf
        self._finder = StrokeFinder()
        self._small_at: deque[float] = deque(maxlen=_STIRRING_STROKES)

    def add(self, t: float, level: float, counter: BreathCounter) -> None:
        """After the counter has taken the sample."""
        if counter.strokes and (stroke := counter.strokes[-1]) is not self._judged:
            self._judged = stroke
            length_s = stroke.end_at - stroke.start_at + TINY
            speed = stroke.size / length_s
            steep = bool(self._speeds) and speed > _JOLT_SPEEDS * statistics.median(self._speeds)
            if steep and length_s < self._quickest_stroke_s:
                self._breaths_then = counter.breaths
            self._speeds.append(speed)
        if counter.breaths - self._breaths_then < _SETTLED_BREATHS:
            finished = self._finder.add(t, level, counter.shallowest, counter.pause_s / 3)
            self._small_at.extend([t] if finished else [])

    def stirred_at(self, still_since: float) -> float | None:
        """When it last stirred, if it has done so in what the counter took for a rest."""
        stirs = len(self._small_at) == _STIRRING_STROKES and self._small_at[0] > still_since
        return self._small_at[-1] if stirs else None
