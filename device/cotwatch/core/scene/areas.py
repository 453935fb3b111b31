"""Masks on a picture of any size: the configuration's rectangles, and the surroundings of cells."""

import math

import numpy as np

from cotwatch.core.dsp.arrays import Floats, Mask
from cotwatch.core.dsp.picture import spread
from cotwatch.schema.settings import Rectangle, View

_MARGIN_SHARE = 1 / 32  # of the picture's width: a limb's blurred rim, and where it goes next


def covered(rectangle: Rectangle, shape: tuple[int, int]) -> Mask:
    """Every pixel that the rectangle touches."""
    (height, width), (left, top, right, bottom) = shape, rectangle
    mask = np.zeros(shape, bool)
    mask[int(top * height) : math.ceil(bottom * height), int(left * width) : math.ceil(right * width)] = True
    return mask


def enclosing(mask: Mask) -> Rectangle:
    """The smallest rectangle around a mask that is not empty."""
    (height, width), (rows, columns) = mask.shape, np.nonzero(mask)
    edges = columns.min() / width, rows.min() / height, (columns.max() + 1) / width, (rows.max() + 1) / height
    left, top, right, bottom = map(float, edges)
    return left, top, right, bottom


def watched(view: View, shape: tuple[int, int]) -> Mask:
    mask = covered(view.region, shape)
    for rectangle in view.exclude:
        mask &= ~covered(rectangle, shape)
    return mask


def with_margin(flat: Mask, shape: tuple[int, int], margins: int = 1) -> Mask:
    """Dilates a flattened mask by this many margins."""
    return spread(
        flat.reshape(shape), np.logical_or, round(margins * math.sqrt(flat.size) * _MARGIN_SHARE)
    ).ravel()


def is_left_out(weights: Floats | Mask, watched_cells: Mask) -> bool:
    """Whether most of a rhythm's weight lies on cells that are not watched."""
    return bool(weights[~watched_cells].sum() > weights.sum() / 2)
