"""Tells a contact sensor that has died or come off from a chest at rest, whose trace keeps its noise."""

import math
import statistics
from collections import deque

from cotwatch.core.breathing.counter import BreathCounter
from cotwatch.schema.settings import Profile

_PAUSE_SHARE = 0.8  # of the shortest pause, so that a flat line is detected before a pause starts
_FLAT_NOISES, _FLAT_SHARE = 0.25, 0.01  # a flat line's largest range: of the usual noise, and of a breath
_LEAST_NOISE_SHARE = 0.001  # of a breath. With less noise (a synthetic trace), a flat line is a pause
_LEAST_NOISE_STEPS = 1 / 3  # of a quantisation step. The same holds if the noise is only rounding
_KEPT_NOISES = 60


class Flatness:
    def __init__(self, profile: Profile) -> None:
        self._shortest_s = _PAUSE_SHARE * profile.shortest_pause_s
        self._noises: deque[float] = deque(maxlen=_KEPT_NOISES)
        self._most_swing = -math.inf
        self._since, self._low, self._high = math.inf, math.inf, -math.inf
        self._last = self._step = math.inf

    def learn(self, counter: BreathCounter) -> None:
        """Call it about once a second, while breaths are being counted."""
        self._noises.append(counter.noise)
        noise = statistics.median(self._noises)
        noisy = noise >= max(_LEAST_NOISE_SHARE * counter.size, _LEAST_NOISE_STEPS * self._step)
        self._most_swing = min(_FLAT_NOISES * noise, _FLAT_SHARE * counter.size) if noisy else -math.inf

    def is_flat(self, t: float, value: float) -> bool:
        """Whether the trace has flatlined. Call it with every sample."""
        self._step, self._last = min(self._step, abs(value - self._last) or math.inf), value
        self._low, self._high = min(self._low, value), max(self._high, value)
        if self._high - self._low > self._most_swing:
            self._since, self._low, self._high = t, value, value
        return t - self._since >= self._shortest_s
