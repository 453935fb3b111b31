"""The published ways to mix red, green and blue into a pulse signal. Which works depends on the camera."""

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats

CANCEL_LIGHT = np.array([False, False, True, True, True])
"""Whether each of green, PBV, G - R, CHROM and POS is blind to a change of brightness."""
GREEN, _PBV, GREEN_LESS_RED, _CHROM, _POS = range(5)
PRIORS = np.array([0.4, 0.3, 0.12, 0.06, 0.12])
"""Compression destroys colour, and the last three pay for their blindness with more noise."""

PULSE_COLOUR = np.array([0.33, 0.77, 0.53], np.float32)  # de Haan and van Leest, 2014
_CHROM_AXES = np.array([[3, -2, 0], [-1.5, -1, 1.5]])  # de Haan and Jeanne, 2013
_POS_AXES = np.array([[0, 1, -1], [-2, 1, 1]])  # Wang, den Brinker, Stuijk and de Haan, 2017
_RIDGE = 1e-3


def mixes(covariances: Floats) -> Floats:
    """From regions × 3 × 3, taken in the pulse's band, to regions × projections × 3."""
    count = len(covariances)
    ridge = (_RIDGE * np.trace(covariances, axis1=1, axis2=2) + TINY**2)[:, None, None] * np.eye(3)
    mixed = np.empty((count, len(PRIORS), 3))
    mixed[:, GREEN], mixed[:, GREEN_LESS_RED] = (0, 1, 0), (-1, 1, 0)
    mixed[:, _PBV] = np.linalg.inv(covariances + ridge) @ PULSE_COLOUR
    mixed[:, _CHROM], mixed[:, _POS] = -_tuned(_CHROM_AXES, covariances), _tuned(_POS_AXES, covariances)
    return np.asarray(mixed / np.maximum(np.abs(mixed @ PULSE_COLOUR), TINY)[..., None] * PULSE_COLOUR[1])


def _tuned(axes: Floats, covariances: Floats) -> Floats:
    """Adds two axes at equal strength, so that what they show in opposite phase cancels."""
    first, second = np.einsum("ai,rij,aj->ar", axes, covariances, axes).clip(TINY**2)
    return np.asarray(axes[0] + np.sqrt(first / second)[:, None] * axes[1])
