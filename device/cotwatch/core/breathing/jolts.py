"""Detects motion artefacts in a contact sensor's waveform.

A turn of the body can shift a belt or an electrode, so that the same breath comes out far smaller. As in a
picture, a pause after a movement therefore needs a still waveform. Small oscillations count as a lost signal.
"""

import math
import statistics
from collections import deque
from collections.abc import Sequence

from cotwatch.core.breathing.counter import KEPT_STROKES, BreathCounter
from cotwatch.core.breathing.strokes import Stroke, StrokeFinder, without
from cotwatch.core.dsp.arrays import TINY
from cotwatch.schema.settings import Profile

_JOLT_SPEEDS = 3.0  # times the usual stroke's; a gasp can be as steep, but takes longer
_JERK_INTERVALS = 1 / 3  # a breath's stroke takes about half of one
_JERK_SIZES = 4.0  # a sigh is two or three usual breaths
_KEPT_SPEEDS = 40
_SETTLED_BREATHS = 4
_STIRRING_STROKES = 3  # a belt that settles makes fewer


class Jolts:
    def __init__(self, profile: Profile) -> None:
        self._quickest_stroke_s = profile.shortest_breath_s / 2
        self._speeds: deque[float] = deque(maxlen=_KEPT_SPEEDS)
        self._jerks: deque[Stroke] = deque(maxlen=KEPT_STROKES)
        self._judged_at = -math.inf
        self._breaths_then = -math.inf
        self._finder = StrokeFinder()
        self._small_at: deque[float] = deque(maxlen=_STIRRING_STROKES)

    def add(self, t: float, level: float, counter: BreathCounter) -> None:
        """Call it after the counter has taken the same sample."""
        if counter.strokes and counter.strokes[-1].middle_at > self._judged_at:
            for stroke in counter.strokes:  # a shallow spell adds several at once
                if stroke.middle_at > self._judged_at:
                    self._judge(stroke, counter)
        if counter.breaths - self._breaths_then < _SETTLED_BREATHS:
            finished = self._finder.add(t, level, counter.shallowest, counter.pause_s / 3)
            self._small_at.extend([t] if finished else [])

    def breaths_among(self, strokes: Sequence[Stroke]) -> tuple[Stroke, ...]:
        return without(strokes, set(self._jerks).__contains__)

    def stirred_at(self, still_since: float) -> float | None:
        """The time of the last small oscillation after a jolt, if several came since `still_since`."""
        stirs = len(self._small_at) == _STIRRING_STROKES and self._small_at[0] > still_since
        return self._small_at[-1] if stirs else None

    def _judge(self, stroke: Stroke, counter: BreathCounter) -> None:
        self._judged_at = stroke.middle_at
        length_s = stroke.end_at - stroke.start_at + TINY
        speed = stroke.size / length_s
        steep = bool(self._speeds) and speed > _JOLT_SPEEDS * statistics.median(self._speeds)
        quick, brief = length_s < self._quickest_stroke_s, length_s < _JERK_INTERVALS * counter.interval_s
        if steep and quick:
            self._breaths_then = counter.breaths
        huge = stroke.size > _JERK_SIZES * counter.full_size
        if steep + quick + brief + huge >= 2:  # a true breath may be any one of these
            self._jerks.append(stroke)
        self._speeds.append(speed)
