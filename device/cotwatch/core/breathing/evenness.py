"""Tells a machine's rhythm, or a heart's, from breathing by how little it varies from cycle to cycle.

The real preterm waveforms' breath intervals varied by at least 3.6% in any 20 s, and by 15% as a rule.
A heart that slows in an apnea changes too, but smoothly, so trends are left out where it may be one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from cotwatch.core.dsp.arrays import MEDIAN_ABS_SIGMAS, TINY, Floats, quantile

_SMOOTHED_CYCLES = 2  # a Hann window of this length is blind to the level and to every harmonic
_COMPARED_CYCLES = 3  # over which intervals that vary by 3.6% leave a rate that varies by 1.8%
_STEPS_A_CYCLE = 2
_FEWEST_CYCLES, _FEWEST_BEATS = 5.5, 14
_TREND_CYCLES = 9  # for each bend that a heart's trend may have
# A few breaths can be alike by chance, so a machine's limit grows with the cycles seen.
_MACHINE_RATE_VARIATION, _RATE_VARIATION_A_CYCLE = 0.015, 0.0007
_HEART_RATE_VARIATION = 0.022  # a heart wanders
_SLOWEST_HEART_PER_MIN = 55.0
_MACHINE_DEPTH_VARIATION = 0.05  # refitted maps make a machine's vary by up to 4.5%
_HEART_DEPTH_VARIATION = (
    0.15  # it is faint, so the light and the frames' timing vary it too, and depth alone never clears it
)
_UNEVEN_FROM, _PLAINLY_UNEVEN_FROM = 1.25, 1.8  # times those limits
_PLAIN_RATE_VARIATION = 0.018
_NOISE_MARGIN = 1.5  # noise is only roughly known at any one frequency


class Variation(NamedTuple):
    rate: float
    """A relative standard deviation, less what noise explains."""
    rate_noise: float
    unevenness: float
    """Of the rate and the depth together. 1 is the most that a machine or a heart shows."""

    @property
    def is_even(self) -> bool:
        return self.unevenness < 1

    @property
    def is_uneven(self) -> bool:
        return self.unevenness > _UNEVEN_FROM

    @property
    def is_plainly_uneven(self) -> bool:
        """By so much that a few cycles prove it."""
        return self.unevenness > _PLAINLY_UNEVEN_FROM and self.rate > _PLAIN_RATE_VARIATION + self.rate_noise


def variation(
    times_s: Floats, levels: Floats, strokes_s: Sequence[float], noise_density: float, *, may_be_heart: bool
) -> Variation | None:
    """By complex demodulation. None for too few cycles.

    `strokes_s` are the strokes' times, and `noise_density` is the noise's variance for each Hz.
    What `may_be_heart` must vary by more than a trend.
    """
    cycles = (len(strokes_s) - 1) / 2
    if cycles < (_FEWEST_BEATS if may_be_heart else _FEWEST_CYCLES):
        return None
    inside = (times_s >= strokes_s[0]) & (times_s <= strokes_s[-1])
    times_s, levels = times_s[inside], levels[inside]
    degree = 2 + int(cycles / _TREND_CYCLES) if may_be_heart else 1
    phases = _trend(np.array(strokes_s), np.arange(len(strokes_s)) / 2, degree, times_s)
    centres = np.arange(_SMOOTHED_CYCLES / 2, cycles - _SMOOTHED_CYCLES / 2, 1 / _STEPS_A_CYCLE)
    phasors = _demodulate(levels - _trend(times_s, levels, 1, times_s), phases, centres)
    depths, turns = np.abs(phasors), np.unwrap(np.angle(phasors)) / math.tau
    turns -= _trend(centres, turns, degree, centres)
    lag, depth = min(_COMPARED_CYCLES * _STEPS_A_CYCLE, len(turns) // 3), float(depths.mean()) + TINY
    hz = cycles / (strokes_s[-1] - strokes_s[0])
    bandwidth_hz = 1.5 * hz / _SMOOTHED_CYCLES  # a Hann window's
    noise = _NOISE_MARGIN * math.sqrt(noise_density * bandwidth_hz) / depth  # in radians, or of the depth
    rate_noise = math.sqrt(2) * noise / math.tau * _STEPS_A_CYCLE / lag
    by_rate = _beyond(_spread(turns, lag) * _STEPS_A_CYCLE / lag, rate_noise)
    by_depth = _beyond(_spread(depths, lag) / math.sqrt(2) / depth, noise)
    most_rate = min(_MACHINE_RATE_VARIATION, _RATE_VARIATION_A_CYCLE * cycles)
    most_rate = _HEART_RATE_VARIATION if 60 * hz >= _SLOWEST_HEART_PER_MIN else most_rate
    depth_part = (
        min(by_depth / _HEART_DEPTH_VARIATION, 0.9) if may_be_heart else by_depth / _MACHINE_DEPTH_VARIATION
    )
    return Variation(by_rate, rate_noise, math.hypot(by_rate / most_rate, depth_part))


def _demodulate(levels: Floats, phases: Floats, centres: Floats) -> NDArray[np.complex128]:
    """The amplitude, and the phase beyond the expected one, around each centre. Arguments are in cycles."""
    offsets = np.abs(phases - centres[:, None]) / _SMOOTHED_CYCLES
    windows = np.cos(np.pi * np.minimum(offsets, 0.5)) ** 2 * np.abs(np.gradient(phases))
    return np.asarray(2 * (windows @ (levels * np.exp(-2j * np.pi * phases))) / (windows.sum(axis=1) + TINY))


def _spread(values: Floats, lag: int) -> float:
    """Of their changes. A median, since a jolt or a new map spoils a few."""
    return quantile(np.abs(values[lag:] - values[:-lag]), 0.5) / MEDIAN_ABS_SIGMAS


def _beyond(spread: float, noise: float) -> float:
    return math.sqrt(max(spread**2 - noise**2, 0))


def _trend(places: Floats, values: Floats, degree: int, at: Floats) -> Floats:
    """The best polynomial's values."""
    middle, half = (places[0] + places[-1]) / 2, (places[-1] - places[0]) / 2
    return np.asarray(
        chebyshev.chebval((at - middle) / half, chebyshev.chebfit((places - middle) / half, values, degree))
    )
