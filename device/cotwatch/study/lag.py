"""Finds the lag between two signals with gaps, by normalised cross-correlation over their common seconds.

The masked correlation by FFT is Padfield's (2012). Its significance allows for autocorrelation (Bartlett).
"""

import math
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import Floats

_LEAST_OVERLAP = 0.5  # of the shorter signal; over less, one pause matches any other
_FEWEST_SECONDS = 20
_FLAT_VARIANCE = 1e-4  # of a signal's own: an overlap with less holds none of its changes
_RIVAL_S = 15  # a lag that is farther than this from the best is another answer, not the same peak
_LEAST_SIGMAS = 4.5  # the best of hundreds of lags reaches about 3.5 by chance


class Lag(NamedTuple):
    """`correlations[n]` is for moving the second signal later by `first_s + n` seconds."""

    correlations: Floats
    first_s: int
    sigmas: float
    """How far the best lies from chance."""

    @property
    def best(self) -> float:
        return float(self.correlations.max())

    @property
    def best_s(self) -> float:
        """A parabola through the peak gives its fraction of a second."""
        peak = int(self.correlations.argmax())
        before, top, after = np.pad(self.correlations, 1)[peak : peak + 3]
        bend = before - 2 * top + after
        return self.first_s + peak + (float((before - after) / bend / 2) if bend else 0.0)

    def at(self, lag_s: float) -> float:
        place = round(lag_s) - self.first_s
        return float(self.correlations[place]) if 0 <= place < len(self.correlations) else 0.0

    def stands_out(self) -> bool:
        """Whether the best lag is beyond chance, and no distant one comes near its correlation."""
        margin = min(0.5 * (1 - self.best) + 0.05, 0.3 * self.best)
        rivals = np.flatnonzero(self.correlations >= self.best - margin) + self.first_s
        return self.sigmas >= _LEAST_SIGMAS and bool((np.abs(rivals - self.best_s) <= _RIVAL_S).all())


def find_lag(ours: Floats, theirs: Floats) -> Lag | None:
    """Each has a value or NaN for every second. None if either never changes."""
    if any(
        np.isfinite(each).sum() < _FEWEST_SECONDS or not np.nanstd(each) > 1e-9 for each in (ours, theirs)
    ):
        return None
    (a, has_a), (b, has_b) = _standardised(ours), _standardised(theirs)
    counts = np.rint(_correlate(has_a, has_b))
    common = np.maximum(counts, 1)
    mean_a, mean_b = _correlate(a, has_b) / common, _correlate(has_a, b) / common
    variance_a = _correlate(a * a, has_b) / common - mean_a**2
    variance_b = _correlate(has_a, b * b) / common - mean_b**2
    enough = max(_FEWEST_SECONDS, _LEAST_OVERLAP * min(has_a.sum(), has_b.sum()))
    judged = (counts >= enough) & (np.minimum(variance_a, variance_b) > _FLAT_VARIANCE)
    covariances = _correlate(a, b) / common - mean_a * mean_b
    correlations = np.where(judged, covariances / np.sqrt(np.where(judged, variance_a * variance_b, 1)), 0)
    peak = int(correlations.argmax())
    independent = counts[peak] / _memory_s(a, b)
    sigmas = math.atanh(min(correlations[peak], 0.999)) * math.sqrt(max(0, independent - 3))
    return Lag(correlations, 1 - len(theirs), sigmas)


def _standardised(values: Floats) -> tuple[Floats, Floats]:
    """With 0 for no value, and 1 or 0 for whether there is one."""
    return np.nan_to_num((values - np.nanmean(values)) / np.nanstd(values)), np.isfinite(values).astype(float)


def _correlate(a: Floats, b: Floats) -> Floats:
    """As NumPy's `correlate` in full, which would take minutes for a day."""
    count = len(a) + len(b) - 1
    size = 1 << count.bit_length()
    return np.fft.irfft(np.fft.rfft(a, size) * np.fft.rfft(b[::-1], size), size)[:count]


def _memory_s(a: Floats, b: Floats) -> float:
    """How many seconds make one independent pair of values."""
    count = min(len(a), len(b)) // 4
    own_a, own_b = (_correlate(each, each)[len(each) - 1 :][:count] for each in (a, b))
    return max(1.0, float(2 * own_a @ own_b / (own_a[0] * own_b[0]) - 1))
