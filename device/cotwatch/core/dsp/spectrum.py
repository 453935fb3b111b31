"""The little spectral analysis that breathing needs."""

import math
from functools import lru_cache

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats

FEWEST_SAMPLES = 12
_NEAR_RATE = 1.6  # real preterm intervals spread this widely about their mean


def band_basis(times_s: Floats, low_hz: float, high_hz: float) -> Floats:
    """The orthonormal DCT-II rows that span a band: `basis @ frames` band-passes every pixel at once.

    Samples are treated as evenly spaced. Jitter and gaps distort all pixels alike, so the relations between
    pixels are kept, and the result is used only for those.
    """
    count = len(times_s)
    rows_per_hz = 2 * float(times_s[-1] - times_s[0])
    first = min(max(1, int(low_hz * rows_per_hz)), count - 1)
    return _cosines(count)[first : max(first + 1, math.ceil(high_hz * rows_per_hz) + 1)]


@lru_cache(maxsize=32)
def _cosines(count: int) -> Floats:
    angles = np.outer(np.arange(count), np.arange(count) + 0.5) * (np.pi / count)
    return np.asarray(np.cos(angles) * math.sqrt(2 / count), np.float32)


def detrend(values: Floats) -> Floats:
    """Removes the least-squares line from a vector, or from each column of a matrix."""
    line = _line(len(values))
    return np.asarray(values - line.T @ (line @ values))


@lru_cache(maxsize=64)
def _line(count: int) -> Floats:
    """An orthonormal basis of straight lines: a constant and a ramp."""
    rows = np.array([np.ones(count), np.arange(count) - (count - 1) / 2])
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


@lru_cache(maxsize=64)
def _taper(count: int) -> Floats:
    taper = np.hanning(count + 2)[1:-1]
    return np.asarray(taper / np.linalg.norm(taper))


def power_spectrum(times_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Frequencies in Hz and their power, scaled so that white noise gives its variance in each bin."""
    count = len(times_s)
    step_s = float(times_s[-1] - times_s[0]) / (count - 1)
    even = np.interp(times_s[0] + step_s * np.arange(count), times_s, values)
    power = np.square(np.abs(np.fft.rfft(detrend(even) * _taper(count))))
    return np.arange(len(power)) / (count * step_s), power


def agreement(times_s: Floats, levels: Floats, per_min: float) -> float:
    """The share of the waveform's power that lies near the counted rate. Slow drift is left out."""
    hz, power = power_spectrum(times_s, levels)
    rate_hz = per_min / 60
    # Weighting by frequency keeps a sigh or a shifted baseline from outweighing many ordinary breaths.
    power = power * np.minimum(hz / rate_hz, 1.0) ** 2
    near = (hz > rate_hz / _NEAR_RATE - hz[1] / 2) & (hz < rate_hz * _NEAR_RATE + hz[1] / 2)
    return float(power[near].sum() / (power.sum() + TINY))
