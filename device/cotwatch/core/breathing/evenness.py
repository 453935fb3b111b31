"""Tells a machine's rhythm, or a heart's, from breathing by how little it varies from cycle to cycle.

The real preterm waveforms' breath intervals varied by at least 3.6% in any 20 s, and by 15% as a rule. A heart
that slows in an apnea, or a swing that dies away, changes too, but smoothly. So trends are left out.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from cotwatch.core.dsp.arrays import MEDIAN_ABS_SIGMAS, TINY, Floats

_SMOOTHED_CYCLES = 2  # a Hann window of this length is blind to the level and to every harmonic
_COMPARED_CYCLES = 3  # over which intervals that vary by 3.6% leave a rate that varies by 1.8%
_STEPS_A_CYCLE = 2
_FEWEST_CYCLES = 5.5
_SLOWEST_HEART_PER_MIN = 55.0
_TREND_CYCLES = 9  # for each bend that a heart's trend may have
_SAMPLING_DEPTH = (
    3.5  # over the square of the samples to a cycle: what the frames' timing alone makes it vary
)
# A few breaths can be alike by chance, so a machine's limit grows with the cycles seen.
_MOST_RATE_VARIATION = 0.015
_RATE_VARIATION_A_CYCLE = 0.0007
_MOST_DEPTH_VARIATION = 0.05  # refitted maps make a machine's vary by up to 4.5%
_PLAIN_RATE_VARIATION = 0.018
_NOISE_MARGIN = 1.5  # noise is only roughly known at any one frequency


class Variation(NamedTuple):
    """Relative standard deviations, less what noise explains."""

    rate: float
    depth: float
    cycles: float
    rate_noise: float

    @property
    def is_even(self) -> bool:
        most_rate = min(_MOST_RATE_VARIATION, _RATE_VARIATION_A_CYCLE * self.cycles)
        return self.rate < most_rate and self.depth < _MOST_DEPTH_VARIATION

    @property
    def is_plainly_uneven(self) -> bool:
        """By so much that a few cycles prove it."""
        return self.rate > _PLAIN_RATE_VARIATION + self.rate_noise


def variation(
    times_s: Floats, levels: Floats, strokes_s: Sequence[float], noise_density: float
) -> Variation | None:
    """By complex demodulation. None for too few cycles.

    `strokes_s` are the strokes' times, and `noise_density` is the noise's variance for each Hz.
    """
    cycles = (len(strokes_s) - 1) / 2
    if cycles < _FEWEST_CYCLES:
        return None
    inside = (times_s >= strokes_s[0]) & (times_s <= strokes_s[-1])
    times_s, levels, hz = times_s[inside], levels[inside], cycles / (strokes_s[-1] - strokes_s[0])
    bends = 1 + int(cycles / _TREND_CYCLES) if 60 * hz >= _SLOWEST_HEART_PER_MIN else 0
    phases = _trend(np.array(strokes_s), np.arange(len(strokes_s)) / 2, bends + 1, times_s)  # in cycles
    centres = np.arange(_SMOOTHED_CYCLES / 2, cycles - _SMOOTHED_CYCLES / 2, 1 / _STEPS_A_CYCLE)
    offsets = np.abs(phases - centres[:, None]) / _SMOOTHED_CYCLES
    windows = np.cos(np.pi * np.minimum(offsets, 0.5)) ** 2 * np.abs(np.gradient(phases))
    turned = (levels - _trend(times_s, levels, 1, times_s)) * np.exp(-2j * np.pi * phases)
    phasors = 2 * (windows @ turned) / (windows.sum(axis=1) + TINY)
    depths, turns = np.abs(phasors), np.unwrap(np.angle(phasors)) / math.tau
    turns -= _trend(centres, turns, bends + 1, centres)
    lag, depth = min(_COMPARED_CYCLES * _STEPS_A_CYCLE, len(turns) // 3), float(depths.mean()) + TINY
    bandwidth_hz = 1.5 * hz / _SMOOTHED_CYCLES  # a Hann window's, for noise
    noise = _NOISE_MARGIN * math.sqrt(noise_density * bandwidth_hz) / depth  # in radians, or of the depth
    rate_noise = math.sqrt(2) * noise / math.tau * _STEPS_A_CYCLE / lag
    rate_variance = float(np.var((turns[lag:] - turns[:-lag]) * _STEPS_A_CYCLE / lag)) - rate_noise**2
    # A median, since a new map changes the scale in one step.
    changes = depths[lag:] - depths[:-lag]
    depth_variance = (np.median(np.abs(changes)) / MEDIAN_ABS_SIGMAS / depth) ** 2 / 2 - noise**2
    depth_variance -= (_SAMPLING_DEPTH * (cycles / len(times_s)) ** 2) ** 2
    return Variation(math.sqrt(max(rate_variance, 0)), math.sqrt(max(depth_variance, 0)), cycles, rate_noise)


def _trend(places: Floats, values: Floats, degree: int, at: Floats) -> Floats:
    """The best polynomial's values."""
    middle, half = (places[0] + places[-1]) / 2, (places[-1] - places[0]) / 2
    return np.asarray(
        chebyshev.chebval((at - middle) / half, chebyshev.chebfit((places - middle) / half, values, degree))
    )
