"""Finds where a thermal view shows airflow.

After Lorato (2021, chapter 6): airflow pixels are all in phase, while motion shows along edges. She requires
a round patch away from all edges, which misses the nostrils, a streak, and a patch on the face's outline.
Here any shape is accepted. The evidence is "flat" pixels, whose gradient is too low for motion to explain
their amplitude.
"""

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, Mask, energy, largest, quantile
from cotwatch.core.dsp.picture import blurred, connected, gradients, local_mean, spread
from cotwatch.core.scene.window import PixelMap, Window

_REACH_PX, _CORE_PX, _EDGE_PX = 7, 4, 3
_MOST_PEAKS = 12
_LEAST_SIGMAS = 5.0  # a peak's smoothed amplitude, over the median pixel's
_FLAT_STEPS = 2.0  # times the median step between neighbours, which is fixed-pattern noise
_EDGE_QUANTILE = 0.95
_LEAST_SHIFT_PX, _SHIFT_MARGIN = 1.0, 1.5  # a smaller shift may be the breath's own motion
_MOST_OTHER_NOISES, _MOST_OTHER_SHARE = 4.0, 0.5  # limits on a pixel's residual power after the fit
_FEWEST_FLAT = 0.2  # of a pixel's neighbourhood
_MOST_EXPLAINED = 0.8  # of the pattern's variance, by a shift; a chest's edges and folds give over 0.9
_MOST_OPPOSITE = 0.35  # of the peak: a thing that moves cools the pixels beside those that it warms
_RIM_SHARE = 1 / 3
_MOST_EDGE_PEAKS = 2.0  # times the flat pixels' peak amplitude; an edge with more is moving
_FEWEST_PIXELS = 4


def find_patch(window: Window, picture: Floats, breath: Floats, allowed: Mask) -> PixelMap | None:
    """`picture` is the window's mean, and `breath` the chest's waveform over it."""
    picture = picture.reshape(window.calibration.shape)
    swings, follows = _fit(window, breath)
    usable, slopes = follows & allowed.reshape(picture.shape), gradients(picture)
    flat, shift_px = _flat(picture, np.hypot(*swings), follows)
    flat &= usable
    shares = _smooth(flat.astype(np.float32))
    flat_swings, flat_slopes = (
        np.stack([_smooth(part * flat) for part in each]) for each in (swings, slopes)
    )
    heights = np.hypot(*flat_swings)
    scores = heights / np.sqrt(shares + TINY) * (shares >= _FEWEST_FLAT)
    peaks = (scores == spread(scores, np.maximum)) & (scores > _LEAST_SIGMAS * quantile(scores, 0.5))
    peaks &= np.square(heights) > shift_px**2 * local_mean(np.square(flat_slopes).sum(axis=0))
    for place in sorted(
        largest((scores * peaks).ravel(), _MOST_PEAKS).tolist(), key=scores.item, reverse=True
    ):
        row, column = divmod(place, picture.shape[1])
        phase = flat_swings[:, row, column] / heights[row, column]
        patch, core = np.tensordot(phase, swings, 1), _box(row, column, _CORE_PX)
        beside = local_mean((patch * flat)[core])
        if beside.min() > -_MOST_OPPOSITE * beside.max() and (
            pixel_map := _map(patch, _members(patch, flat, usable, row, column), slopes)
        ):
            return pixel_map
    return None


def _flat(picture: Floats, sizes: Floats, follows: Mask) -> tuple[Mask, float]:
    """The pixels whose amplitude motion cannot explain, and the largest plausible shift in pixels."""
    # The largest step to a neighbour: the bottom of a narrow valley has no gradient, yet shows motion.
    steps = np.maximum(spread(picture, np.maximum) - picture, picture - spread(picture, np.minimum))
    edges = follows & (steps >= quantile(steps, _EDGE_QUANTILE))
    chest_px = quantile((sizes / (steps + TINY))[edges], 0.9) if edges.any() else 0.0
    shift_px = max(_LEAST_SHIFT_PX, _SHIFT_MARGIN * chest_px)
    return steps < np.maximum(_FLAT_STEPS * quantile(steps, 0.5), sizes / shift_px), shift_px


def _members(patch: Floats, flat: Mask, usable: Mask, row: int, column: int) -> Mask:
    """The flat pixels in phase with the peak at `row`, `column`, and any edge that lies between them."""
    near, seeds = np.zeros_like(flat), np.zeros_like(flat)
    near[_box(row, column, _REACH_PX)] = seeds[_box(row, column, 2)] = True
    heights = local_mean(patch * flat) / (local_mean(flat.astype(np.float32)) + TINY)
    peak = heights[seeds & flat].max()
    inside = near & flat & (heights > _RIM_SHARE * peak)
    inside &= spread(inside.astype(np.uint8), np.add) > 2  # removes isolated noise pixels
    bridged = connected(spread(spread(inside, np.logical_or, _EDGE_PX), np.logical_and, _EDGE_PX), seeds)
    return np.asarray(usable & bridged & (flat | (np.abs(patch) < _MOST_EDGE_PEAKS * peak)))


def _map(patch: Floats, members: Mask, slopes: Floats) -> PixelMap | None:
    """The weights are orthogonal to a shift, so a head that nods with each effort is not airflow."""
    pattern = patch[members] / (np.linalg.norm(patch[members]) + TINY)
    weights = _less_shift(blurred(patch * members)[members], slopes[:, members])
    unshifted = float(np.square(_less_shift(pattern, slopes[:, members])).sum())
    if len(pattern) < _FEWEST_PIXELS or unshifted < 1 - _MOST_EXPLAINED:
        return None
    return PixelMap(
        np.flatnonzero(members),
        pattern.astype(np.float32),
        (weights / (weights @ pattern)).astype(np.float32),
    )


def _fit(window: Window, breath: Floats) -> tuple[Floats, Mask]:
    """Each pixel's peak-to-peak amplitude in two quadrature parts, and whether its residual is small."""
    shape, band = window.calibration.shape, window.band(slice(None))
    # Airflow lags the chest by any phase, so pixels are fitted with the waveform and with its slope.
    fits = np.linalg.qr(window.basis @ np.column_stack([breath, np.gradient(breath)]))[0].T.astype(np.float32)
    parts = fits @ band
    explained = energy(parts)
    follows = (
        energy(band) - explained
        < _MOST_OTHER_NOISES * window.background_power + _MOST_OTHER_SHARE * explained
    )
    scale = 2 * np.sqrt(2 / len(breath)) / np.linalg.norm(fits[0] @ window.basis)
    return (scale * parts).astype(np.float32).reshape(2, *shape), follows.reshape(shape)


def _box(row: int, column: int, radius: int) -> tuple[slice, slice]:
    return slice(max(0, row - radius), row + radius + 1), slice(max(0, column - radius), column + radius + 1)


def _smooth(picture: Floats) -> Floats:
    """Two 3×3 means: wide enough to join the two sides of an edge."""
    return local_mean(local_mean(picture))


def _less_shift(values: Floats, slopes: Floats) -> Floats:
    return np.asarray(values - np.linalg.lstsq(slopes.T, values, rcond=None)[0] @ slopes)
