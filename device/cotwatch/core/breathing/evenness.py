"""Tells a machine's rhythm, or a heart's, from breathing by how little it varies.

The real preterm waveforms' breath intervals varied by at least 3.6% in any 20 s, and by 15% as a rule. A
heart rate varies as much, and falls in an apnea, but smoothly: successive beats are nearly equal.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from cotwatch.core.dsp.arrays import MEDIAN_ABS_SIGMAS, TINY, Floats, quantile

_SMOOTHED_CYCLES = 2  # a Hann window of this length rejects the DC level and every harmonic
_STEPS_A_CYCLE = 3
_COMPARED_CYCLES = 3
_FEWEST_CYCLES, _FEWEST_BEATS = 5.5, 14
_TREND_CYCLES = 9  # cycles for each extra degree of the polynomial fitted to the phase
# The gain of that window and a one-cycle third difference, for independent intervals and for white noise.
_JITTER_GAIN, _JITTER_NOISE_GAIN = 1.14, 4.0
_NOISE_MARGIN = 1.5  # noise is only roughly known at any one frequency

# Noise looks like jitter, so jitter counts only from `_JITTER_CYCLES` and `_CLEAR_NOISES` times the noise.
_MOST_STEPS_A_DRIFT = 1.5  # cap on jitter over phase drift; independent intervals give 0.8
_JITTER_CYCLES, _CLEAR_NOISES = 9, 1.6

# The largest variation of a machine or a heart, as relative standard deviations.
_MACHINE_JITTER = 0.018  # half of the real infants' least
_MACHINE_WANDER, _HEART_WANDER, _HEART_WANDER_BEYOND_TREND = 0.012, 0.04, 0.022
_SLOWEST_HEART_PER_MIN = 55.0
_MACHINE_DEPTH = 0.05  # refitted maps make a machine's vary by up to 4.5%
_UNEVEN_FROM, _PLAINLY_UNEVEN_FROM, _PLAIN_TIMING = 1.25, 1.8, 0.8  # times those limits


class Variation(NamedTuple):
    """Variation beyond what noise explains. 1 is the most that a machine or a heart shows."""

    timing: float
    depth: float
    doubt: float
    """Variation that cannot be told from noise. It prevents `is_even`, but does not count as uneven."""

    @property
    def unevenness(self) -> float:
        return math.hypot(self.timing, self.depth)

    @property
    def is_even(self) -> bool:
        """Counts `doubt` too, so that a rhythm is never called even just because it is noisy."""
        return math.hypot(self.unevenness, self.doubt) < 1

    @property
    def is_uneven(self) -> bool:
        return self.unevenness > _UNEVEN_FROM

    @property
    def is_plainly_uneven(self) -> bool:
        """Uneven enough to decide in a few cycles. Timing must vary too, as light can vary the depth."""
        return self.unevenness > _PLAINLY_UNEVEN_FROM and self.timing > _PLAIN_TIMING


def variation(
    times_s: Floats, levels: Floats, strokes_s: Sequence[float], noise_density: float, *, may_be_heart: bool
) -> Variation | None:
    """Measures the variation of timing and depth by complex demodulation. None for too few cycles.

    `strokes_s` are the strokes' times, and `noise_density` is the noise's variance per Hz. With
    `may_be_heart` the rate's trend is removed, since a heart can slow by any amount.
    """
    cycles = (len(strokes_s) - 1) / 2
    if cycles < (_FEWEST_BEATS if may_be_heart else _FEWEST_CYCLES):
        return None
    inside, hz = (
        (times_s >= strokes_s[0]) & (times_s <= strokes_s[-1]),
        cycles / (strokes_s[-1] - strokes_s[0]),
    )
    times_s, levels = times_s[inside], levels[inside]
    degree = 2 + int(cycles / _TREND_CYCLES)
    phases = _trend(np.array(strokes_s), np.arange(len(strokes_s)) / 2, degree, times_s)
    centres = np.arange(_SMOOTHED_CYCLES / 2, cycles - _SMOOTHED_CYCLES / 2, 1 / _STEPS_A_CYCLE)
    phasors = _demodulate(levels - _trend(times_s, levels, 1, times_s), phases, centres)
    depths, turns = np.abs(phasors), np.unwrap(np.angle(phasors)) / math.tau
    depth = float(depths.mean()) + TINY
    bandwidth_hz = 1.5 * hz / _SMOOTHED_CYCLES  # a Hann window's
    noise = _NOISE_MARGIN * math.sqrt(noise_density * bandwidth_hz) / depth  # in radians, or of the depth
    lag, turn_noise = min(_COMPARED_CYCLES * _STEPS_A_CYCLE, len(turns) // 3), noise / math.tau
    ahead = turns + centres - hz * np.interp(centres, phases, times_s)  # phase lead over a constant rate
    ahead = turns - _trend(centres, turns, degree, centres) if may_be_heart else ahead
    drifts = _spread(ahead, lag, 1)
    wander = _beyond(drifts, math.sqrt(2) * turn_noise) * _STEPS_A_CYCLE / lag
    depth_spread = _spread(depths, lag, 1) / math.sqrt(2) / depth
    by_depth = _beyond(depth_spread, noise) / _MACHINE_DEPTH
    # True jitter accumulates as phase drift. The apparent jitter of a machine's aliased harmonics does not.
    steps = min(_spread(turns, _STEPS_A_CYCLE, 3), _MOST_STEPS_A_DRIFT * drifts)
    jitter = steps / _JITTER_GAIN / _MACHINE_JITTER
    if may_be_heart:  # a heartbeat is faint, so light and frame timing vary its depth too
        return Variation(wander / _HEART_WANDER_BEYOND_TREND, min(by_depth / 3, 0.9), jitter)
    fast = 60 * hz >= _SLOWEST_HEART_PER_MIN
    # No breath keeps time this well, noise included. Its depth then varies by the light, or by aliasing.
    keeps_time = drifts * _STEPS_A_CYCLE / lag < _MACHINE_WANDER
    wander /= _HEART_WANDER if fast else _MACHINE_WANDER
    # A faint heartbeat's depth strays by chance a little more than its noise should.
    faint = fast and depth_spread < _CLEAR_NOISES * noise
    by_depth, doubt = (0.0, by_depth) if keeps_time or faint else (by_depth, 0.0)
    if steps > _CLEAR_NOISES * _JITTER_NOISE_GAIN * turn_noise and cycles >= _JITTER_CYCLES:
        return Variation(math.hypot(jitter, wander), by_depth, doubt)
    return Variation(wander, by_depth, math.hypot(doubt, jitter if fast else 0.0))


def _demodulate(levels: Floats, phases: Floats, centres: Floats) -> NDArray[np.complex128]:
    """The amplitude, and the phase beyond the expected one, around each centre. Arguments are in cycles."""
    offsets = np.abs(phases - centres[:, None]) / _SMOOTHED_CYCLES
    windows = np.cos(np.pi * np.minimum(offsets, 0.5)) ** 2 * np.abs(np.gradient(phases))
    return np.asarray(2 * (windows @ (levels * np.exp(-2j * np.pi * phases))) / (windows.sum(axis=1) + TINY))


def _spread(values: Floats, lag: int, order: int) -> float:
    """A robust standard deviation of the `order`-th differences, as a jolt or a new map spoils a few."""
    for _ in range(order):
        values = values[lag:] - values[:-lag]
    return quantile(np.abs(values), 0.5) / MEDIAN_ABS_SIGMAS


def _beyond(spread: float, noise: float) -> float:
    return math.sqrt(max(spread**2 - noise**2, 0))


def _trend(places: Floats, values: Floats, degree: int, at: Floats) -> Floats:
    """The least-squares polynomial, evaluated at `at`."""
    middle, half = (places[0] + places[-1]) / 2, (places[-1] - places[0]) / 2
    coefficients = chebyshev.chebfit((places - middle) / half, values, degree)
    return np.asarray(chebyshev.chebval((at - middle) / half, coefficients))
