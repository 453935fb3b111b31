"""A time window of one view's field, band-passed to the breathing band."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.dsp.arrays import TINY, Floats, Indices, energy
from cotwatch.core.dsp.spectrum import band_basis
from cotwatch.core.scene.scene import Calibration
from cotwatch.schema.settings import Profile

Cells = TypeVar("Cells", bound=NDArray[Any])

_BACKGROUND_PIXELS = 200
_LEAST_BACKGROUND_SHARE = 0.1  # of the mean noise spectrum; limits the whitening's gain at any frequency
_DECOYS = 7
# Offsets of the decoys, the copies of a map that measure its noise, as shares of the picture. Steps of the
# golden ratio spread evenly over both rows and columns.
_DECOY_SHIFTS = np.arange(1, _DECOYS + 1)[:, None] * (math.sqrt(5) - 1) / 2 % 1


@dataclass(frozen=True)
class PixelMap:
    pixels: Indices
    """Indices into a scene's field, in ascending order."""
    pattern: Floats
    """How a breath changes each pixel, signed and of unit length."""
    weights: Floats
    """These turn the pixels into the waveform. `weights @ pattern` is 1, and noisy pixels count for less."""


class Window:
    def __init__(self, times_s: Floats, fields: Floats, calibration: Calibration, profile: Profile) -> None:
        """`fields` has one row for each scene."""
        self.calibration = calibration
        self.times_s = times_s
        self.fields = fields
        self._profile = profile
        self._plain = band_basis(times_s, profile.slowest_per_min / 60, profile.fastest_per_min / 60)
        self._background = slice(None, None, fields.shape[1] // _BACKGROUND_PIXELS | 1)

    def halves(self) -> tuple["Window", "Window"]:
        middle = len(self.times_s) // 2
        return (
            Window(self.times_s[:middle], self.fields[:middle], self.calibration, self._profile),
            Window(self.times_s[middle:], self.fields[middle:], self.calibration, self._profile),
        )

    @cached_property
    def basis(self) -> Floats:
        """Rows that band-pass a signal, and whiten it by the median pixel's spectrum.

        Sensor noise, drift and a lamp's rolling bands are strongest at low frequencies, and would dominate.
        """
        sizes = np.sort(np.abs(self._transform(self._plain, self._background)), axis=1)
        usual = sizes[:, sizes.shape[1] // 2]
        if not usual.any():  # most of the picture is black or saturated
            return self._plain
        return np.asarray(self._plain / (usual / usual.mean() + _LEAST_BACKGROUND_SHARE)[:, None])

    def band(self, pixels: Indices | slice) -> Floats:
        """These pixels' coefficients on `basis`, one pixel to a column."""
        return self._transform(self.basis, pixels)

    @cached_property
    def background_power(self) -> float:
        return float(np.sort(power := energy(self.band(self._background)))[len(power) // 2])

    def levels(self, pixel_map: PixelMap) -> Floats:
        """The map's waveform."""
        return (self.fields.take(pixel_map.pixels, axis=1) @ pixel_map.weights).astype(np.float64)

    def waveform(self, pixel_map: PixelMap) -> Floats:
        """The map's waveform as coefficients on `basis`."""
        return self.band(pixel_map.pixels) @ pixel_map.weights

    def slopes(self, waveform: Floats) -> Floats:
        """Every signal's regression on a waveform that is given as coefficients on `basis`."""
        unit = waveform / (math.sqrt(float(waveform @ waveform)) + TINY)
        return np.asarray((unit @ self.basis).astype(np.float32) @ self.fields)

    def cells(self, pixel_map: PixelMap) -> Floats:
        """Each cell's share of the map's pattern."""
        count = len(self.calibration.watched)
        return np.asarray(np.bincount(pixel_map.pixels % count, pixel_map.pattern**2, count), np.float32)

    def tiled(self, cells: Cells) -> Cells:
        """From one value for each cell to one for each signal."""
        return cast(Cells, np.concatenate([cells, cells])) if self.calibration.sees_light else cells

    def purity(self, pixel_map: PixelMap, pixels: Indices) -> float:
        """The share of these pixels' variance, less the noise, that the map's one waveform explains."""
        waveform = self.waveform(pixel_map)
        band = self.band(pixels)
        explained = waveform @ band
        above_noise = float(energy(band).sum()) - len(pixels) * self.background_power
        return float(explained @ explained) / max(float(waveform @ waveform) * above_noise, TINY)

    def dominance(self, pixel_map: PixelMap, pixels: Indices) -> float:
        """As `purity`, but weighted by amplitude, so that a tube's few strong pixels do not dominate."""
        waveform, band = self.waveform(pixel_map), self.band(pixels)
        above_noise = np.maximum(energy(band) - self.background_power, TINY)
        explained = np.minimum(np.square(waveform @ band) / (waveform @ waveform + TINY) / above_noise, 1)
        amplitudes = np.sqrt(np.maximum(above_noise - self.background_power, TINY))
        return float(explained @ amplitudes / amplitudes.sum())

    def prominence(self, pixel_map: PixelMap) -> float:
        """The amplitude of the map's waveform over that of its noise."""
        signal, noise = self._powers(self.basis, pixel_map)
        return math.sqrt(signal / (noise + TINY))

    def noise(self, pixel_map: PixelMap) -> float:
        """The standard deviation of the noise in the map's waveform, within the band."""
        return math.sqrt(self._powers(self._plain, pixel_map)[1] / len(self.times_s))

    def _powers(self, basis: Floats, pixel_map: PixelMap) -> tuple[float, float]:
        """The power of the map's waveform, and that of its noise.

        Noise is neither white nor independent between pixels, so it is measured by applying the same weights
        elsewhere in the picture. The residual in the map's own pixels is a lower bound.
        """
        band = self._transform(basis, pixel_map.pixels)
        waveform = band @ pixel_map.weights
        unexplained = float(energy(band - np.outer(waveform, pixel_map.pattern)) @ pixel_map.weights**2)
        places = pixel_map.pixels + (self.fields.shape[1] * _DECOY_SHIFTS).astype(np.intp)
        decoys = self.fields.take(places, axis=1, mode="wrap") @ pixel_map.weights
        decoys = basis @ decoys
        if self.calibration.sees_light:  # a chest may fill the picture, and then the decoys breathe too
            decoys -= np.outer(waveform, waveform @ decoys / (waveform @ waveform + TINY))
        decoy_powers = np.sort(energy(decoys))
        return float(waveform @ waveform), max(unexplained, float(decoy_powers[_DECOYS // 2]))

    def _transform(self, basis: Floats, pixels: Indices | slice) -> Floats:
        # `take` is twice as fast as indexing.
        columns = self.fields[:, pixels] if isinstance(pixels, slice) else self.fields.take(pixels, axis=1)
        # Subtract the first picture, so that a constant pixel gives exactly zero.
        return np.asarray(basis @ (columns - columns[0]))
