"""Turns a sensor's frames into small grey pictures of a steady level."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.dsp.arrays import Floats, midmean
from cotwatch.core.dsp.pacing import Paced, Pacer
from cotwatch.core.dsp.picture import shrink
from cotwatch.schema.settings import Profile, SensorKind

_MOST_PIXELS = 6400  # a little over a Lepton 2's 80×60, on which Lorato's method works
_LEVEL_PIXELS = 1200  # enough that the level's own noise is far below a pixel's
_DARK_LEVEL = 8.0  # of 255; below it a camera's picture is mostly noise and rounding
_MOST_BAD_SHARE = 0.1  # with more pixels missing, the frame is dropped rather than patched
_LARGEST_VALUE = 1e6  # beyond any sensor; squares of larger values could overflow float32
_COLDEST_C = 5.0  # a Grid-EYE's spoilt pixels read near 0 °C
_ANCHOR_S = 1.0

LEPTON_ROWS = {(60, 80): 60, (63, 80): 60, (120, 160): 120, (122, 160): 120}
"""The picture's rows in each shape of frame. USB boards append their telemetry as more rows."""


def without_telemetry(pixels: NDArray[Any]) -> NDArray[Any]:
    return pixels[: LEPTON_ROWS.get(pixels.shape[:2])] if pixels.ndim == 2 else pixels


class Intake:
    """Drops repeats, patches bad pixels, and removes what changes all pixels at once.

    That is an offset on a thermal sensor (a shutter event, drift) and a gain on a camera (exposure, a lamp).
    """

    def __init__(self, frame_shape: tuple[int, ...], profile: Profile, kind: SensorKind) -> None:
        height, width = frame_shape[:2]
        self._factor = min(math.ceil(math.sqrt(height * width / _MOST_PIXELS)), height, width)
        self.shape = (height // self._factor, width // self._factor)
        # An odd stride does not fall into step with the usual widths, which would sample whole columns.
        self.sample = slice(None, None, math.prod(self.shape) // _LEVEL_PIXELS | 1)
        """Picks enough pixels of a flat picture for its statistics."""
        self.dark = False
        self.fresh_s = -math.inf
        """When the last frame came that was no repeat."""
        self._sees_light = kind is SensorKind.CAMERA
        self._lowest = _COLDEST_C if kind is SensorKind.GRIDEYE else -_LARGEST_VALUE
        self._pacer: Pacer[Floats] = Pacer(profile.sample_s, profile.gap_s)
        self._previous: Floats | None = None
        self._anchor: Floats | None = None
        self._anchor_s = -math.inf

    def add(self, t: float, pixels: NDArray[Any]) -> Paced[Floats] | None:
        """The next flat picture, if this frame completes one."""
        shrunk = shrink(pixels, self._factor).ravel()
        all_good = pixels.dtype.kind == "u" and pixels.itemsize <= 2 and self._lowest < 0
        picture = shrunk if all_good else self._patched(shrunk)
        if picture is None:
            return None
        # Before the test for repeats: a black picture repeats too, but its cause is known.
        self.dark = self._sees_light and float(np.add.reduce(picture)) < _DARK_LEVEL * picture.size
        repeat = self._previous is not None and picture.tobytes() == self._previous.tobytes()
        self._previous = picture
        if self.dark or not repeat:
            self.fresh_s = t
        if self.dark or repeat:
            return None
        paced = self._pacer.add(t, picture)
        return paced and Paced(paced.t, self._levelled(t, paced.value), paced.after_gap)

    def _patched(self, picture: Floats) -> Floats | None:
        good = (picture > self._lowest) & (picture < _LARGEST_VALUE)  # false for NaN too
        if good.all():
            return picture
        if 1 - good.mean() > _MOST_BAD_SHARE:
            return None
        return np.where(good, picture, midmean(picture[good]) if self._previous is None else self._previous)

    def _levelled(self, t: float, picture: Floats) -> Floats:
        """Matches the level of a recent picture, pixel for pixel, so that a moving limb cannot sway it."""
        sample = picture[self.sample]
        if self._anchor is None:
            picture = picture if self._sees_light else picture - midmean(sample)
        elif self._sees_light:
            lit = np.minimum(sample, self._anchor) > _DARK_LEVEL / 2
            if lit.any():
                picture = picture * midmean(self._anchor[lit] / sample[lit])
        else:
            picture = picture - midmean(sample - self._anchor)
        if t - self._anchor_s >= _ANCHOR_S:
            self._anchor, self._anchor_s = picture[self.sample].copy(), t
        return picture
