"""Says how far each rate stands above the noise, in each region and colour projection."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, Mask, energy
from cotwatch.core.pulse.movement import Steadier
from cotwatch.core.pulse.patches import SAMPLES_PER_S
from cotwatch.core.pulse.projections import GREEN, GREEN_LESS_RED, mixes
from cotwatch.core.pulse.traces import Traces
from cotwatch.schema.settings import Profile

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
_LOBE_MARGIN_PER_MIN = 4.0  # kept narrow: a bradycardia lies just above many infants' breathing
_UNSEEN_SHARE = 0.35  # by which breathing may stray from its last rate
_HARMONIC_LEFT_OVER = 0.01
_LAMP_LEFT_OVER = 0.0003
_LEAST_PASSED = 0.15  # a rate that movement has all but blanked is not blown up again
_MOST_LAMP_GAIN = 2.0
_CLEAR_FLICKER = 10.0  # times the light's median power
_LOG_MEAN_SHARE = 0.561  # of the mean, for the exponential distribution of a noise bin's power
# Peak to peak in green. Less is rounding, and more is no pulse: Pedone's newborns gave under 3%.
_PULSE_SHARES = (5e-5, 0.04)
# A rate that the last seconds no longer show is over, whatever the whole window says.
# This bites only on a peak well above the noise.
_STALE_TIMES, _STALE_SLACK = 3.0, 3.0
# A peak is a harmonic if half its rate shows at least this clearly, and with this share of its height.
_CLEAR_HEIGHT, _FUNDAMENTAL_SHARE = 12.0, 0.35
_FAINT_HEIGHT = 5.5  # noise alone reaches it somewhere in about one second of ten
_SAME_PEAK_PER_MIN = 6.0

_LOG_RATES = np.vander(np.log(RATES_PER_MIN / 100), 2).astype(np.float32)
_POWER_LAW = np.linalg.pinv(_LOG_RATES)
# Rounded, since tails that are all but zero would slow float32 down a hundredfold.
_WIDEN = (np.exp(-np.square((RATES_PER_MIN[:, None] - RATES_PER_MIN) / 8)) / 3).round(12).astype(np.float32)
_HALVES, _THIRDS = (np.abs(RATES_PER_MIN[:, None] / n - RATES_PER_MIN).argmin(axis=1) for n in (2, 3))
_STEP_GAINS = 2 * np.sin(np.pi * RATES_PER_MIN / 60 / SAMPLES_PER_S).astype(np.float32)[:, None, None]


class Spectra(NamedTuple):
    heights: Floats
    """Rates × regions × projections. Noise alone gives 1 on average."""
    recent_heights: Floats
    """The same for the last seconds alone, in which the rate may be running up or down."""
    signals: Floats
    """Steps × regions × projections."""
    halves: Floats
    """For each rate, the greatest height anywhere at half of it."""

    def may_be_harmonic(self, per_min: float, height: float) -> bool:
        """A wider doubt than the one for which a peak is dropped."""
        half = self.halves[np.abs(RATES_PER_MIN - per_min) <= _SAME_PEAK_PER_MIN].max()
        return bool(half > max(_FAINT_HEIGHT, _FUNDAMENTAL_SHARE * height))


def analyse(
    traces: Traces,
    steadier: Steadier,
    usable: Mask,
    profile: Profile,
    unseen_per_min: float | None,
    *,
    followed: bool,
) -> Spectra:
    """`usable` is regions × projections: those that can tell a pulse from the lamp.

    `unseen_per_min` is the rate of breathing that has no waveform, and so cannot be taken out.
    """
    count = len(traces.skin)
    waves = _waves(count, 0.0)
    steadied = waves @ steadier.keep
    in_band = steadied[np.tile(_BAND, 2)]
    unlit = _without_lamp(traces, in_band)
    band = _apply(in_band, unlit).T
    projections = mixes((band @ band.swapaxes(1, 2)).astype(np.float64)).astype(np.float32)
    raw, unlit = ((projections @ trace.T).transpose(2, 0, 1) for trace in (traces.skin, unlit))
    signals = _apply(steadier.keep, unlit)

    passed = _passed(waves, steadied)[:, None, None]
    powers = _powers(waves, signals) / passed
    least, most = (np.square(share * _STEP_GAINS / 4) * count for share in _PULSE_SHARES)
    noise = (
        np.exp(_apply(_LOG_RATES, _apply(_POWER_LAW, np.log(powers + least / 10)))) / _LOG_MEAN_SHARE + least
    )
    breathing = _powers(waves @ steadier.breathing, _apply(steadier.breathing.T, unlit))
    flicker = _powers(waves, raw - unlit)
    left_over = _LEFT_OVER * breathing + _LAMP_LEFT_OVER * flicker
    banned = np.zeros(len(RATES_PER_MIN), bool)
    for rhythm in () if followed else steadier.rhythms:
        shown = _powers(waves, rhythm.astype(np.float32))
        left_over += _HARMONIC_LEFT_OVER * (breathing[_HALVES] + breathing[_THIRDS])
        if RATES_PER_MIN[shown.argmax()] <= profile.fastest_per_min:
            lobe = RATES_PER_MIN[shown > _RHYTHM_LOBE * shown.max()]
            banned |= (np.abs(RATES_PER_MIN[:, None] - lobe) <= _LOBE_MARGIN_PER_MIN).any(axis=1)
    if unseen_per_min:
        banned |= np.abs(RATES_PER_MIN / unseen_per_min - 1) < _UNSEEN_SHARE
    plain = powers / noise
    # A pulse at a flicker's rate is taken out with it, and only its colour then betrays its harmonic.
    tints = _powers(steadied, raw[..., GREEN_LESS_RED]) / passed[..., 0] / noise[..., GREEN_LESS_RED]
    tints *= flicker[..., GREEN] > _CLEAR_HEIGHT * noise[..., GREEN]
    noise = noise + np.where((powers < most) & ~banned[:, None, None], _apply(_WIDEN, left_over), np.inf)
    recent, *running = (
        _powers(_waves(_RECENT_STEPS, run), signals[-_RECENT_STEPS:]) / passed / noise
        for run in _RUNS_PER_MIN_S
    )
    heights = np.minimum(powers / noise, _STALE_TIMES * recent + _STALE_SLACK)
    recent = np.maximum(recent, np.max(running, axis=0) - _RUN_PENALTY)
    # The lamp is no fundamental. But with no background anywhere, green's doubt is still worth hearing.
    heard = usable if usable[:, GREEN].any() else True
    clearest = np.maximum((np.maximum(plain, recent) * heard).max(axis=2), tints).max(axis=1)
    halves = clearest[_HALVES] * (profile.pulse_per_min[0] <= RATES_PER_MIN / 2)
    harmonic = halves > np.maximum(
        _CLEAR_HEIGHT, _FUNDAMENTAL_SHARE * np.maximum(heights, recent).max(axis=(1, 2))
    )
    heights[harmonic] = recent[harmonic] = 1.0
    return Spectra(heights, recent, signals, halves)


def _passed(waves: Floats, steadied: Floats) -> Floats:
    """How much noise reaches each rate through the steadier.

    A sensor's noise is far stronger in fast steps than in slow ones, and a regressor that has both carries it
    down to the breathing's rate. Unless that is allowed for, it passes for a slow pulse.
    """
    sensor = _step_gains(steadied) / _step_gains(waves)
    return np.asarray(np.maximum(np.maximum(_paired(energy(steadied.T)), sensor), _LEAST_PASSED))


def _step_gains(waves: Floats) -> Floats:
    """The power that each rate takes from the steps of white noise."""
    return _paired(2 * (energy(waves.T) - np.einsum("ft,ft->f", waves[:, 1:], waves[:, :-1])))


def _without_lamp(traces: Traces, waves: Floats) -> Floats:
    """Flicker shows on the background too, though more or less, and with a rolling shutter a little later."""
    # The gains are fitted mostly at the flicker's own rates, or a movement would spoil them.
    flicker = np.square(waves @ traces.light).reshape(2, -1).sum(axis=0)
    stress = np.sqrt(1 + flicker / (_CLEAR_FLICKER * np.median(flicker) + TINY**2))
    skin, waves = traces.skin, waves * np.tile(stress, 2)[:, None]
    for lamp, least in ((traces.lamp, 0.0), (np.gradient(traces.lamp, axis=0), -_MOST_LAMP_GAIN)):
        seen, shown = _apply(waves, skin), _apply(waves, lamp)
        gains = (seen * shown).sum(axis=0) / (np.square(shown).sum(axis=0) + TINY**2)
        skin = skin - gains.clip(least, _MOST_LAMP_GAIN) * lamp
    return skin


@lru_cache(maxsize=32)
def _waves(count: int, run_per_min_s: float) -> Floats:
    """A tapered wave of unit length for each rate: all cosines, and below them all sines."""
    places = (np.arange(count) + 0.5) / count
    taper = np.square(np.sin(np.pi / 2 * np.clip(np.minimum(places, 1 - places) / _TAPER_SHARE, 0, 1)))
    times_s = (places - 0.5) * count / SAMPLES_PER_S
    angles = 2 * np.pi * (np.outer(RATES_PER_MIN / 60, times_s) + run_per_min_s / 60 * times_s**2 / 2)
    return np.asarray(np.vstack([np.cos(angles), np.sin(angles)]) * taper / np.linalg.norm(taper), np.float32)


def _powers(waves: Floats, traces: Floats) -> Floats:
    return _paired(np.square(_apply(waves, traces)))


def _paired(squares: Floats) -> Floats:
    """Adds each cosine's to its sine's."""
    return squares[: len(RATES_PER_MIN)] + squares[len(RATES_PER_MIN) :]


def _apply(rows: Floats, traces: Floats) -> Floats:
    """A matrix product along the first axis of `traces`."""
    return np.asarray(rows @ traces.reshape(len(traces), math.prod(traces.shape[1:]))).reshape(
        len(rows), *traces.shape[1:]
    )
