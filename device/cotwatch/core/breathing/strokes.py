"""Cuts a waveform into strokes: half-breaths, each one rise or one fall.

A picture does not show which direction is inspiration, and nothing here needs to know.
"""

import itertools
import math
import operator
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

_MOST_SAMPLES = 128  # of one stroke and the rest before it
_ALIKE_SIZES, _ALIKE_LENGTHS = 1.7, 1.3
_LEVEL = operator.itemgetter(1)


class Stroke(NamedTuple):
    start_at: float
    middle_at: float
    end_at: float
    size: float
    first: bool
    """The first after a gap, so its beginning may have been missed."""


def breath_lengths_s(strokes: Sequence[Stroke]) -> list[float]:
    """From each stroke to the next in the same direction."""
    return [late.middle_at - early.middle_at for early, late in zip(strokes, strokes[2:], strict=False)]


def without(strokes: Sequence[Stroke], is_artefact: Callable[[Stroke], bool]) -> tuple[Stroke, ...]:
    """The other strokes. An artefact breaks a run of breaths, as a gap does."""
    kept, broken = [], False
    for stroke in strokes:
        follows, broken = broken, is_artefact(stroke)
        if not broken:
            kept.append(stroke._replace(first=True) if follows else stroke)
    return tuple(kept)


def are_regular(strokes: Sequence[Stroke]) -> bool:
    """Whether these are alike in size and pace, as breaths are and a movement's strokes are not."""
    sizes = [stroke.size for stroke in strokes]
    lengths_s = breath_lengths_s(strokes)
    return max(sizes) <= _ALIKE_SIZES * min(sizes) and max(lengths_s) <= _ALIKE_LENGTHS * min(lengths_s)


class StrokeFinder:
    """Follows the waveform's turns with hysteresis.

    There is no high-pass filter, since one rings after the last breath. Drift is ignored instead: only a
    turn back, made quickly enough, starts a stroke.
    """

    def __init__(self) -> None:
        self.current: Stroke | None = None
        """The latest stroke, as far as it has come. It stays through a gap."""
        self._recent: deque[tuple[float, float]] = deque(maxlen=_MOST_SAMPLES)
        self._path: list[tuple[float, float]] = []  # the current stroke's samples, signed so that they rise
        self._direction = 0
        self._turned_at = -math.inf
        self._reach = 0.0

    def interrupt(self) -> None:
        self._recent.clear()
        self._direction = 0

    def add(self, t: float, level: float, threshold: float, patience_s: float) -> Stroke | None:
        """Returns the stroke that this sample finishes, if it does.

        A reversal must exceed `threshold` within `patience_s`. Its stroke may then grow for twice that time.
        """
        recent = self._recent
        recent.append((t, level))
        while recent[0][0] < t - patience_s:
            recent.popleft()
        for direction in (-self._direction,) if self._direction else (1, -1):
            origin_s, origin = (min if direction > 0 else max)(recent, key=_LEVEL)
            if direction * (level - origin) > threshold:
                return self._turn(direction, origin_s)
        if self._direction and self.current and t - self._turned_at <= 2 * patience_s:
            self._path.append((t, self._direction * level))
            if self._direction * level > self._reach:
                self._measure(first=self.current.first)
        return None

    def _turn(self, direction: int, origin_s: float) -> Stroke | None:
        finished = self.current if self._direction else None
        self._path = [(time_s, direction * value) for time_s, value in self._recent if time_s >= origin_s]
        self._direction, self._turned_at = direction, self._path[-1][0]
        self._measure(first=finished is None)
        while len(self._recent) > 1:
            self._recent.popleft()
        return finished

    def _measure(self, *, first: bool) -> None:
        """Times the stroke by its steep middle, where noise matters least.

        Half a cosine takes equally long for the first quarter of its height, the middle half and the rest.
        """
        origin, self._reach = self._path[0][1], self._path[-1][1]
        size = self._reach - origin
        high_s = self._crossing_s(origin + 0.75 * size, math.inf)
        low_s = self._crossing_s(origin + 0.25 * size, high_s)
        third_s = high_s - low_s
        self.current = Stroke(
            start_at=max(low_s - third_s, self._path[0][0]),
            middle_at=(low_s + high_s) / 2,
            end_at=min(high_s + third_s, self._path[-1][0]),
            size=size,
            first=first,
        )

    def _crossing_s(self, level: float, before_s: float) -> float:
        """When the path rose through `level`: the first time, or with a finite `before_s` the last."""
        crossing_s = self._path[0][0]
        for (early_s, low), (late_s, high) in itertools.pairwise(self._path):
            if low < level <= high and early_s <= before_s:
                crossing_s = early_s + (late_s - early_s) * (level - low) / (high - low)
                if before_s == math.inf:
                    break
        return crossing_s
