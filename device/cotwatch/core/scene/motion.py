"""Finds the pixels that change by more than a breath could move them.

After Lorato's gross-motion detector (2021, chapter 5), with thresholds that also follow the noise.
"""

import math
import statistics
from collections import deque

import numpy as np

from cotwatch.core.dsp.arrays import Floats, Indices, Mask, quantile, quantile_range
from cotwatch.core.dsp.picture import edge_heights, spread

LAG_S = 0.45
"""Pictures this far apart are compared: slow limbs barely show from one frame to the next."""

# A breath moves an edge by part of a pixel, and a limb moves it clean across. So a pixel is restless when
# it changes by most of the edge beside it, within bounds set by the whole scene's contrast.
_EDGE_SHARE = 0.7
_CONTRAST_SHARES = (1 / 8, 0.4)  # the lower is Lorato's
_NOISE_SIGMAS = 5.5  # chance reaches this in one pixel about once in ten minutes
_SWING_NOISE_SIGMAS = 12.0  # noise wanders further over a whole window
_MOVING_SHARE = 0.005  # of the picture (Lorato)
_FULL_ACTIVITY_SHARE = 0.1
_MARGIN_SHARE = 1 / 32  # of the picture's width: a limb's blurred rim, and where it goes next
_NOISE_READINGS = 5  # a video's key frame or a jolt spoils any single one
_SPARKLE_NOISE = 1.4
_HISTOGRAM_SHARE = 0.1  # of the variance of a change, when things have only moved
_MEDIAN_ABS_SIGMAS = 0.6745  # of a normal distribution


class Motion:
    def __init__(self, shape: tuple[int, int], sample: slice, watched: Mask, *, sees_light: bool) -> None:
        size = math.prod(shape)
        self.shape = shape
        self.sees_light = sees_light
        self.watched = watched
        """The pixels that the configuration leaves in."""
        self.shunned = ~watched
        """Those that are neither chest nor movement: the others, and airflow."""
        self.contrast = 0.0
        self.noise = 0.0
        """Standard deviation of a quiet pixel's change over `LAG_S`."""
        self.edges: Floats = np.zeros(size, np.float32)
        self.limits: Floats = np.full(size, np.inf, np.float32)
        """The change at which each pixel counts as restless."""
        self.restless_s: Floats = np.full(size, -np.inf)
        """When each pixel, or one near it, was last restless."""
        self.moved_s = -math.inf
        """When enough pixels were last restless to call it a movement."""
        self.activity = 0.0
        self._sample = sample
        self._watched_pixels = int(np.count_nonzero(watched))
        self._noises: deque[float] = deque(maxlen=_NOISE_READINGS)
        self._margin_px = round(math.sqrt(size) * _MARGIN_SHARE)
        self._moving_pixels = max(2, round(_MOVING_SHARE * np.count_nonzero(watched)))

    def calibrate(self, picture: Floats, change: Floats) -> None:
        """Measures contrast, edges and noise afresh."""
        self.contrast = quantile_range(picture[self.watched], 0.01, 0.99)
        self._noises.append(self._noise_in(change))
        self.noise = statistics.median(self._noises)
        edges = edge_heights(picture.reshape(self.shape))
        self.edges = edges.ravel()
        low, high = (max(share * self.contrast, _NOISE_SIGMAS * self.noise) for share in _CONTRAST_SHARES)
        self.limits = (_EDGE_SHARE * spread(edges, np.maximum).ravel()).clip(low, high)
        self.limits[self.shunned] = np.inf

    def update(self, t: float, change: Floats) -> None:
        restless = np.abs(change) > self.limits
        count = int(np.count_nonzero(restless))
        self.activity = min(1.0, count / (_FULL_ACTIVITY_SHARE * self._watched_pixels))
        if count >= self._moving_pixels:
            self.moved_s = t
        if count:
            self.restless_s[self._with_margin(restless)] = t

    def mark(self, t: float, pixels: Indices) -> None:
        """Takes another's word that these pixels are restless."""
        self.restless_s[self.around(pixels)] = t

    def sparkles(self, step: Floats) -> bool:
        """Whether most pixels changed in one step by more than noise moves them in several."""
        return bool(self._noises) and self._noise_in(step) > _SPARKLE_NOISE * self.noise

    def swept(self, start_s: float, pictures: Floats) -> Mask:
        """Pixels that were restless during these pictures, or that something crossed too slowly for that."""
        swings = pictures.max(axis=0) - pictures.min(axis=0)
        crossed = swings > np.maximum(self.limits, _SWING_NOISE_SIGMAS * self.noise)
        return (self.restless_s >= start_s) | self._with_margin(crossed)

    def around(self, pixels: Indices) -> Mask:
        """These pixels and their surroundings."""
        mask = np.zeros(len(self.limits), bool)
        mask[pixels] = True
        return self._with_margin(mask)

    def _with_margin(self, mask: Mask) -> Mask:
        return spread(mask.reshape(self.shape), np.logical_or, self._margin_px).ravel()

    def _noise_in(self, change: Floats) -> float:
        return quantile(np.abs(change[self._sample]), 0.5) / _MEDIAN_ABS_SIGMAS


def same_contents(before: Floats, after: Floats, shape: tuple[int, int], slack: float) -> bool:
    """Whether two flat pictures show the same things, though perhaps in other places.

    A body that moves changes many pixels but hardly their histogram, and the same holds for its edges.
    A cover, a hand or an emptied bed changes the histograms too. `slack` is the length of a change that is
    allowed in any case, such as a breath's.
    """
    edges_before, edges_after = (edge_heights(picture.reshape(shape)).ravel() for picture in (before, after))
    return all(
        float(np.var(np.sort(new) - np.sort(old)))
        <= _HISTOGRAM_SHARE * float(np.var(new - old)) + slack**2 / new.size
        for old, new in ((before, after), (edges_before, edges_after))
    )
