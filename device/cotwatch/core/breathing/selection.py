"""Chooses the pixels that move together.

After Lorato's respiratory-pixel selection (2021, chapters 4 and 5): a core pixel by periodicity, clusters and
edges, then all pixels that correlate with it. Here only the breathing band is computed, only likely pixels
are compared, each pixel is weighted by its own noise, and a map is one connected region.
"""

from collections.abc import Iterator

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, Indices, Mask, energy, largest, quantile
from cotwatch.core.dsp.picture import connected, local_mean
from cotwatch.core.scene.window import PixelMap, Window

_MOST_PIXELS = 400
_CORES = 3  # the strongest movement may be a swaying head, or a tube
_CANDIDATE_POWER = 1.3  # times the median pixel's, over a neighbourhood
_EDGE_SHARE = 1 / 16  # of the contrast (Lorato)
_FLAT_PIXEL_SCORE = 0.3  # airflow shows off the edges, so those pixels are not ruled out
_LIMB_COMPONENTS = 2
_LEAST_LIMB_SHARE = 0.1  # of the first one's power; a fainter one may be the breath beside the limb
_LEAST_CORRELATION = 0.7  # Lorato's, for the longer window
_CLEAN_RESIDUAL = 2.0  # times the noise power: a weakly correlated pixel is kept if its residual is less
_SIGNIFICANCE = 4.0  # mean squared z-score over a neighbourhood
_MEDIAN_SQUARE = 0.455  # of a standard normal variable
_BLOCKS = 12  # on the longer side. A map's blocks must touch, which keeps out far objects in step by chance


def choose(window: Window, cores: Mask, allowed: Mask, limbs: Mask) -> Iterator[PixelMap]:
    """Maps of `allowed` cells around the best of `cores`, leaving out whatever moves with `limbs`."""
    calibration, band = window.calibration, window.band(slice(None))
    power, free = energy(band), window.tiled(cores & allowed)
    nearby_power = _nearby(power * free, window)
    hopeful = free & (np.maximum(nearby_power, power / 2) > _CANDIDATE_POWER * quantile(power, 0.5))
    candidates = largest((nearby_power + power) * hopeful, _MOST_PIXELS)
    if not len(candidates):
        return
    amplitudes = np.sqrt(power[candidates] + TINY)
    shapes = band[:, candidates] / amplitudes
    if limbs.any():
        amplitudes *= energy(_limb_shapes(window, band, limbs).T @ shapes) < _LEAST_CORRELATION**2
    correlations = shapes.T @ shapes
    likeness = np.square(np.square(correlations))
    # Two neighbouring cosines hold a steady rhythm whatever its phase.
    periodicity = np.sqrt((shapes**2 + np.roll(shapes, 1, axis=0) ** 2).max(axis=0))
    on_edge = calibration.sees_light | (
        window.tiled(calibration.edges)[candidates] > _EDGE_SHARE * calibration.contrast
    )
    merit = periodicity * np.where(on_edge, 1, _FLAT_PIXEL_SCORE)
    for _ in range(_CORES):
        scores = merit * np.sqrt(likeness @ amplitudes**2) * amplitudes
        core = np.argmax(scores)
        if not scores[core]:
            return
        waveform = shapes @ (correlations[core] ** 5 * amplitudes)
        if pixel_map := _fit(window, waveform, allowed, candidates[core : core + 1]):
            yield pixel_map
        amplitudes *= np.abs(correlations[core]) < _LEAST_CORRELATION


def refit(window: Window, old: PixelMap, allowed: Mask) -> PixelMap | None:
    """The map of all `allowed` cells that move in step with an old map, and are connected to it."""
    waveform = window.band(old.pixels) @ (old.weights * window.tiled(allowed)[old.pixels])
    return _fit(window, waveform, allowed, old.pixels)


def _limb_shapes(window: Window, band: Floats, limbs: Mask) -> Floats:
    """Orthonormal columns for the limbs' main waveforms, and for the first one's second harmonic.

    A fold that swings to and fro across a pixel shows in it twice for each swing.
    """
    pixels = np.flatnonzero(window.tiled(limbs))
    limb = band.take(pixels, axis=1)
    powers, shapes = np.linalg.eigh(limb @ limb.T)
    shapes = shapes[:, -_LIMB_COMPONENTS:][:, powers[-_LIMB_COMPONENTS:] >= _LEAST_LIMB_SHARE * powers[-1]]
    levels = window.fields.take(pixels, axis=1) @ (shapes[:, -1] @ limb)
    harmonic = window.basis @ np.square(levels.astype(np.float64) - levels.mean())
    return np.linalg.qr(np.column_stack([shapes, harmonic]))[0]


def _fit(window: Window, waveform: Floats, allowed: Mask, seeds: Indices) -> PixelMap | None:
    """Regresses every pixel on a waveform, which is given as coefficients on the window's basis."""
    slopes = window.slopes(waveform)
    chance = quantile(slopes**2, 0.5) / _MEDIAN_SQUARE
    squares = slopes**2 * window.tiled(allowed)
    pixels = largest(squares * (_support(squares, window) > _SIGNIFICANCE * chance), _MOST_PIXELS)
    power, squares = energy(window.band(pixels)), squares[pixels]
    residuals = np.maximum(power - squares, 0)
    clean = residuals < _CLEAN_RESIDUAL * window.background_power
    keep = (power > 0) & (clean | (squares > _LEAST_CORRELATION**2 * power))
    # Another rhythm's strong pixels correlate a little by chance, and must not support their neighbours.
    kept = np.zeros_like(slopes)
    kept[pixels] = squares * keep
    keep &= _support(kept, window)[pixels] > _SIGNIFICANCE * chance
    keep[keep] = _hang_together(pixels[keep], seeds, window)
    if not keep.any():
        return None
    pixels, residuals = pixels[keep], residuals[keep]
    pattern = slopes[pixels] / np.sqrt(squares[keep].sum())
    weights = pattern / np.maximum(residuals / (quantile(residuals, 0.5) + TINY), 1)
    return PixelMap(pixels, pattern, weights / (weights @ pattern))


def _support(squares: Floats, window: Window) -> Floats:
    """Each pixel's score with its neighbours', so that faint pixels count in a cluster but not alone."""
    return np.maximum(_nearby(squares, window), squares / 4)


def _hang_together(pixels: Indices, seeds: Indices, window: Window) -> Mask:
    """Which of the pixels are linked to a seed."""
    height, width = window.calibration.shape
    masks = np.zeros((2, _BLOCKS, _BLOCKS), bool)
    blocks = []
    for mask, indices in zip(masks, (pixels, seeds), strict=True):
        rows, columns = np.divmod(indices % (height * width), width)
        blocks.append((rows * _BLOCKS // max(height, width), columns * _BLOCKS // max(height, width)))
        mask[blocks[-1]] = True
    return np.asarray(connected(masks[0] | masks[1], masks[1])[blocks[0]])


def _nearby(values: Floats, window: Window) -> Floats:
    """The mean over each signal's cell and those around it."""
    planes = values.reshape(-1, *window.calibration.shape)
    return window.tiled(local_mean(planes[0] if len(planes) == 1 else planes.mean(axis=0)).ravel())
