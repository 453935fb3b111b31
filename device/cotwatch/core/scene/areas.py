"""Lays the configuration's rectangles on a picture of any size."""

import math

import numpy as np

from cotwatch.core.dsp.arrays import Mask
from cotwatch.schema.settings import Rectangle, View


def covered(rectangle: Rectangle, shape: tuple[int, int]) -> Mask:
    """Every pixel that the rectangle touches."""
    (height, width), (left, top, right, bottom) = shape, rectangle
    mask = np.zeros(shape, bool)
    mask[int(top * height) : math.ceil(bottom * height), int(left * width) : math.ceil(right * width)] = True
    return mask


def watched(view: View, shape: tuple[int, int]) -> Mask:
    mask = covered(view.region, shape)
    for rectangle in view.exclude:
        mask &= ~covered(rectangle, shape)
    return mask
