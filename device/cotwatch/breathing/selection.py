"""Chooses the pixels that breathe.

After Lorato's respiratory-pixel selection (2021, chapters 4 and 5): a core pixel by periodicity, clusters and
edges, then all pixels that correlate with it. Here only the breathing band is computed, a pixel's weight
follows its own noise, and a choice must hold on frames that it was not made from.
"""

import math
from dataclasses import dataclass

import numpy as np

from cotwatch.dsp.arrays import TINY, Floats, Indices, Mask, energy, largest, quantile
from cotwatch.dsp.picture import local_mean
from cotwatch.dsp.spectrum import band_basis
from cotwatch.scene.motion import Motion
from cotwatch.settings import Profile

_MOST_PIXELS = 400
_CANDIDATE_POWER = 1.3  # times the median pixel's, over a neighbourhood
_EDGE_SHARE = 1 / 16  # of the contrast (Lorato)
_FLAT_PIXEL_SCORE = 0.3  # airflow shows off the edges, so those pixels are not ruled out
_LIMB_COMPONENTS = 2
_MOST_LIMB_SHARE = 0.5  # of a pixel's variance
_LEAST_CORRELATION = 0.7  # Lorato's, for the longer window
_CLEAN_RESIDUAL = 2.0  # times the noise: a faint pixel that holds nothing but breath and noise is welcome
_SIGNIFICANCE = 4.0  # mean squared z-score over a neighbourhood
_DECOYS = 7


@dataclass(frozen=True)
class PixelMap:
    pixels: Indices
    pattern: Floats
    """How a breath changes each pixel, signed and of unit length."""
    weights: Floats
    """`weights @ pattern` is 1, and noisy pixels count for less."""

    def project(self, pictures: Floats) -> Floats:
        return pictures[:, self.pixels] @ self.weights


class Window:
    """Recent pictures of one view, one flat picture to a row."""

    def __init__(self, times_s: Floats, pictures: Floats, profile: Profile, motion: Motion) -> None:
        self.times_s = times_s
        self.pictures = pictures
        self.restless: Mask = motion.restless_s >= times_s[0]
        self._profile = profile
        self._motion = motion
        self._basis = band_basis(times_s, profile.slowest_per_min / 60, profile.fastest_per_min / 60)

    def halves(self) -> tuple["Window", "Window"]:
        middle = len(self.times_s) // 2
        early, late = (
            Window(self.times_s[part], self.pictures[part], self._profile, self._motion)
            for part in (slice(middle), slice(middle, None))
        )
        return early, late

    def band(self, pixels: Indices | slice) -> Floats:
        """These pixels' coefficients in the breathing band, one pixel to a column."""
        columns = self.pictures[:, pixels]
        return self._basis @ (columns - columns[0])

    def swinging(self) -> Mask:
        """Restless pixels, with those that a limb crossed too slowly to be noticed at the time."""
        swings = self.pictures.max(axis=0) - self.pictures.min(axis=0)
        limits = np.maximum(self._motion.limits, 12 * self._motion.noise)
        return self.restless | self._motion.with_margin(swings > limits)

    def choose(self, barred: Mask) -> PixelMap | None:
        """The map around the best core pixel, leaving out `barred` pixels and whatever moves with them."""
        band = self.band(slice(None))
        power = energy(band)
        nearby_power = self._nearby(np.where(barred, 0, power))
        hopeful = ~barred & (np.maximum(nearby_power, power / 2) > _CANDIDATE_POWER * quantile(power, 0.5))
        candidates = largest(np.where(hopeful, nearby_power + power, 0), _MOST_PIXELS)
        shapes = band[:, candidates] / np.sqrt(power[candidates] + TINY)
        if barred.any():
            limb = band[:, barred]
            limb_shapes = np.linalg.eigh(limb @ limb.T)[1][:, -_LIMB_COMPONENTS:]
            apart = energy(limb_shapes.T @ shapes) < _MOST_LIMB_SHARE
            candidates, shapes = candidates[apart], shapes[:, apart]
        if not len(candidates):
            return None
        correlations = shapes.T @ shapes
        likeness = np.square(np.square(correlations))
        # Two neighbouring cosines hold a steady rhythm whatever its phase.
        periodicity = np.sqrt((shapes**2 + np.roll(shapes, 1, axis=0) ** 2).max(axis=0))
        on_edge = self._motion.edges[candidates] > _EDGE_SHARE * self._motion.contrast
        core = np.argmax(periodicity * likeness.sum(axis=0) * np.where(on_edge, 1, _FLAT_PIXEL_SCORE))
        return self._fit(shapes @ (correlations[core] * np.abs(correlations[core])), barred)

    def refit(self, old: PixelMap, barred: Mask) -> PixelMap | None:
        """The map of all pixels that move in step with an old map's waveform."""
        return self._fit(self.band(old.pixels) @ (old.weights * ~barred[old.pixels]), barred)

    def amplitude(self, pixel_map: PixelMap) -> float:
        """The standard deviation of the map's waveform within the band."""
        waveform = self.band(pixel_map.pixels) @ pixel_map.weights
        return math.sqrt(float(waveform @ waveform) / len(self.times_s))

    def purity(self, pixel_map: PixelMap, pixels: Indices) -> float:
        """The share of these pixels' variance that the map's one waveform explains."""
        waveform = self.band(pixel_map.pixels) @ pixel_map.weights
        band = self.band(pixels)
        explained = waveform @ band
        return float(explained @ explained) / (float(waveform @ waveform) * float(energy(band).sum()) + TINY)

    def noise(self, pixel_map: PixelMap) -> float:
        """The noise in the map's waveform, as a standard deviation.

        Sensor noise is neither white nor independent between pixels, so it is measured by laying the same map
        elsewhere on the picture. What the breath leaves unexplained in the map's own pixels is the least.
        """
        size = self.pictures.shape[1]
        decoys = []
        for index in range(1, _DECOYS + 1):
            # Golden-ratio steps spread evenly over both rows and columns.
            pixels = (pixel_map.pixels + int(size * (index * 0.618034 % 1))) % size
            decoys.append(self.amplitude(PixelMap(pixels, pixel_map.pattern, pixel_map.weights)))
        band = self.band(pixel_map.pixels)
        residuals = energy(band - np.outer(band @ pixel_map.weights, pixel_map.pattern))
        own = math.sqrt(float(residuals @ pixel_map.weights**2) / len(self.times_s))
        return max(own, sorted(decoys)[_DECOYS // 3])  # low in the order: some decoys land on the infant

    def _fit(self, waveform: Floats, barred: Mask) -> PixelMap | None:
        """Regresses every pixel on a waveform, given as coefficients in the band."""
        length = math.sqrt(float(waveform @ waveform))
        if length < TINY:
            return None
        slopes = (waveform / length) @ self._basis @ self.pictures
        squares = np.where(barred, 0, slopes**2)
        chance = quantile(slopes**2, 0.5) / 0.455  # the median of a squared normal variable
        # A cluster of faint pixels is believed where a lone one is not.
        evidence = np.maximum(self._nearby(squares), squares / 4)
        pixels = largest(np.where(evidence > _SIGNIFICANCE * chance, squares, 0), _MOST_PIXELS)
        if not len(pixels):
            return None
        power = energy(self.band(pixels))
        residuals = np.maximum(power - squares[pixels], 0)
        usual = quantile(energy(self.band(slice(None, None, len(slopes) // 200 | 1))), 0.5)
        keep = (squares[pixels] > _LEAST_CORRELATION**2 * power) | (residuals < _CLEAN_RESIDUAL * usual)
        if not keep.any():
            return None
        pixels, residuals = pixels[keep], residuals[keep]
        pattern = slopes[pixels] / math.sqrt(float(squares[pixels].sum()))
        weights = pattern / np.maximum(residuals / (quantile(residuals, 0.5) + TINY), 1)
        return PixelMap(pixels, pattern, weights / (weights @ pattern))

    def _nearby(self, values: Floats) -> Floats:
        return local_mean(values.reshape(self._motion.shape)).ravel()
