"""Keeps one instance of each body part, since an infant has only one (Ferreira 2019, section 6.4)."""

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.dsp.arrays import Mask
from cotwatch.core.dsp.picture import spread

_WORKING_WIDTH_PX = 160
_ERODE_SHARE, _DILATE_SHARE = 6 / 960, 100 / 960  # of the width
_SIZE_WEIGHT = 2.0  # an instance with three quarters of its class then always wins
# How much each class gains by its distance from the body's centre, and from each other class.
_FROM_CENTRE = (-2, -4, -4, -4, 0.1, 0.1)
_FROM_OTHERS = (
    (0, -1, -2.1, -2.1, 1, 1),
    (-1, 0, -1, -1, -1, -1),
    (-2.1, -1, 0, -1, 0.5, 0.5),
    (-2.1, -1, -1, 0, 0.5, 0.5),
    (1, -1, 0.5, 0.5, 0, -1.7),
    (1, -1, 0.5, 0.5, -1.7, 0),
)


def one_instance_each(labels: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The labels at a working size, with every losing instance made background."""
    stride = max(1, labels.shape[1] // _WORKING_WIDTH_PX)
    labels = labels[stride // 2 :: stride, stride // 2 :: stride]
    classes = [_instances(labels == number) for number in range(1, len(_FROM_CENTRE) + 1)]
    centres = [np.array([_centre(instance) for instance in instances]) for instances in classes]
    kept = np.zeros_like(labels)
    for index, instances in enumerate(classes):
        if not instances:
            continue
        scores = _FROM_CENTRE[index] * np.abs(centres[index] - _centre(labels > 0))
        for weight, others in zip(_FROM_OTHERS[index], centres, strict=True):
            scores += weight * np.abs(centres[index][:, None] - others).sum(axis=1)
        sizes = np.array([instance.sum() for instance in instances])
        scores += _SIZE_WEIGHT * np.ptp(scores) * sizes / sizes.sum()
        kept[instances[np.lexsort((sizes, scores))[-1]]] = index + 1
    return kept


def _instances(mask: Mask) -> list[Mask]:
    """Connected components after an erosion, which removes specks, and a dilation, which joins fragments."""
    width = mask.shape[1]
    cores = spread(mask, np.logical_and, round(_ERODE_SHARE * width))
    left = spread(cores, np.logical_or, round(_DILATE_SHARE * width))
    instances = []
    while left.any():
        island, grown = np.zeros_like(left), np.zeros_like(left)
        grown.flat[left.argmax()] = True
        while (grown != island).any():
            island, grown = grown, spread(grown, np.logical_or) & left
        instances.append(island & mask)
        left = left & ~island
    return instances


def _centre(mask: Mask) -> complex:
    rows, columns = np.nonzero(mask)
    return complex(columns.mean(), rows.mean())
