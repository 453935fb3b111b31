"""Reads a waveform off the chosen pixels, and notices when they no longer show what they did."""

import math

import numpy as np

from cotwatch.core.breathing.counter import BreathCounter
from cotwatch.core.breathing.selection import refit
from cotwatch.core.dsp.arrays import TINY, Floats, Mask
from cotwatch.core.dsp.spectrum import agreement
from cotwatch.core.scene.areas import with_margin
from cotwatch.core.scene.scene import LAG_S, Calibration, Scene
from cotwatch.core.scene.window import PixelMap, Window

_LEAST_USABLE_SHARE = 0.45  # of the map's weight; a limb may hide the rest
_LEAST_IN_PLACE_SHARE = 0.7
_IN_PLACE_PX, _MOVED_PX = 0.4, 1.0
_LARGEST_SIGH = 3.5  # times the usual size, as in real preterm waveforms; beyond it the body has moved
# A pixel's allowed residual from the pattern: this multiple of its noise plus this share of its amplitude.
_MISFIT_NOISE = 3.5
_MISFIT_SIZE = 0.6
_MISFIT_HOLD_S = 1.5  # bridges the turning points of a slow intruder
_MISFIT_ROUNDS = 3
_MEAN_ABS_SIGMAS = 1.25  # a normal distribution's sigma over its mean absolute deviation
_LEAST_DETAIL_SHARE = 0.6
_UNDIMMED_SHARE, _MOST_DIMMING = 0.8, 0.3
_SAME_DETAIL = 1.4  # the factor by which a cell's gradient may change and count as the same
_DETAIL_REFITS = 30  # the usual detail is a mean over this many
_REST_MEMORY = 0.9  # the share of the baseline that is kept each second; a camera's field drifts
_LEAST_OVERLAP = 0.3  # of an old map's weight, that a refitted one must keep
_AGREEMENT_SLACK = 0.02
_NOISE_REFITS = 2  # the noise is costly to measure, so only every nth refit does it


class Region:
    """A map, and how its pixels look at rest."""

    def __init__(self, pixel_map: PixelMap, counter: BreathCounter, window: Window, scene: Scene) -> None:
        self._counter = counter
        self._refits = 0
        self._take(pixel_map, window, scene)
        self._usual_detail, self._usual_response = self._detail(scene), self._response(scene)
        self._gain_for: Calibration | None = None
        self._dimming = 1.0
        self._set_noise(counter.noise, scene)

    def review(self, scene: Scene, foreign: Mask) -> None:
        """`foreign` cells belong to other rhythms, and are left out if the map can spare them."""
        self._counter.noise = self._noise_gain * scene.calibration.noise / self._gain(scene)
        free = ~foreign[self._cell_indices]
        self._free = free if float(self._shares @ free) >= _LEAST_IN_PLACE_SHARE else np.ones_like(free)
        if scene.calibration.sees_light:
            self._rest += (1 - _REST_MEMORY) * (scene.field[self.map.pixels] - self._rest)

    def faded(self, scene: Scene) -> bool:
        """Whether the texture has faded, as under a cover, which shrinks the signal of a normal breath."""
        return self._detail(scene) < _LEAST_DETAIL_SHARE * self._usual_detail

    def in_place(self, scene: Scene) -> bool:
        """Whether the chest still lies where the map was chosen."""
        change, size = scene.field[self.map.pixels] - self._rest, self._counter.size
        usable = self._free & (self._spoilt_until < scene.t)
        share = float(self._shares @ usable) + TINY
        breath = min(max(float((self.map.weights * usable) @ change) / share, -size), size)
        near = np.abs(change - breath * self.map.pattern) <= self._tolerances + self._noises
        # Count pixels as well as weight: airflow can hold most of the weight, and stay when the chest moves.
        most = bool(np.count_nonzero(near & usable) > np.count_nonzero(usable) / 2)
        return (
            most
            and self.looks_alike(scene)
            and float(self._shares @ (near & usable)) >= _LEAST_IN_PLACE_SHARE * share
        )

    def step(self, scene: Scene) -> float | None:
        """How far the waveform moved since the last scene, or None if something else moved the pixels.

        Summing steps lets pixels drop out and maps change without a jump in the waveform.
        """
        pixels, pattern, size = self.map.pixels, self.map.pattern, self._counter.size
        change, gain = scene.change[pixels], self._gain(scene)
        usable = (np.abs(scene.field[pixels] - self._rest) < self._limits) & (self._spoilt_until < scene.t)
        usable &= self._free
        for _ in range(_MISFIT_ROUNDS):
            share = float(self._shares @ usable)
            if share < _LEAST_USABLE_SHARE:
                break
            weights = self.map.weights * usable
            breath = float(weights @ change) / share
            misfits = np.abs(change - breath * pattern) / (
                self._noises + max(size, abs(breath)) * self._slacks
            )
            worst = float((misfits * usable).max())
            if worst > 1:
                # Reject the worst first: a strong outlier biases the fit, and good pixels misfit too.
                self._spoilt_until[misfits > max(1, worst / 3)] = scene.t + _MISFIT_HOLD_S
                usable &= self._spoilt_until < scene.t
            elif abs(breath) <= _LARGEST_SIGH * size:
                return float(weights @ scene.step[pixels]) / share / gain
            else:
                break
        self._spoilt_until.fill(-np.inf)
        return None

    def refit(self, window: Window, scene: Scene, allowed: Mask) -> bool:
        """Follows slow change. Only pixels near the map and in step with its waveform are let in."""
        old, shape = self.map, scene.calibration.shape
        own = with_margin(self.cells > 0, shape)
        # A deep breath is restless too, so the map's own pixels are judged by their fit.
        allowed = allowed & (own | (scene.restless_at < window.times_s[0]))
        new = refit(window, old, allowed)
        if new is None:
            return False
        # The pixels that both maps have tell how much larger the same breath comes out of the new one.
        _, in_old, in_new = np.intersect1d(old.pixels, new.pixels, assume_unique=True, return_indices=True)
        overlap = float(self._shares[in_old].sum())
        new_overlap = float(old.weights[in_old] @ new.pattern[in_new])
        if overlap < _LEAST_OVERLAP or new_overlap < overlap / 2:
            return False
        # Each fit leans towards the strongest movement among the pixels, and that may be a swaying head.
        per_min = 60 / self._counter.interval_s
        before, after = (agreement(window.times_s, window.levels(m), per_min) for m in (old, new))
        if after < before - _AGREEMENT_SLACK:
            return False
        self._counter.depth.rescale(overlap / new_overlap)
        kept_detail = self._detail(scene) / (self._usual_detail + TINY)
        kept_response = self._response(scene) / (self._usual_response + TINY)
        self._take(new, window, scene)
        self._usual_response = self._response(scene) / min(
            1.0, kept_response + (1 - kept_response) / _DETAIL_REFITS
        )
        self._usual_detail = self._detail(scene) / (kept_detail + (1 - kept_detail) / _DETAIL_REFITS)
        self._refits += 1
        if self._refits % _NOISE_REFITS == 0:
            self._set_noise(window.noise(new), scene)
        return True

    def _take(self, pixel_map: PixelMap, window: Window, scene: Scene) -> None:
        pixels, pattern, calibration = pixel_map.pixels, pixel_map.pattern, scene.calibration
        self.map = pixel_map
        self.cells: Floats = window.cells(pixel_map)
        """Each cell's share of the pattern."""
        self._cell_indices = pixels % len(calibration.watched)
        self._shares = pixel_map.weights * pattern
        fields = window.fields.take(pixels, axis=1)
        self._rest = fields[-len(fields) // 4 :].mean(axis=0)
        # Codec noise, and a real chest's departure from the pattern, differ from pixel to pixel.
        lag = max(1, round(LAG_S * len(fields) / (window.times_s[-1] - window.times_s[0])))
        changes = fields[lag:] - fields[:-lag]
        strays = (
            np.abs(changes - np.outer(changes @ pixel_map.weights, pattern)).mean(axis=0) * _MEAN_ABS_SIGMAS
        )
        self._noises = _MISFIT_NOISE * np.maximum(strays, calibration.noise) + TINY
        self._slacks = _MISFIT_SIZE * np.abs(pattern)
        per_px, limits = (
            np.hypot(*calibration.shift_response[:2, pixels]),
            calibration.limits[self._cell_indices],
        )
        if calibration.sees_light:  # faint detail can move far before its cell is restless
            limits = np.minimum(limits, _MOVED_PX * per_px + self._noises)
        self._limits = limits + self._counter.size * np.abs(pattern)
        self._tolerances = _IN_PLACE_PX * per_px
        self._spoilt_until = np.full(len(pixels), -np.inf)
        self._free = np.ones(len(pixels), bool)

    def looks_alike(self, scene: Scene) -> bool:
        """Whether a camera's cells hold the same detail. Faint detail can slip by with no shift measured."""
        if not scene.calibration.sees_light:
            return True
        now = np.hypot(*scene.calibration.shift_response[:2, self.map.pixels]) + scene.calibration.noise
        ratios = np.log(now / (self._tolerances / _IN_PLACE_PX + scene.calibration.noise))
        changed = np.abs(ratios - self._shares @ ratios) > math.log(
            _SAME_DETAIL
        )  # the light changes all alike
        return float(self._shares @ changed) < 1 - _LEAST_IN_PLACE_SHARE

    def _gain(self, scene: Scene) -> float:
        """The relative gain of a camera's signals. In night mode or shadow, motion changes pixels less."""
        if not scene.calibration.sees_light:
            return 1.0
        if self._gain_for is not scene.calibration:
            self._gain_for = scene.calibration
            share = self._response(scene) / (self._usual_response + TINY)
            self._dimming = min(1.0, max(share / _UNDIMMED_SHARE, _MOST_DIMMING))
        return self._dimming

    def _response(self, scene: Scene) -> float:
        return float(self._shares @ np.hypot(*scene.calibration.shift_response[:2, self.map.pixels]))

    def _detail(self, scene: Scene) -> float:
        return float(self._shares @ scene.calibration.edges[self._cell_indices])

    def _set_noise(self, noise: float, scene: Scene) -> None:
        """Stores the ratio of the waveform's noise to a pixel's, which can be measured in a pause too."""
        # The median pixel of a compressed or clipped picture can have next to none.
        self._noise_gain = noise / max(scene.calibration.noise, noise / 10, TINY)
