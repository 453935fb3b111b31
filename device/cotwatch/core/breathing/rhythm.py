"""Decides whether counted strokes are breathing, and at what rate."""

import math
import statistics

import numpy as np

from cotwatch.core.breathing.counter import BreathCounter
from cotwatch.core.dsp.arrays import TINY, Floats, quantile
from cotwatch.core.dsp.spectrum import FEWEST_SAMPLES, agreement, detrend
from cotwatch.schema.messages import Rate, Reason
from cotwatch.schema.settings import Profile

LOST_BELOW_SIGMAS = 5.0
"""A breath this small against the noise can no longer be told from it."""
LESSER_SHARE = 0.25
"""A rhythm this small beside a slower movement may be the heartbeat between two breaths."""

_FEWEST_INTERVALS = 2  # intervals overlap by half, so the second is known early in the third breath
_FOUND_FROM_SIGMAS = 7.0
_HALF_QUALITY_SIGMAS = 7.0
BAND_MARGIN = 1.15  # breathing at the edge of the band strays a little over it
_LEAST_AGREEMENT = 0.25
_LEAST_FIRST_AGREEMENT = 0.5
_MOST_FIRST_SPREAD = 0.3  # of the first intervals, as a share of their mean


def count(
    profile: Profile, times_s: Floats, levels: Floats, noise: float, *, worn: bool = False
) -> BreathCounter:
    """A counter that has read this waveform."""
    counter = BreathCounter(profile, swing(levels) + TINY, noise, worn=worn)
    gaps = np.diff(times_s, prepend=times_s[0]) > profile.gap_s + profile.sample_s
    for t, level, after_gap in zip(times_s.tolist(), levels.tolist(), gaps.tolist(), strict=True):
        counter.add(t, level, after_gap=after_gap)
    return counter


def find_rhythm(profile: Profile, times_s: Floats, levels: Floats, noise: float) -> BreathCounter | None:
    """As `count`, but None unless the waveform holds clear, regular breaths up to its end."""
    if swing(levels) <= _FOUND_FROM_SIGMAS * max(noise, TINY):
        return None
    counter = count(profile, times_s, levels, noise)
    return counter if is_regular(profile, counter, times_s, levels) else None


def is_regular(profile: Profile, counter: BreathCounter, times_s: Floats, levels: Floats) -> bool:
    lengths_s = [interval.length_s for interval in counter.intervals]
    if not goes_on(profile, counter, float(times_s[-1])) or counter.snr < _FOUND_FROM_SIGMAS:
        return False
    mean_s = statistics.fmean(lengths_s)
    spread_s = math.dist(lengths_s, [mean_s] * len(lengths_s)) / math.sqrt(len(lengths_s))
    return (
        spread_s <= _MOST_FIRST_SPREAD * mean_s
        and agreement(times_s, levels, 60 / mean_s) >= _LEAST_FIRST_AGREEMENT
    )


def goes_on(profile: Profile, counter: BreathCounter, t: float) -> bool:
    """Whether it has counted enough breaths for a first rate in the band, and the last only lately."""
    if len(counter.intervals) < _FEWEST_INTERVALS:
        return False
    mean_s = statistics.fmean(interval.length_s for interval in counter.intervals)
    # A rhythm below the band may be drift in a picture, but on a contact sensor it is bradypnea.
    fast_enough = counter.worn or 60 / mean_s >= profile.slowest_per_min / BAND_MARGIN
    return (
        t - counter.intervals[-1].end_at <= 1.5 * mean_s
        and fast_enough
        and not _is_too_fast(profile, 60 / mean_s)
    )


def measure_rate(
    profile: Profile, counter: BreathCounter, t: float, times_s: Floats, levels: Floats, source: str
) -> Rate:
    """Counts breaths, since preterm breathing is too irregular for a spectral peak, and checks the count."""
    start_s = t - profile.rate_window_s
    lengths_s = [length_s for end_s, length_s in counter.intervals if end_s - length_s / 2 > start_s]
    if len(lengths_s) < _FEWEST_INTERVALS or len(times_s) < FEWEST_SAMPLES:
        return Rate(reason=Reason.TOO_FEW_BREATHS)
    per_min = 60 / statistics.fmean(lengths_s)
    if _is_too_fast(profile, per_min):  # one below the band is given, since `bradypnea` needs it
        return Rate(reason=Reason.OUT_OF_RANGE)
    agreed = agreement(times_s, levels, per_min)
    if agreed < _LEAST_AGREEMENT:
        return Rate(reason=Reason.IRREGULAR)
    quality = agreed * counter.snr / (counter.snr + _HALF_QUALITY_SIGMAS)
    return Rate(value=per_min, quality=quality, source=source)


def coherence(levels: Floats, other_levels: Floats, breath_samples: float) -> float:
    """How far two waveforms move together, from 0 to 1. One may lag the other, as airflow lags the chest."""
    # Differencing over a third of a breath keeps the breathing, and little of the drift and noise.
    lag = max(1, min(round(breath_samples / 3), len(levels) // 4))
    changes, others = (each[lag:] - each[:-lag] for each in (levels, other_levels))
    shapes = np.column_stack([changes[1:-1], changes[2:] - changes[:-2]])
    target = others[1:-1] - others[1:-1].mean()
    fitted = np.linalg.qr(shapes - shapes.mean(axis=0))[0].T @ target
    return math.sqrt(float(fitted @ fitted) / (float(target @ target) + TINY))


def swing(levels: Floats) -> float:
    """Peak to peak, less drift and outliers."""
    flat = detrend(levels)
    return quantile(flat, 0.95) - quantile(flat, 0.05)


def _is_too_fast(profile: Profile, per_min: float) -> bool:
    return per_min > profile.fastest_per_min * BAND_MARGIN
