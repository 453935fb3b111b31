"""Finds where a thermal view shows airflow.

After Lorato (2021, chapter 6): flow pixels form a round patch, all in phase, while a movement shows as lines
along edges. Her Gabor filters are replaced by the patch's curvatures. Her ban on edges, which loses a patch
right beside the face, is replaced by asking whether a shift of the picture there would explain it.
"""

import numpy as np

from cotwatch.core.breathing.window import PixelMap, Window
from cotwatch.core.dsp.arrays import TINY, Floats, Indices, largest, quantile
from cotwatch.core.dsp.picture import local_mean, spread

_RADIUS_PX = 4
_MOST_PEAKS = 30
_LEAST_SIGMAS = 5.0  # of the smoothed swing, over the median pixel's
_LEAST_ROUNDNESS = 0.6  # 1 for a disc, and 0 for a line
_MOST_EXPLAINED = 0.8  # of its variance, by a shift; a chest's edges and folds give over 0.9
_MOST_SHIFT_PX = 1.0  # a swing that takes less may be a breath's movement
_MOST_OPPOSITE = 0.35  # of the peak: a fold that moves cools the pixels beside those that it warms
_RIM_SHARE = 1 / 3


def find_patch(window: Window, picture: Floats, breath: Floats) -> PixelMap | None:
    """`breath` is the view's own waveform over the window."""
    shape = window.calibration.shape
    # Airflow lags the chest by any phase, so pixels are fitted with the waveform and with its slope.
    fits = np.linalg.qr(window.basis @ np.column_stack([breath, np.gradient(breath)]))[0].T @ window.basis
    fits *= 2 * np.sqrt(2 / len(breath)) / np.linalg.norm(fits[0])  # to give swings from peak to peak
    swings = fits.astype(np.float32) @ window.fields
    swings = np.stack([_smooth(part.reshape(shape)) for part in swings])
    slopes = np.array(np.gradient(_smooth(picture.reshape(shape))))
    sizes = np.hypot(*swings)
    peaks = sizes * window.calibration.watched.reshape(shape) * (sizes == spread(sizes, np.maximum))
    places = largest((peaks * (sizes > _LEAST_SIGMAS * quantile(sizes, 0.5))).ravel(), _MOST_PEAKS)
    best: tuple[float, PixelMap] | None = None
    for row, column in zip(*np.divmod(places, shape[1]), strict=True):
        rows, columns = _around(row, shape[0])[:, None], _around(column, shape[1])
        peak = float(sizes[row, column])
        patch = np.tensordot(swings[:, row, column] / peak**2, swings[:, rows, columns], 1)
        if _roundness(patch) < _LEAST_ROUNDNESS or patch.min() < -_MOST_OPPOSITE:
            continue
        if not _may_be_shift(patch * peak, slopes[:, rows, columns]) and (best is None or peak > best[0]):
            inside = patch > _RIM_SHARE
            pixels, firsts = np.unique((rows * shape[1] + columns)[inside], return_index=True)
            pattern = patch[inside][firsts].astype(np.float32)
            pattern /= np.linalg.norm(pattern)
            best = peak, PixelMap(pixels, pattern, pattern)
    return best[1] if best else None


def _around(middle: int, length: int) -> Indices:
    """Mirrored at the picture's border, so that a patch which it cuts is still round."""
    last = length - 1
    return np.asarray(last - np.abs(last - np.abs(middle + np.arange(-_RADIUS_PX, _RADIUS_PX + 1))))


def _smooth(picture: Floats) -> Floats:
    return local_mean(picture) / local_mean(np.ones_like(picture))  # a border pixel has fewer neighbours


def _roundness(patch: Floats) -> float:
    """From the curvatures at its middle, which must both be those of a peak."""
    (a, up, b), (left, middle, right), (c, down, d) = patch[1::3, 1::3]
    tall, wide, skew = 2 * middle - up - down, 2 * middle - left - right, (a + d - b - c) / 4
    return float(4 * (tall * wide - skew**2) / ((tall + wide) ** 2 + TINY)) if tall + wide > 0 else 0.0


def _may_be_shift(swings: Floats, slopes: Floats) -> bool:
    core, columns = swings[1:-1, 1:-1].ravel(), slopes[:, 1:-1, 1:-1].reshape(2, -1).T
    explained = float(core @ columns @ np.linalg.lstsq(columns, core, rcond=None)[0]) / float(core @ core)
    middle = np.s_[_RADIUS_PX - 1 : _RADIUS_PX + 2]
    steepness = np.sqrt(np.square(slopes[:, middle, middle]).sum(axis=0).mean())
    return explained > _MOST_EXPLAINED or bool(swings[_RADIUS_PX, _RADIUS_PX] < _MOST_SHIFT_PX * steepness)
