"""Array types, and statistics that are cheap enough to take on every frame."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

TINY = 1e-12  # keeps a division by a perfectly flat signal finite
MEDIAN_ABS_SIGMAS = 0.6745  # a normal distribution's median absolute deviation, in sigmas


def quantile(values: Floats, share: float) -> float:
    """As `np.quantile` with `method="nearest"`, at a tenth of its cost on small arrays."""
    return float(_sorted(values)[round(share * (values.size - 1))])


def quantile_range(values: Floats, low_share: float, high_share: float) -> float:
    ranked, last = _sorted(values), values.size - 1
    return float(ranked[round(high_share * last)]) - float(ranked[round(low_share * last)])


def midmean(values: Floats) -> float:
    """The mean of the middle half: as robust as a median, and finer on quantised values."""
    quarter = values.size // 4
    middle = _sorted(values)[quarter : values.size - quarter]
    return float(np.add.reduce(middle)) / middle.size


def largest(values: Floats, count: int) -> Indices:
    """Indices of the largest positive values, at most `count` of them, in ascending order of index."""
    bar = _sorted(values)[-count - 1] if count < values.size else 0.0
    return np.flatnonzero(values > max(bar, 0.0))


def energy(columns: Floats) -> Floats:
    """The sum of squares of each column."""
    return np.asarray(np.einsum("ij,ij->j", columns, columns))


def _sorted(values: Floats) -> Floats:
    ranked = values.flatten()
    ranked.sort()
    return ranked
