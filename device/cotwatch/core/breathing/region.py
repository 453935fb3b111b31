"""Reads the breathing waveform off the chosen pixels, and notices when they no longer show the chest."""

import math

import numpy as np

from cotwatch.core.breathing.counter import BreathCounter
from cotwatch.core.breathing.rhythm import agreement
from cotwatch.core.breathing.selection import refit
from cotwatch.core.breathing.window import PixelMap, Window
from cotwatch.core.dsp.arrays import TINY, Floats
from cotwatch.core.dsp.picture import spread
from cotwatch.core.scene.motion import Motion

_LEAST_USABLE_SHARE = 0.45  # of the map's weight; a limb may hide the rest
_LEAST_IN_PLACE_SHARE = 0.7
_IN_PLACE_EDGE_SHARE = 0.2  # an edge's height is taken across two pixels: under half a pixel's shift
_RESTLESS_HOLD_S = 0.7
_DEEPEST_BREATH = 2.0  # times the usual size
_LARGEST_SIGH = 3.5  # times the usual size, as in real preterm waveforms; beyond it the body has moved
_DEEPEST_REACH_PX = 2  # a deep breath carries an edge beyond the map
# A change that is no breath may reach this many times the noise, together with this share of a breath.
_MISFIT_NOISE = 2.5
_MISFIT_SIZE = 0.6
_LEAST_RELIEF_SHARE = 0.6
_RELIEF_REFITS = 60  # the usual relief and contrast are means over this many
_LEAST_OVERLAP = 0.3  # of an old map's weight, that a refitted one must keep
_MOST_AIRFLOW_SHARE = 0.4
_AGREEMENT_SLACK = 0.02
_NOISE_REFITS = 4  # the costly measurement of noise is repeated at every so many


class Region:
    """A map, the picture that it was chosen on, and the counter that reads its waveform."""

    def __init__(self, pixel_map: PixelMap, counter: BreathCounter, window: Window, motion: Motion) -> None:
        self.counter = counter
        self.contrast = motion.contrast
        """The whole picture's usual contrast."""
        self._motion = motion
        self._refits = 0
        self._take(pixel_map, window)
        self._usual_relief = self._relief()
        self._set_noise(counter.noise)
        self.allow_breathing()
        motion.restless_s[pixel_map.pixels] = -math.inf

    def allow_breathing(self) -> None:
        """Keeps a deep breath from counting as movement, until the motion detector's next calibration."""
        self._motion.limits += self._allowances

    def measure_noise(self) -> None:
        self.counter.noise = self._noise_gain * self._motion.noise

    def faded(self) -> bool:
        """Whether the edges have flattened, as under a cover. A breath shrinks with them, but goes on."""
        return (
            self._relief() < _LEAST_RELIEF_SHARE * self._usual_relief
            or self._motion.contrast < _LEAST_RELIEF_SHARE * self.contrast
        )

    def in_place(self, picture: Floats) -> bool:
        """Whether the chest still lies where the map was chosen."""
        change = picture[self.map.pixels] - self._rest
        breath = min(max(float(self.map.weights @ change), -self.counter.size), self.counter.size)
        near = (
            np.abs(change - breath * self.map.pattern)
            <= self._tolerances + _MISFIT_NOISE * self._motion.noise
        )
        return float(self._shares @ near) >= _LEAST_IN_PLACE_SHARE

    def is_airflow(self) -> bool:
        """Whether so much of the map lies on airflow that an obstruction would quieten it."""
        return float(self._shares @ self._motion.shunned[self.map.pixels]) > _MOST_AIRFLOW_SHARE

    def adjoins(self, other: PixelMap) -> bool:
        """Whether most of another map lies on this one or right beside it."""
        return float(other.pattern**2 @ self._motion.around(self.map.pixels)[other.pixels]) > 0.5

    def step(self, t: float, picture: Floats, previous: Floats, change: Floats) -> float | None:
        """How far the waveform moved since the previous picture, or None if something else moved the pixels.

        Summing steps lets pixels drop out and maps change without a jump in the waveform. `change` spans
        several pictures, and so shows a slow intruder better than one step does.
        """
        pixels, pattern, size = self.map.pixels, self.map.pattern, self.counter.size
        values, change = picture[pixels], change[pixels]
        for _ in range(2):
            usable = np.abs(values - self._rest) < self._limits
            usable &= self._motion.restless_s[pixels] < t - _RESTLESS_HOLD_S
            share = float(self._shares @ usable)
            if share < _LEAST_USABLE_SHARE:
                break
            weights = self.map.weights * usable
            breath = float(weights @ change) / share
            if abs(breath) > _LARGEST_SIGH * size:
                break
            misfit = (change - breath * pattern) * usable
            noise, slack = _MISFIT_NOISE * self._motion.noise, _MISFIT_SIZE * max(size, abs(breath))
            if float(misfit @ misfit) <= noise**2 * np.count_nonzero(usable) + slack**2:
                return float(weights @ (values - previous[pixels])) / share
            # A limb of little contrast escapes the motion detector. Its pixels are left out for a second try.
            self._motion.mark(t, pixels[np.abs(misfit) > 2 * (noise + slack * np.abs(pattern))])
        return None

    def refit(self, window: Window) -> None:
        """Follows slow change. Only pixels in step with the present waveform are let in, so no limb is."""
        old, restless = self.map, self._motion.restless_s >= window.times_s[0]
        # Otherwise a squirm would whittle the map down to whatever it had not yet disturbed.
        if float(self._shares @ ~restless[old.pixels]) < _LEAST_IN_PLACE_SHARE:
            return
        new = refit(window, self._motion, old, restless)
        if new is None:
            return
        # The pixels that both maps have tell how much larger the same breath comes out of the new one.
        _, in_old, in_new = np.intersect1d(old.pixels, new.pixels, assume_unique=True, return_indices=True)
        overlap = float(self._shares[in_old].sum())
        new_overlap = float(old.weights[in_old] @ new.pattern[in_new])
        if overlap < _LEAST_OVERLAP or new_overlap < overlap / 2:
            return
        # Each fit leans towards the strongest movement among the pixels, and that may be a swaying head.
        per_min = 60 / self.counter.interval_s
        before, after = (agreement(window.times_s, window.levels(m), per_min) for m in (old, new))
        if after < before - _AGREEMENT_SLACK:
            return
        self.counter.rescale(overlap / new_overlap)
        kept_relief = self._relief() / (self._usual_relief + TINY)
        self._take(new, window)
        self._usual_relief = self._relief() / (kept_relief + (1 - kept_relief) / _RELIEF_REFITS)
        self.contrast += (self._motion.contrast - self.contrast) / _RELIEF_REFITS
        self._refits += 1
        if self._refits % _NOISE_REFITS == 0:
            self._set_noise(window.noise(new))

    def _take(self, pixel_map: PixelMap, window: Window) -> None:
        pixels = pixel_map.pixels
        self.map = pixel_map
        self.picture: Floats = window.pictures[-len(window.times_s) // 4 :].mean(axis=0)
        self._rest = self.picture[pixels]
        self._shares = pixel_map.weights * pixel_map.pattern
        breaths = self.counter.size * np.abs(pixel_map.pattern)
        swings = np.zeros(self._motion.shape, np.float32)
        swings.flat[pixels] = _DEEPEST_BREATH * breaths
        self._allowances = spread(swings, np.maximum, _DEEPEST_REACH_PX).ravel()
        self._limits = self._motion.limits[pixels] + breaths
        self._tolerances = _IN_PLACE_EDGE_SHARE * self._motion.edges[pixels]

    def _relief(self) -> float:
        return float(self._shares @ self._motion.edges[self.map.pixels])

    def _set_noise(self, noise: float) -> None:
        """Ties the waveform's noise to a pixel's, which can be measured in a pause too."""
        # The median pixel of a compressed or clipped picture can have next to none.
        self._noise_gain = noise / max(self._motion.noise, noise / 10, TINY)
