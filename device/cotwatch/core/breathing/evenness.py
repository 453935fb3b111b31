"""Tells a machine's rhythm, or a heart's, from breathing by how little it varies.

The real preterm waveforms' breath intervals varied by at least 3.6% in any 20 s, and by 15% as a rule.
"""

import math
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats
from cotwatch.core.dsp.spectrum import detrend

_SMOOTHED_CYCLES = 2  # a Hann window of this length is blind to the level and to every harmonic
_COMPARED_CYCLES = 3  # over which intervals that vary by 3.6% leave a rate that varies by 1.8%
_FEWEST_CYCLES = 5.5
# A few breaths can be alike by chance, so a machine's limit grows with the cycles seen.
_MOST_RATE_VARIATION = 0.017
_RATE_VARIATION_A_CYCLE = 0.0008
_MOST_DEPTH_VARIATION = 0.015
_NOISE_MARGIN = 1.5  # noise is only roughly known at any one frequency


class Variation(NamedTuple):
    """Relative standard deviations, less what noise explains."""

    rate: float
    depth: float
    cycles: float

    @property
    def is_even(self) -> bool:
        most_rate = min(_MOST_RATE_VARIATION, _RATE_VARIATION_A_CYCLE * self.cycles)
        return self.rate < most_rate and self.depth < _MOST_DEPTH_VARIATION


def variation(times_s: Floats, levels: Floats, interval_s: float, noise_density: float) -> Variation | None:
    """By complex demodulation. `noise_density` is the noise's variance for each Hz. None for too few cycles."""
    span_s = float(times_s[-1] - times_s[0])
    cycles, cycle_samples = span_s / interval_s, interval_s / span_s * (len(times_s) - 1)
    if cycles < _FEWEST_CYCLES or cycle_samples < 2:
        return None
    even_s = np.linspace(times_s[0], times_s[-1], len(times_s))
    turned = detrend(np.interp(even_s, times_s, levels)) * np.exp(-2j * np.pi * even_s / interval_s)
    window = np.hanning(round(_SMOOTHED_CYCLES * cycle_samples) + 1)
    phasors = np.convolve(turned, 2 * window / window.sum(), "valid")
    depths, turns = np.abs(phasors), np.unwrap(np.angle(phasors)) / math.tau
    lag = min(round(_COMPARED_CYCLES * cycle_samples), len(turns) // 2)
    depth = float(depths.mean()) + TINY
    bandwidth_hz = 1.5 / (_SMOOTHED_CYCLES * interval_s)  # a Hann window's, for noise
    noise = _NOISE_MARGIN * math.sqrt(noise_density * bandwidth_hz) / depth  # in radians, or of the depth
    rate_variance = float(np.var(turns[lag:] - turns[:-lag])) - 2 * (noise / math.tau) ** 2
    # A swing that dies away is still a machine's.
    depth_variance = float(np.var(detrend(depths))) / depth**2 - noise**2
    return Variation(
        math.sqrt(max(rate_variance, 0)) * cycle_samples / lag, math.sqrt(max(depth_variance, 0)), cycles
    )
