"""Says how far each rate stands above the noise, in each region and colour projection."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotwatch.dsp.arrays import TINY, Floats
from cotwatch.pulse.movement import Steadier
from cotwatch.pulse.patches import SAMPLES_PER_S
from cotwatch.pulse.projections import mixes
from cotwatch.pulse.traces import Traces
from cotwatch.settings import Profile

RATES_PER_MIN = np.arange(24.0, 420.0, 2.0)
"""Far wider than any pulse's band, so that the noise can be judged on both sides of a peak."""

_BAND = (RATES_PER_MIN >= 40) & (RATES_PER_MIN <= 250)
_RECENT_STEPS = 4 * SAMPLES_PER_S
_TAPER_SHARE = 0.15  # at each end
_RUNS_PER_MIN_S = (0.0, -6.0, -12.0)  # a heart slows much faster than it speeds up
_RUN_PENALTY = 1.0
# Nothing is taken out perfectly. These shares of a breath or a flicker may be left, and count as noise.
_LEFT_OVER = 0.01
_RHYTHM_LOBE = 0.3  # of its peak; a pulse may be followed into the rate of a movement, but not found there
_HARMONIC_LEFT_OVER = 0.01
_LAMP_LEFT_OVER = 0.0003
_LEAST_PASSED = 0.15  # a rate that movement has all but blanked is not blown up again
_MOST_LAMP_GAIN = 2.0
_LOG_MEAN_SHARE = 0.561  # of the mean, for the exponential distribution of a noise bin's power
# Peak to peak in green. Less is rounding, and more is no pulse: Pedone's newborns gave under 3%.
_PULSE_SHARES = (5e-5, 0.04)
# A rate that the last seconds no longer show is over, whatever the whole window says.
# This bites only on a peak well above the noise.
_STALE_TIMES, _STALE_SLACK = 3.0, 3.0
# A peak is a harmonic if half its rate shows at least this clearly, and with this share of its height.
_CLEAR_HEIGHT, _FUNDAMENTAL_SHARE = 12.0, 0.35

_LOG_RATES = np.vander(np.log(RATES_PER_MIN), 2)
_POWER_LAW = _LOG_RATES @ np.linalg.pinv(_LOG_RATES)
_WIDEN = np.exp(-np.square((RATES_PER_MIN[:, None] - RATES_PER_MIN) / 8)) / 3
_HALVES, _THIRDS = (np.abs(RATES_PER_MIN[:, None] / n - RATES_PER_MIN).argmin(axis=1) for n in (2, 3))
_STEP_GAINS = 2 * np.sin(np.pi * RATES_PER_MIN / 60 / SAMPLES_PER_S)[:, None, None]


class Spectra(NamedTuple):
    heights: Floats
    """Rates × regions × projections. Noise alone gives 1 on average."""
    recent_heights: Floats
    """The same for the last seconds alone, in which the rate may be running up or down."""
    signals: Floats
    """Steps × regions × projections."""


def analyse(traces: Traces, steadier: Steadier, profile: Profile, *, followed: bool) -> Spectra:
    count = len(traces.skin)
    waves = _waves(count, count, 0.0)
    unlit = _without_lamp(traces, waves[_BAND] @ steadier.keep)
    band = _apply(waves[_BAND] @ steadier.keep, unlit)
    projections = mixes(np.einsum("fir,fjr->rij", band, band.conj()).real)
    raw, unlit = (np.einsum("tir,rpi->trp", trace, projections) for trace in (traces.skin, unlit))
    signals = _apply(steadier.keep, unlit)

    passed = _passed(waves, steadier.keep)[:, None, None]
    powers = _powers(waves, signals) / passed
    least, most = (np.square(share * _STEP_GAINS / 4) * count for share in _PULSE_SHARES)
    noise = np.exp(_apply(_POWER_LAW, np.log(powers + least / 10))) / _LOG_MEAN_SHARE + least
    breathing = _powers(waves, _apply(steadier.breathing, unlit))
    left_over = _LEFT_OVER * breathing + _LAMP_LEFT_OVER * _powers(waves, raw - unlit)
    for rhythm in () if followed else steadier.rhythms:
        shown = _powers(waves, rhythm)
        left_over += _HARMONIC_LEFT_OVER * (breathing[_HALVES] + breathing[_THIRDS])
        if RATES_PER_MIN[shown.argmax()] <= profile.fastest_per_min:
            left_over[shown > _RHYTHM_LOBE * shown.max()] += most.max()
    plain = powers / noise
    noise = noise + np.where(powers < most, _apply(_WIDEN, left_over), np.inf)
    recent, *running = (
        _powers(_waves(count, _RECENT_STEPS, run), signals) / passed / noise for run in _RUNS_PER_MIN_S
    )
    heights = np.minimum(powers / noise, _STALE_TIMES * recent + _STALE_SLACK)
    recent = np.maximum(recent, np.max(running, axis=0) - _RUN_PENALTY)
    clearest = np.maximum(plain, recent).max(axis=(1, 2))
    halves = clearest[_HALVES] * (profile.pulse_per_min[0] <= RATES_PER_MIN / 2)
    harmonic = halves > np.maximum(
        _CLEAR_HEIGHT, _FUNDAMENTAL_SHARE * np.maximum(heights, recent).max(axis=(1, 2))
    )
    heights[harmonic] = recent[harmonic] = 1.0
    return Spectra(heights, recent, signals)


def _passed(waves: NDArray[np.complex64], keep: Floats) -> Floats:
    """How much noise reaches each rate through the steadier.

    A sensor's noise is far stronger in fast steps than in slow ones, and a regressor that has both carries it
    down to the breathing's rate. Unless that is allowed for, it passes for a slow pulse.
    """
    differences = np.diff(np.eye(len(keep) + 1, dtype=np.float32), axis=0)
    sensor = _powers(waves, keep @ differences).sum(axis=1) / _powers(waves, differences).sum(axis=1)
    return np.asarray(np.maximum(np.maximum(_powers(waves, keep).sum(axis=1), sensor), _LEAST_PASSED))


def _without_lamp(traces: Traces, waves: NDArray[Any]) -> Floats:
    """Flicker shows on the background too, though more or less, and with a rolling shutter a little later."""
    skin = traces.skin
    for lamp, least in ((traces.lamp, 0.0), (np.gradient(traces.lamp, axis=0), -_MOST_LAMP_GAIN)):
        seen, shown = _apply(waves, skin), _apply(waves, lamp)
        gains = (seen * shown.conj()).real.sum(axis=0) / (np.square(np.abs(shown)).sum(axis=0) + TINY**2)
        skin = skin - gains.clip(least, _MOST_LAMP_GAIN) * lamp
    return skin


@lru_cache(maxsize=32)
def _waves(count: int, used: int, run_per_min_s: float) -> NDArray[np.complex64]:
    """A tapered wave of unit length for each rate, over the last `used` of `count` steps."""
    places = (np.arange(count) - (count - used) + 0.5) / used
    taper = np.square(np.sin(np.pi / 2 * np.clip(np.minimum(places, 1 - places) / _TAPER_SHARE, 0, 1)))
    times_s = (places - 0.5) * used / SAMPLES_PER_S
    turns = np.outer(RATES_PER_MIN / 60, times_s) + run_per_min_s / 60 * times_s**2 / 2
    return np.asarray(np.exp(2j * np.pi * turns) * taper / np.linalg.norm(taper), np.complex64)


def _powers(waves: NDArray[np.complex64], traces: Floats) -> Floats:
    return np.asarray(np.square(_apply(waves.real, traces)) + np.square(_apply(waves.imag, traces)))


def _apply(rows: NDArray[Any], traces: Floats) -> NDArray[Any]:
    """A matrix product along the first axis of `traces`."""
    return np.asarray(rows @ traces.reshape(len(traces), -1)).reshape(len(rows), *traces.shape[1:])
