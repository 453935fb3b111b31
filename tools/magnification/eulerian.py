"""Amplifies what changes within a band of rates, on the coarse levels of a Laplacian pyramid.

After D. Baptista (Porto, 2020, chapter 6), who follows Wu et al. (Eulerian Video Magnification, 2012).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Picture = NDArray[np.float32]

_BINOMIAL = np.array([1, 4, 6, 4, 1]) / 16


class Recipe(NamedTuple):
    low_per_min: float
    high_per_min: float
    gain: float
    level: int
    """The finest that is amplified. It and all coarser ones add up to the picture halved so many times."""


class Magnifier:
    """It keeps two small pictures, whatever the video's length."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._state: tuple[float, Picture, Picture] | None = None

    def magnify(self, t: float, pixels: NDArray[np.uint8]) -> NDArray[np.uint8]:
        pyramid = [pixels.astype(np.float32)]
        for _ in range(self._recipe.level):
            pyramid.append(_blurred(pyramid[-1])[::2, ::2])
        change = self._recipe.gain * self._band_passed(t, pyramid.pop())
        for finer in reversed(pyramid):
            change = _blurred(change.repeat(2, 0).repeat(2, 1)[: finer.shape[0], : finer.shape[1]])
        return np.asarray(np.rint(pixels + change).clip(0, 255), np.uint8)

    def _band_passed(self, t: float, picture: Picture) -> Picture:
        """Two poles, stepped by each frame's own time, so that a varying frame rate moves no band."""
        low, high = self._recipe.low_per_min, self._recipe.high_per_min
        before_s, fast, slow = self._state or (t, picture, picture)
        fast, slow = (
            picture + (held - picture) * math.exp(-2 * math.pi * per_min / 60 * max(0.0, t - before_s))
            for held, per_min in ((fast, high), (slow, low))
        )
        self._state = t, fast, slow
        return (fast - slow) * ((high + low) / (high - low))  # to pass the band's middle whole


def _blurred(picture: Picture) -> Picture:
    return np.asarray(ndimage.convolve1d(ndimage.convolve1d(picture, _BINOMIAL, 0), _BINOMIAL, 1))
