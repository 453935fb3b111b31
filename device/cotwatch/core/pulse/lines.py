"""From each region's colour traces to the power of every rate, in each colour projection, with its noise."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import Floats, energy
from cotwatch.core.pulse import fourier
from cotwatch.core.pulse.light import without_light
from cotwatch.core.pulse.movement import Steadier
from cotwatch.core.pulse.projections import GREEN, GREEN_LESS_RED, mixes
from cotwatch.core.pulse.traces import Traces

_LEAST_PASSED = 0.15  # a rate that movement has all but blanked is not blown up again
_LEAST_SWING = 5e-5  # peak to peak in green. Less is rounding
_BAND_ROWS = np.flatnonzero(np.tile(fourier.IN_BAND, 2))


class Lines(NamedTuple):
    signals: Floats
    """Steps × regions × projections, without light and movement."""
    powers: Floats
    """Theirs: rates × regions × projections."""
    noise: Floats
    breathing: Floats
    """The powers of what was taken out as breathing."""
    flicker: Floats
    """The powers of what was taken out as light."""
    moving_green: Floats
    """Rates × regions: the powers of green, with the movements left in."""
    tints: Floats
    """Rates × regions: the powers of green less red, with the light left in."""
    amplitudes: Floats
    """Cosines and sines × regions × 3."""
    waves: Floats
    """Those that take a trace's movements out as they measure it."""
    passed: Floats
    """The share of each rate's power that they let through. `powers` makes up for it."""
    least: Floats
    """The noise that each rate has at least."""
    steps: int


def measure_lines(traces: Traces, steadier: Steadier, count: int) -> Lines:
    """Of the last `count` steps."""
    waves = fourier.waves(count)
    if earlier := len(traces.skin) - count:
        waves = np.pad(waves, ((0, 0), (earlier, 0)))
    steadied = waves @ steadier.keep
    unlit = without_light(traces, steadied[_BAND_ROWS])
    amplitudes = fourier.apply(steadied, unlit).swapaxes(1, 2)
    in_band = amplitudes[_BAND_ROWS].transpose(1, 2, 0)
    projections = mixes((in_band @ in_band.swapaxes(1, 2)).astype(np.float64)).astype(np.float32)
    raw, unlit = ((projections @ trace.T).transpose(2, 0, 1) for trace in (traces.skin, unlit))
    signals = fourier.apply(steadier.keep, unlit)
    passed, least = passed_share(steadied, count), fourier.power_of_swing(_LEAST_SWING, count)
    powers = fourier.powers(waves, signals) / passed[:, None, None]
    return Lines(
        signals=signals,
        powers=powers,
        noise=fourier.noise_floor(powers, least[:, None, None]),
        breathing=fourier.powers(waves @ steadier.breathing, fourier.apply(steadier.breathing.T, unlit)),
        flicker=fourier.powers(waves, raw - unlit),
        moving_green=fourier.powers(waves, unlit[..., GREEN]),
        tints=fourier.powers(steadied, raw[..., GREEN_LESS_RED]) / passed[:, None],
        amplitudes=amplitudes,
        waves=steadied,
        passed=passed,
        least=least,
        steps=count,
    )


def passed_share(steadied: Floats, count: int) -> Floats:
    """How much noise reaches each rate through the steadier, for waves of `count` steps.

    A sensor's noise is far stronger in fast steps than in slow ones, and a regressor that has both carries it
    down to the breathing's rate. Unless that is allowed for, it passes for a slow pulse.
    """
    sensor = _step_gains(steadied) / _plain_step_gains(count)
    return np.asarray(np.maximum(np.maximum(fourier.paired(energy(steadied.T)), sensor), _LEAST_PASSED))


@lru_cache(maxsize=16)
def _plain_step_gains(count: int) -> Floats:
    return _step_gains(fourier.waves(count))


def _step_gains(waves: Floats) -> Floats:
    """The power that each rate takes from the steps of white noise."""
    return fourier.paired(2 * (energy(waves.T) - np.einsum("ft,ft->f", waves[:, 1:], waves[:, :-1])))
