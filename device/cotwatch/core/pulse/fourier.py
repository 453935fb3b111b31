"""Spectra of short traces, on one grid of rates. The first axis of every array is time, or else rate."""

import math
from functools import lru_cache

import numpy as np

from cotwatch.core.dsp.arrays import Floats, Indices
from cotwatch.core.pulse.patches import SAMPLES_PER_S

RATES_PER_MIN = np.concatenate([np.arange(24.0, 252.0, 2.0), np.arange(254.0, 420.0, 8.0)])
"""Far wider than any pulse's band, so that the noise can be judged on both sides of a peak. Coarse there."""
IN_BAND = (RATES_PER_MIN >= 40) & (RATES_PER_MIN <= 250)
"""The pulse's band in any profile."""

_TAPER_SHARE = 0.15  # at each end
_LOG_MEAN_SHARE = 0.561  # of the mean, for the exponential distribution of a noise bin's power
_LOBE_PER_MIN = 8.0  # of a line in a window of 9 s, with room for its rate to wander
# For each bin of a line. A short window with a falling wave shows a tenth of its power up to 28 /min away.
_WIDE_SKIRT = 0.03
_LOG_RATES = np.vander(np.log(RATES_PER_MIN / 100), 2).astype(np.float32)
_BIN_WEIGHTS = np.sqrt(np.gradient(RATES_PER_MIN)).astype(np.float32)
_POWER_LAW = np.linalg.pinv(_LOG_RATES * _BIN_WEIGHTS[:, None]) * _BIN_WEIGHTS
_LOBES_APART = (RATES_PER_MIN[:, None] - RATES_PER_MIN) / _LOBE_PER_MIN
# Rounded, since tails that are all but zero would slow float32 down a hundredfold.
_SKIRTS = (np.exp(-np.square(_LOBES_APART)) / 3).round(12).astype(np.float32)
_WIDE_SKIRTS = (_WIDE_SKIRT / (1 + (_LOBES_APART / 3.5) ** 6)).astype(np.float32)
_STEP_GAINS = 2 * np.sin(np.pi * RATES_PER_MIN / 60 / SAMPLES_PER_S).astype(np.float32)


@lru_cache(maxsize=32)
def waves(count: int, run_per_min_s: float = 0.0) -> Floats:
    """A tapered wave of unit length for each rate: all cosines, and below them all sines."""
    places = (np.arange(count) + 0.5) / count
    taper = np.square(np.sin(np.pi / 2 * np.clip(np.minimum(places, 1 - places) / _TAPER_SHARE, 0, 1)))
    times_s = (places - 0.5) * count / SAMPLES_PER_S
    angles = 2 * np.pi * (np.outer(RATES_PER_MIN / 60, times_s) + run_per_min_s / 60 * times_s**2 / 2)
    return np.asarray(np.vstack([np.cos(angles), np.sin(angles)]) * taper / np.linalg.norm(taper), np.float32)


def apply(rows: Floats, traces: Floats) -> Floats:
    """A matrix product along the first axis of `traces`."""
    shape = traces.shape[1:]
    product: Floats = rows @ traces.reshape(len(traces), math.prod(shape))
    return product.reshape(len(rows), *shape)


def slopes(traces: Floats) -> Floats:
    """Central differences, as `np.gradient` gives them at several times the cost."""
    result = np.empty_like(traces)
    result[1:-1] = (traces[2:] - traces[:-2]) / 2
    result[0], result[-1] = traces[1] - traces[0], traces[-1] - traces[-2]
    return result


def paired(products: Floats) -> Floats:
    """Adds each cosine's to its sine's."""
    half = len(products) // 2
    return products[:half] + products[half:]


def powers(rows: Floats, traces: Floats) -> Floats:
    return paired(np.square(apply(rows, traces)))


def power_of_swing(share: float, count: int) -> Floats:
    """At each rate, that of `count` steps of a sine that swings by this share, peak to peak."""
    return np.asarray(np.square(share * _STEP_GAINS / 4) * count)


def noise_floor(spectra: Floats, least: Floats) -> Floats:
    """A power law through each spectrum, fitted to logarithms so that lines hardly lift it."""
    fitted = apply(_LOG_RATES, apply(_POWER_LAW, np.log(spectra + least / 10)))
    return np.asarray(np.exp(fitted) / _LOG_MEAN_SHARE + least)


def skirts(spectra: Floats) -> Floats:
    return apply(_SKIRTS, spectra)


def wide_skirts(spectra: Floats) -> Floats:
    return apply(_WIDE_SKIRTS, spectra)


def index_of(per_min: Floats) -> Indices:
    return np.asarray(np.abs(per_min[:, None] - RATES_PER_MIN).argmin(axis=1))
