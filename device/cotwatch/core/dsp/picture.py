"""Neighbourhood operations on small pictures."""

import math
from functools import lru_cache
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.dsp.arrays import Floats, Mask

Picture = TypeVar("Picture", bound=NDArray[Any])


def shrink(pixels: NDArray[Any], factor: int) -> Floats:
    """Grey float32 means of `factor` × `factor` blocks. Rows and columns left over are cut off."""
    height, width = pixels.shape[0] // factor, pixels.shape[1] // factor
    run = factor * (pixels.shape[2] if pixels.ndim == 3 else 1)  # a block's values in one row
    if run == 1:
        return pixels.astype(np.float32).reshape(height, width)
    # BLAS is twice as fast on a few blocks at once, but one NaN would then spoil them all.
    blocks = math.gcd(width, 4) if pixels.dtype.kind == "u" else 1
    means: Floats = _row_sums(pixels, factor).reshape(-1, blocks * run) @ _grey_means(blocks, run, factor)
    return means.reshape(height, width)


def resample(picture: Picture, shape: tuple[int, ...]) -> Picture:
    """Nearest-neighbour resampling to another height and width."""
    sides = zip(shape[:2], picture.shape, strict=False)
    return cast(
        Picture, picture[np.ix_(*((2 * np.arange(new) + 1) * old // (2 * new) for new, old in sides))]
    )


def spread(picture: Picture, combine: np.ufunc, radius: int = 1) -> Picture:
    """Combines each pixel with its 3×3 neighbours, `radius` times over: a dilation, for `np.maximum`."""
    for _ in range(radius):
        tall = picture.copy()
        combine(tall[1:], picture[:-1], out=tall[1:])
        combine(tall[:-1], picture[1:], out=tall[:-1])
        picture = tall.copy()
        # Flat arrays are faster. They wrap round from row to row, so each outer column is put back.
        flat, flat_tall = picture.ravel(), tall.ravel()
        combine(flat[1:], flat_tall[:-1], out=flat[1:])
        picture[:, 0] = tall[:, 0]
        last_column = picture[:, -1].copy()
        combine(flat[:-1], flat_tall[1:], out=flat[:-1])
        picture[:, -1] = last_column
    return picture


def edge_heights(picture: Floats) -> Floats:
    """The range of values in each pixel's 3×3 neighbourhood."""
    return spread(picture, np.maximum) - spread(picture, np.minimum)


def local_mean(picture: Floats) -> Floats:
    """The 3×3 mean, with zeros outside the picture."""
    return spread(picture, np.add) / 9


def blurred(picture: Floats) -> Floats:
    """A separable 1-2-1 binomial blur, with the edge pixels repeated."""
    height, width = picture.shape
    padded = np.empty((height + 2, width + 2), picture.dtype)
    padded[1:-1, 1:-1], padded[0, 1:-1], padded[-1, 1:-1] = picture, picture[0], picture[-1]
    padded[:, 0], padded[:, -1] = padded[:, 1], padded[:, -2]
    flat = padded.ravel()  # along one axis, NumPy is faster
    for stride in (width + 2, width + 2, 1, 1):
        flat = flat[:-stride] + flat[stride:]
    padded.ravel()[: len(flat)] = flat / 16
    return padded[:height, :width]


def gradients(picture: Floats) -> Floats:
    """The slopes to the right and downwards, by central differences."""
    if min(picture.shape) < 2:
        return np.zeros((2, *picture.shape), np.float32)
    return np.array(np.gradient(picture)[::-1], np.float32)


def border(shape: tuple[int, int]) -> Mask:
    mask = np.ones(shape, bool)
    mask[1:-1, 1:-1] = False
    return mask


def connected(mask: Mask, seeds: Mask) -> Mask:
    """The 8-connected components of a mask that contain a seed."""
    reached, count = seeds & mask, -1
    while count != (count := int(np.count_nonzero(reached))):
        reached = spread(reached, np.logical_or) & mask
    return reached


def shrink_colours(pixels: NDArray[Any], factor: int) -> Floats:
    """As `shrink`, but 3 × height × width. A grey picture fills all three."""
    if pixels.ndim == 2 or pixels.shape[2] != 3:
        return np.stack([shrink(pixels, factor)] * 3)
    height, width = pixels.shape[0] // factor, pixels.shape[1] // factor
    means: Floats = _channel_means(factor) @ _row_sums(pixels, factor).reshape(-1, 3 * factor).T
    return means.reshape(3, height, width)


def _row_sums(pixels: NDArray[Any], factor: int) -> Floats:
    height, width = pixels.shape[0] // factor, pixels.shape[1] // factor
    bands = pixels[: height * factor, : width * factor].reshape(height, factor, -1)
    if factor == 1:
        return bands.astype(np.float32)[:, 0]
    whole = pixels.dtype == np.uint8 and factor <= 256  # such sums fit 16 bits, which is twice as fast
    return np.asarray(np.add.reduce(bands, axis=1, dtype=np.uint16 if whole else np.float32), np.float32)


@lru_cache(maxsize=8)
def _grey_means(blocks: int, run: int, factor: int) -> Floats:
    return np.repeat(np.eye(blocks, dtype=np.float32), run, axis=0) / (run * factor)


@lru_cache(maxsize=8)
def _channel_means(factor: int) -> Floats:
    return np.tile(np.eye(3, dtype=np.float32), factor) / factor**2
