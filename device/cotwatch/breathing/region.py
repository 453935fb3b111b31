"""Reads the breathing waveform off the chosen pixels, and notices when they no longer show the chest."""

import math

import numpy as np

from cotwatch.breathing.selection import PixelMap, Window
from cotwatch.dsp.arrays import Floats, Mask
from cotwatch.scene.motion import Motion

_LEAST_USABLE_SHARE = 0.35  # of the map's weight; a limb may hide the rest
_LEAST_IN_PLACE_SHARE = 0.7
_RESTLESS_HOLD_S = 0.7
_DEEPEST_BREATH = 2.0  # times the usual size, allowed on top of a pixel's limit
_MISFIT_NOISE = 2.5
_MISFIT_SIZE = 0.6


class Region:
    """A map, with the picture that it was chosen on."""

    def __init__(self, pixel_map: PixelMap, window: Window, motion: Motion, size: float) -> None:
        self.map = pixel_map
        self.picture: Floats = window.pictures[-len(window.times_s) // 4 :].mean(axis=0)
        self.contrast = motion.contrast
        self.swings: Floats = _DEEPEST_BREATH * size * np.abs(pixel_map.pattern)
        self._motion = motion
        self._rest = self.picture[pixel_map.pixels]
        self._limits = motion.limits[pixel_map.pixels] + self.swings / 2
        self._shares = pixel_map.weights * pixel_map.pattern

    def in_place(self, picture: Floats) -> bool:
        """Whether the chest still lies where the map was chosen."""
        return float(self._shares @ self._unchanged(picture)) >= _LEAST_IN_PLACE_SHARE

    def relief(self) -> float:
        """The height of the edges under the map, to which a breath's size is proportional."""
        return float(self._shares @ self._motion.edges[self.map.pixels])

    def step(self, t: float, picture: Floats, previous: Floats, change: Floats, size: float) -> float | None:
        """How far the waveform moved since the previous picture, or None if something else moved the pixels.

        Summing steps lets pixels drop out and maps change without a jump in the waveform.
        """
        pixels, pattern = self.map.pixels, self.map.pattern
        usable = self._unchanged(picture) & (self._motion.restless_s[pixels] < t - _RESTLESS_HOLD_S)
        share = float(self._shares @ usable)
        if share < _LEAST_USABLE_SHARE:
            return None
        weights = self.map.weights * usable / share
        change = change[pixels]
        breath = float(weights @ change)
        misfit = (change - breath * pattern) * usable
        noise = self._motion.noise * math.sqrt(np.count_nonzero(usable))
        expected = math.hypot(_MISFIT_NOISE * noise, _MISFIT_SIZE * max(size, abs(breath)))
        if float(misfit @ misfit) > expected**2:
            return None
        return float(weights @ (picture[pixels] - previous[pixels]))

    def _unchanged(self, picture: Floats) -> Mask:
        return np.abs(picture[self.map.pixels] - self._rest) < self._limits
