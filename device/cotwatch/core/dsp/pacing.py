"""Limits the sample rate of an input by averaging."""

import math
from typing import Generic, NamedTuple, TypeVar

from cotwatch.core.dsp.arrays import Floats

Value = TypeVar("Value", float, Floats)


class Paced(NamedTuple, Generic[Value]):
    t: float
    value: Value
    after_gap: bool


class Pacer(Generic[Value]):
    """Averages fast input into one sample per `period_s`. Slower input passes as it is."""

    def __init__(self, period_s: float, gap_s: float) -> None:
        self._period_s = period_s
        self._gap_s = gap_s
        self._latest_s = -math.inf
        self._due_s = -math.inf
        self._count = 0
        self._time_sum_s = 0.0
        self._sum: Value | None = None

    def add(self, t: float, value: Value) -> Paced[Value] | None:
        after_gap = t - self._latest_s > self._gap_s
        self._latest_s = t
        if after_gap or self._sum is None:
            self._count, self._time_sum_s, total = 1, t, value
        else:
            self._count, self._time_sum_s, total = self._count + 1, self._time_sum_s + t, self._sum + value
        if t < self._due_s:
            self._sum = total
            return None
        self._sum = None
        self._due_s = max(self._due_s + self._period_s, t + self._period_s / 4)
        mean = total if self._count == 1 else total / self._count
        return Paced(self._time_sum_s / self._count, mean, after_gap)
