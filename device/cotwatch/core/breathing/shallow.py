"""Tells shallow breaths from the heartbeat, which may be as large.

The cardiac ripple is present between breaths too, has its own rate, and is still fast when a pause begins.
"""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cotwatch.core.breathing.strokes import Stroke, StrokeFinder, are_regular, breath_lengths_s
from cotwatch.core.dsp.arrays import Floats
from cotwatch.core.dsp.spectrum import FEWEST_SAMPLES, agreement, power_spectrum
from cotwatch.schema.settings import Profile

HEART_SHARE = 0.5
"""An upper bound on the chest's cardiac motion, as a share of a quiet breath."""

_SAME_PACE = 1.35
_FEWEST_BEAT_STROKES, _ALIKE_BEATS = 10, 1.15
_BREATH_WIDTH = 1.3  # the breath's spectral peak spans this factor either side of its rate
_HARMONIC_WIDTH = 0.2  # a harmonic's half-width, as a share of the breathing rate
_HANN_BINS = 1.5
_STROKE_SHARE = 0.6  # of the shallowest breath
_FEWEST_STROKES = 4
# A real adult's apneas waver by up to a third of a breath, for a while at one rate.
_LEAST_AGREEMENT, _PURE_AGREEMENT, _SMALL_SHARE = 0.8, 0.95, 0.35
_FASTEST_SHARE = 0.8  # of the band's top rate; a newborn's heart is faster than that as a pause begins


class Spell(NamedTuple):
    strokes: list[Stroke]
    """The finished strokes."""
    finder: StrokeFinder
    """Holds the stroke that is under way."""
    size: float
    interval_s: float
    agreement: float

    def is_credible(self, quiet_size: float) -> bool:
        """The smaller the breaths, the purer their rhythm must be."""
        return self.agreement >= (
            _PURE_AGREEMENT if self.size < _SMALL_SHARE * quiet_size else _LEAST_AGREEMENT
        )


def is_same_pace(interval_s: float, breath_s: float) -> bool:
    return 1 / _SAME_PACE < interval_s / breath_s < _SAME_PACE


def may_be_heart(share: float, interval_s: float, breath_s: float, profile: Profile) -> bool:
    """For a rhythm with that `share` of a quiet breath's size, after breaths that were `breath_s` apart."""
    per_min = 60 / interval_s
    slowed = per_min >= profile.pulse_per_min[0] and not is_same_pace(interval_s, breath_s)
    return per_min >= _FASTEST_SHARE * profile.fastest_per_min or (slowed and share < HEART_SHARE)


def beat_interval_s(strokes: Sequence[Stroke]) -> float | None:
    """The mean interval of the latest strokes, if they are as regular as a heartbeat."""
    run = strokes[-_FEWEST_BEAT_STROKES:]
    if len(run) < _FEWEST_BEAT_STROKES or not are_regular(run):
        return None
    lengths_s = breath_lengths_s(run)
    return statistics.fmean(lengths_s) if max(lengths_s) <= _ALIKE_BEATS * min(lengths_s) else None


def ripple(times_s: Floats, levels: Floats, interval_s: float, profile: Profile) -> float:
    """The size of the strongest spectral peak in the pulse band, the breath and its harmonics aside."""
    hz, power = power_spectrum(times_s, levels)
    multiples, skirt = hz * interval_s, 2 * hz[1] * interval_s
    breath = (multiples > 1 / _BREATH_WIDTH - skirt) & (multiples < _BREATH_WIDTH + skirt)
    harmonic = np.abs(multiples - np.round(multiples)) < _HARMONIC_WIDTH + skirt / 2
    free = power[(60 * hz >= profile.pulse_per_min[0]) & ~breath & ~harmonic]
    return 4 * math.sqrt(_HANN_BINS * float(free.max(initial=0)) / len(times_s))


def find_spell(samples: Sequence[tuple[float, float]], least_size: float, profile: Profile) -> Spell | None:
    """Regular strokes of at least that size, which go on to the last of these times and levels."""
    heights = [level for _, level in samples]
    if not heights or max(heights) - min(heights) < least_size:
        return None
    finder, threshold = StrokeFinder(), _STROKE_SHARE * least_size
    strokes = [
        each
        for t, level in samples
        if (each := finder.add(t, level, threshold, profile.longest_breath_s / 4))
    ]
    run = strokes[-_FEWEST_STROKES:]
    if finder.current is None or len(run) < _FEWEST_STROKES or not are_regular(run):
        return None
    size = sum(stroke.size for stroke in run) / len(run)
    interval_s = (run[-1].middle_at + run[-2].middle_at - run[0].middle_at - run[1].middle_at) / 2
    goes_on = samples[-1][0] - finder.current.middle_at < interval_s
    in_band = interval_s <= profile.longest_breath_s
    if not (goes_on and in_band and size >= least_size and len(samples) >= FEWEST_SAMPLES):
        return None
    times_s, levels = np.array(samples).T
    return Spell(strokes, finder, size, interval_s, agreement(times_s, levels, 60 / interval_s))
