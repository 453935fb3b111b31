"""A bed's numbers over time, each in a buffer of fixed size."""

import math
from array import array
from collections import deque

from cotwatch.outputs.mqtt.bed_messages import BedSamples

WAVE_S = 20.0
_MOST_SAMPLES = 700  # WAVE_S of a camera's pulse at 30 frames/s, and some to spare

Range = tuple[float, float] | None
"""The lowest and the highest value, or None where there was no measurement."""


class Trend:
    """The extremes of each step, so that a short bradycardia still shows hours later."""

    def __init__(self, span_s: float, step_s: float) -> None:
        self._step_s = step_s
        self._count = round(span_s / step_s)
        self._steps = array("q", [-1 - self._count]) * self._count
        self._lows, self._highs = array("f", [0]) * self._count, array("f", [0]) * self._count

    def add(self, now_s: float, value: float) -> None:
        step = math.floor(now_s / self._step_s)
        slot = step % self._count
        if self._steps[slot] != step:
            self._steps[slot], self._lows[slot], self._highs[slot] = step, value, value
        self._lows[slot], self._highs[slot] = min(self._lows[slot], value), max(self._highs[slot], value)

    def ranges(self, now_s: float, span_s: float) -> list[Range]:
        """One for each step of that span, the oldest first."""
        last = math.floor(now_s / self._step_s)
        steps = range(last + 1 - round(span_s / self._step_s), last + 1)
        return [
            (self._lows[slot], self._highs[slot]) if self._steps[slot := step % self._count] == step else None
            for step in steps
        ]


class Waveform:
    """The last `WAVE_S` of samples, on the box's clock."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, float]] = deque(maxlen=_MOST_SAMPLES)
        self._t = -math.inf

    def add(self, t: float, samples: BedSamples | None) -> None:
        if t < self._t:  # the box has restarted
            self._samples.clear()
        self._t = t
        if samples:
            self._samples.extend(zip(samples.t, samples.values, strict=False))
        while self._samples and self._samples[0][0] < t - WAVE_S:
            self._samples.popleft()

    def points(self) -> list[tuple[float, float]]:
        """Each sample's age at the latest message, and its value."""
        return [(self._t - t, value) for t, value in self._samples]
