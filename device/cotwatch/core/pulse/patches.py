"""Reduces a camera's frames to a grid of mean colours, evenly spaced in time. No frame is kept."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.dsp.arrays import Floats
from cotwatch.core.dsp.picture import shrink_colours
from cotwatch.core.dsp.ring import Ring

SAMPLES_PER_S = 15  # the second harmonic of the fastest pulse then folds back above the band
_MOST_PATCHES = 768
_LONGEST_GAP_S = 1.0  # a shorter one is bridged
_LARGEST_LEVEL = 1e6


class Patches:
    def __init__(self, frame_shape: tuple[int, ...], history_s: float) -> None:
        height, width = frame_shape[:2]
        self._side_px = min(math.ceil(math.sqrt(height * width / _MOST_PATCHES)), height, width)
        self.shape = (height // self._side_px, width // self._side_px)
        self._ring = Ring(round(history_s * SAMPLES_PER_S), 3 * math.prod(self.shape))
        self._sum = np.zeros(3 * math.prod(self.shape), np.float32)
        self._sample = 0  # the one being summed, counted from time 0
        self.latest_s = -math.inf

    def add(self, t: float, pixels: NDArray[Any]) -> None:
        """Each frame stands for the time since the one before, so that uneven frames do not bend the rate."""
        colours = shrink_colours(pixels, self._side_px).ravel()
        if pixels.dtype != np.uint8 and not ((colours >= 0) & (colours < _LARGEST_LEVEL)).all():
            return
        since_s, self.latest_s = self.latest_s, t
        if t - since_s > _LONGEST_GAP_S:
            self.restart()
            self._sample = math.floor(t * SAMPLES_PER_S)
            self._sum.fill(0)
            since_s = self._sample / SAMPLES_PER_S
        while (end_s := (self._sample + 1) / SAMPLES_PER_S) <= t:
            self._ring.append(end_s, self._sum + colours * ((end_s - since_s) * SAMPLES_PER_S))
            self._sum.fill(0)
            self._sample, since_s = self._sample + 1, end_s
        self._sum += colours * ((t - since_s) * SAMPLES_PER_S)

    def restart(self) -> None:
        self._ring.clear()

    def history(self) -> tuple[Floats, Floats]:
        """Times, and colours as samples × 3 × patches."""
        times_s, rows = self._ring.after(-math.inf)
        return times_s, rows.reshape(len(times_s), 3, math.prod(self.shape))
