"""Chooses the pixels that breathe.

After Lorato's respiratory-pixel selection (2021, chapters 4 and 5): a core pixel by periodicity, clusters and
edges, then all pixels that correlate with it. Here only the breathing band is computed, only likely pixels
are compared, and each pixel's weight follows its own noise.
"""

import math
from collections.abc import Iterator

import numpy as np

from cotwatch.core.breathing.window import PixelMap, Window
from cotwatch.core.dsp.arrays import TINY, Floats, Mask, energy, largest, quantile
from cotwatch.core.dsp.picture import local_mean
from cotwatch.core.scene.motion import Motion

_MOST_PIXELS = 400
_CORES = 3  # the strongest movement may be a swaying camera or head
_CANDIDATE_POWER = 1.3  # times the median pixel's, over a neighbourhood
_EDGE_SHARE = 1 / 16  # of the contrast (Lorato)
_FLAT_PIXEL_SCORE = 0.3  # airflow shows off the edges, so those pixels are not ruled out
_LIMB_COMPONENTS = 2
_LEAST_CORRELATION = 0.7  # Lorato's, for the longer window
_CLEAN_RESIDUAL = 2.0  # times the noise: a faint pixel that holds nothing but breath and noise is welcome
_SIGNIFICANCE = 4.0  # mean squared z-score over a neighbourhood
_MEDIAN_SQUARE = 0.455  # of a standard normal variable


def choose(window: Window, motion: Motion, barred: Mask) -> Iterator[PixelMap]:
    """Maps around the best core pixels, leaving out `barred` pixels and whatever moves with them."""
    band = window.band(slice(None))
    power, free = energy(band), ~(barred | motion.shunned)
    nearby_power = _nearby(power * free, motion)
    hopeful = free & (np.maximum(nearby_power, power / 2) > _CANDIDATE_POWER * quantile(power, 0.5))
    candidates = largest((nearby_power + power) * hopeful, _MOST_PIXELS)
    if not len(candidates):
        return
    amplitudes = np.sqrt(power[candidates] + TINY)
    shapes = band[:, candidates] / amplitudes
    if barred.any():
        amplitudes *= energy(_limb_shapes(window, band, barred).T @ shapes) < _LEAST_CORRELATION**2
    correlations = shapes.T @ shapes
    likeness = np.square(np.square(correlations))
    # Two neighbouring cosines hold a steady rhythm whatever its phase.
    periodicity = np.sqrt((shapes**2 + np.roll(shapes, 1, axis=0) ** 2).max(axis=0))
    on_edge = motion.edges[candidates] > _EDGE_SHARE * motion.contrast
    merit = periodicity * np.where(on_edge, 1, _FLAT_PIXEL_SCORE)
    for _ in range(_CORES):
        cluster = np.sqrt(likeness @ amplitudes**2)
        core = np.argmax(merit * cluster * amplitudes)
        if pixel_map := _fit(window, motion, shapes @ (correlations[core] ** 5 * amplitudes), barred):
            yield pixel_map
        amplitudes *= np.abs(correlations[core]) < _LEAST_CORRELATION


def refit(window: Window, motion: Motion, old: PixelMap, barred: Mask) -> PixelMap | None:
    """The map of all pixels that move in step with an old map's waveform."""
    return _fit(window, motion, window.band(old.pixels) @ (old.weights * ~barred[old.pixels]), barred)


def _limb_shapes(window: Window, band: Floats, barred: Mask) -> Floats:
    """Orthonormal columns for the barred pixels' main waveforms, and for the first one's second harmonic.

    A fold that swings to and fro across a pixel shows in it twice for each swing.
    """
    limb = band * barred
    shapes = np.linalg.eigh(limb @ limb.T)[1][:, -_LIMB_COMPONENTS:]
    levels = window.pictures @ (shapes[:, -1] @ limb)
    harmonic = window.basis @ np.square(levels.astype(np.float64) - levels.mean())
    return np.linalg.qr(np.column_stack([shapes, harmonic]))[0]


def _fit(window: Window, motion: Motion, waveform: Floats, barred: Mask) -> PixelMap | None:
    """Regresses every pixel on a waveform, which is given as coefficients on the window's basis."""
    length = math.sqrt(float(waveform @ waveform))
    if length < TINY:
        return None
    slopes = ((waveform / length) @ window.basis).astype(np.float32) @ window.pictures
    chance = quantile(slopes**2, 0.5) / _MEDIAN_SQUARE
    squares = slopes**2 * ~(barred | motion.shunned)
    # A cluster of faint pixels is believed where a lone one is not.
    evidence = np.maximum(_nearby(squares, motion), squares / 4)
    pixels = largest(squares * (evidence > _SIGNIFICANCE * chance), _MOST_PIXELS)
    power, squares = energy(window.band(pixels)), squares[pixels]
    residuals = np.maximum(power - squares, 0)
    clean = residuals < _CLEAN_RESIDUAL * window.background_power
    keep = (power > 0) & (clean | (squares > _LEAST_CORRELATION**2 * power))
    if not keep.any():
        return None
    pixels, residuals = pixels[keep], residuals[keep]
    pattern = slopes[pixels] / math.sqrt(float(squares[keep].sum()))
    weights = pattern / np.maximum(residuals / (quantile(residuals, 0.5) + TINY), 1)
    return PixelMap(pixels, pattern, weights / (weights @ pattern))


def _nearby(values: Floats, motion: Motion) -> Floats:
    return local_mean(values.reshape(motion.shape)).ravel()
