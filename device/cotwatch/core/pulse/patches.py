"""Reduces a camera's frames to a grid of mean colours, evenly spaced in time. No frame is kept."""

import math
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import Floats, quantile
from cotwatch.core.dsp.picture import shrink_colours
from cotwatch.core.dsp.ring import Ring
from cotwatch.schema.inputs import PictureType, Reading

SAMPLES_PER_S = 15  # the second harmonic of the fastest pulse then folds back above the band
BLOCK = SAMPLES_PER_S // 3
_MOST_PATCHES = 768
_LONGEST_GAP_S = 1.0  # a shorter one is bridged
_LARGEST_LEVEL = 1e6
_SLOW_QUANTILE = 0.75  # of the time between frames: one gap is no low frame rate, and a few slow seconds are
_METADATA = 4  # columns after the colours: three kinds of picture, and the time between frames


class Window(NamedTuple):
    times_s: Floats
    steps: Floats
    """The changes of log colour between those times: steps × 3 × patches."""
    present: Floats
    """The mean colours of the last block: 3 × patches."""
    coding: Floats
    """Samples × 3: the shares that came from key frames, B-frames, and the second B-frame of a run."""
    frames_per_s: float
    """Repeated frames do not count."""


class Patches:
    def __init__(self, frame_shape: tuple[int, ...], history_s: float) -> None:
        height, width = frame_shape[:2]
        self._side_px = min(math.ceil(math.sqrt(height * width / _MOST_PATCHES)), height, width)
        self.shape = (height // self._side_px, width // self._side_px)
        columns = 3 * math.prod(self.shape) + _METADATA
        self._ring = Ring(round(history_s * SAMPLES_PER_S), columns)
        self._latest = Ring(BLOCK, columns - _METADATA)
        self._logs = np.zeros(columns - _METADATA, np.float32)  # of the latest sample
        self._row = np.zeros(columns, np.float32)  # the latest frame's
        self._sum = np.zeros(columns, np.float32)
        self._sample = 0  # the one being summed, counted from time 0
        self._b_frames = 0  # in a row
        self._picture = b""
        self.frame_at = self._changed_at = -math.inf

    def add(self, reading: Reading) -> None:
        """Each frame stands for the time since the one before, so that uneven frames do not bend the rate."""
        t, row = reading.t, self._row
        colours = shrink_colours(reading.pixels, self._side_px).ravel()
        if reading.pixels.dtype != np.uint8 and not ((colours >= 0) & (colours < _LARGEST_LEVEL)).all():
            return
        row[:-_METADATA] = colours
        row[-_METADATA:-1] = self._coding(reading.picture_type)
        # A slow camera's frames are often repeated to fill a faster stream.
        if (picture := colours.tobytes()) != self._picture:
            row[-1] = min(t - self._changed_at, _LONGEST_GAP_S)
            self._picture, self._changed_at = picture, t
        since_s, self.frame_at = self.frame_at, t
        if t - since_s > _LONGEST_GAP_S:
            self.restart()
            self._sample = math.floor(t * SAMPLES_PER_S)
            self._sum.fill(0)
            since_s = self._sample / SAMPLES_PER_S
        while (end_s := (self._sample + 1) / SAMPLES_PER_S) <= t:
            self._sum += row * ((end_s - since_s) * SAMPLES_PER_S)
            self._store(end_s)
            self._sum.fill(0)
            self._sample, since_s = self._sample + 1, end_s
        self._sum += row * ((t - since_s) * SAMPLES_PER_S)

    def restart(self) -> None:
        self._ring.clear()
        self._latest.clear()

    def window(self) -> Window | None:
        """The latest whole blocks of steps, which take one sample more. None if there is no sample."""
        times_s, rows = self._ring.after(-math.inf)
        if not len(times_s):
            return None
        start = (len(times_s) - 1) % BLOCK
        times_s, rows = times_s[start:], rows[start:]
        return Window(
            times_s,
            rows[1:, :-_METADATA].reshape(len(rows) - 1, 3, math.prod(self.shape)),
            self._latest.after(-math.inf)[1].mean(axis=0).reshape(3, -1),
            rows[:, -_METADATA:-1],
            1 / quantile(rows[:, -1], _SLOW_QUANTILE),
        )

    def _store(self, t: float) -> None:
        colours = self._sum[:-_METADATA]
        self._latest.append(t, colours)
        before, self._logs = self._logs, np.log(colours + 1)
        np.subtract(self._logs, before, out=colours)
        self._ring.append(t, self._sum)

    def _coding(self, picture_type: PictureType | None) -> tuple[bool, bool, bool]:
        # In a pyramid the second B-frame is a reference for the others, and is coded more finely.
        self._b_frames = self._b_frames + 1 if picture_type == "B" else 0
        return picture_type == "I", self._b_frames > 0, self._b_frames == 2
