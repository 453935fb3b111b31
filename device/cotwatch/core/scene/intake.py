"""Turns a sensor's frames into small grey pictures at a bounded rate."""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.dsp.arrays import Floats, midmean
from cotwatch.core.dsp.pacing import Paced, Pacer
from cotwatch.core.dsp.picture import shrink
from cotwatch.schema.settings import Profile, SensorKind

_MOST_THERMAL_PIXELS = 6400  # a little over a Lepton 2's 80×60, on which Lorato's method works
_MOST_CAMERA_PIXELS = 160 * 160  # twice the width found no more in the real clips
_LEVEL_PIXELS = 1200  # enough that the level's own noise is far below a pixel's
_DARK_LEVEL = 8.0  # of 255; below it a camera's picture is mostly noise and rounding
_MOST_BAD_SHARE = 0.1  # with more pixels missing, the frame is dropped rather than patched
_LARGEST_VALUE = 1e6  # beyond any sensor; squares of larger values could overflow float32
_COLDEST_C = 5.0  # a Grid-EYE's spoilt pixels read near 0 °C
_ANCHOR_S = 1.0
_TIMED_FRAMES = 9
_NYQUIST_SLACK = 1.1  # for the jitter of a camera that is just fast enough
# A sensor's noise changes nearly every pixel of every frame. A codec leaves still parts exactly as they were,
# and may so repeat a whole live picture until its next key frame.
_CODED_UNCHANGED_SHARE = 0.7
_LONGEST_KEY_FRAME_S = 10.0  # x264's default of 250 frames, at 25 a second

LEPTON_ROWS = {(60, 80): 60, (63, 80): 60, (120, 160): 120, (122, 160): 120}
"""The picture's rows in each shape of frame. USB boards append their telemetry as more rows."""


def without_telemetry(pixels: NDArray[Any]) -> NDArray[Any]:
    return pixels[: LEPTON_ROWS.get(pixels.shape[:2])] if pixels.ndim == 2 else pixels


def sampling(size: int) -> slice:
    """Picks enough values of a flat picture for its statistics."""
    # An odd stride does not divide the usual widths. One that did would sample only a few columns.
    return slice(None, None, size // _LEVEL_PIXELS | 1)


class Intake:
    """Drops stalled frames, patches bad pixels, and removes a thermal sensor's changes of offset."""

    def __init__(self, frame_shape: tuple[int, ...], profile: Profile, kind: SensorKind) -> None:
        height, width = frame_shape[:2]
        self._sees_light = kind is SensorKind.CAMERA
        most_pixels = _MOST_CAMERA_PIXELS if self._sees_light else _MOST_THERMAL_PIXELS
        self._factor = min(math.ceil(math.sqrt(height * width / most_pixels)), height, width)
        self.shape = (height // self._factor, width // self._factor)
        self.dark = False
        self.fresh_at = -math.inf
        """When the last frame came that showed the sensor to be alive."""
        self._sample = sampling(math.prod(self.shape))
        self._lowest = _COLDEST_C if kind is SensorKind.GRIDEYE else -_LARGEST_VALUE
        self._pacer: Pacer[Floats] = Pacer(profile.sample_s, profile.gap_s)
        self._previous: Floats | None = None
        self._anchor: Floats | None = None
        self._anchored_at = self._coded_at = self._accepted_at = -math.inf
        self._longest_step_s = _NYQUIST_SLACK * profile.shortest_breath_s / 2
        self._late: deque[bool] = deque(maxlen=_TIMED_FRAMES)

    @property
    def is_slow(self) -> bool:
        """Whether frames come so seldom that fast breathing would read as slow."""
        return sum(self._late) > _TIMED_FRAMES / 2

    def add(self, t: float, pixels: NDArray[Any]) -> Paced[Floats] | None:
        """The next flat picture, if this frame completes one."""
        shrunk = shrink(pixels, self._factor).ravel()
        all_good = pixels.dtype.kind == "u" and pixels.itemsize <= 2 and self._lowest < 0
        picture = shrunk if all_good else self._patched(shrunk)
        if picture is None:
            return None
        # Before the test for a stall: a black picture repeats too, but its cause is known.
        sample = picture[self._sample]
        self.dark = self._sees_light and float(np.add.reduce(sample)) < _DARK_LEVEL * sample.size
        stalled = self._is_stalled(t, picture, may_be_coded=pixels.dtype == np.uint8)
        self._previous = picture
        if self.dark or not stalled:
            self.fresh_at = t
        if self.dark or stalled:
            return None
        self._late.append(t - self._accepted_at > self._longest_step_s)
        self._accepted_at = t
        paced = self._pacer.add(t, picture)
        if paced is None or self._sees_light:
            return paced
        return Paced(paced.t, self._levelled(t, paced.value), paced.after_gap)

    def _is_stalled(self, t: float, picture: Floats, *, may_be_coded: bool) -> bool:
        if self._previous is None:
            return False
        same = picture[self._sample] == self._previous[self._sample]
        unchanged = np.count_nonzero(same)
        if unchanged == same.size and np.array_equal(picture, self._previous):
            return t - self._coded_at > _LONGEST_KEY_FRAME_S
        if may_be_coded and unchanged > _CODED_UNCHANGED_SHARE * same.size:
            self._coded_at = t
        return False

    def _patched(self, picture: Floats) -> Floats | None:
        good = (picture > self._lowest) & (picture < _LARGEST_VALUE)  # false for NaN too
        if good.all():
            return picture
        if 1 - good.mean() > _MOST_BAD_SHARE:
            return None
        return np.where(good, picture, midmean(picture[good]) if self._previous is None else self._previous)

    def _levelled(self, t: float, picture: Floats) -> Floats:
        """Removes the offset from a recent picture, as a midmean of differences, which a limb cannot bias."""
        sample = picture[self._sample]
        picture = picture - midmean(sample if self._anchor is None else sample - self._anchor)
        if t - self._anchored_at >= _ANCHOR_S:
            self._anchor, self._anchored_at = picture[self._sample].copy(), t
        return picture
