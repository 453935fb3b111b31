"""Turns examples into what the network is fed, with the geometry that the box uses."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotwatch.segmentation.model import cut_rows, network_view
from training.augmentation import augmented
from training.dataset import Example
from training.images import resized_labels

_LEAST_SD = 1 / 255  # a channel may be dark in every frame, as red is under phototherapy


class Statistics(NamedTuple):
    """Of red, green and blue, on a scale of 0 to 1."""

    mean: NDArray[np.float32]
    sd: NDArray[np.float32]


def statistics_of(examples: Sequence[Example]) -> Statistics:
    moments = np.zeros((2, 3))
    for example in examples:
        levels = example.read()[0].reshape(-1, 3) / 255
        moments += levels.mean(axis=0), np.square(levels).mean(axis=0)
    mean, square = moments / len(examples)
    sd = np.sqrt(np.maximum(square - mean**2, _LEAST_SD**2))
    return Statistics(mean.astype(np.float32), sd.astype(np.float32))


def batches(
    examples: Sequence[Example],
    size: int,
    shape: tuple[int, int],
    statistics: Statistics,
    rng: np.random.Generator,
) -> Iterator[tuple[NDArray[np.float32], NDArray[np.int64]]]:
    """One epoch, shuffled and augmented. Files are read as they are needed, so a set may exceed memory."""
    (height, width), margin = shape, cut_rows(shape[0])
    mean, sd = (values[:, None, None] for values in statistics)
    shuffled = [examples[int(index)] for index in rng.permutation(len(examples))]
    for start in range(0, len(shuffled), size):
        images, targets = [], []
        for example in shuffled[start : start + size]:
            pixels, labels = augmented(*example.read(), rng)
            images.append((network_view(pixels, height, width) / 255 - mean) / sd)
            targets.append(resized_labels(labels, height + 2 * margin, width)[margin : margin + height])
        yield np.array(images, np.float32), np.array(targets, np.int64)
