"""Says how far each rate stands above the noise, in each region and colour projection.

A line that is refused counts as noise, with its skirts. After a plain ban, its shoulder would be read.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import Floats, Mask
from cotwatch.core.pulse import artefacts, fourier
from cotwatch.core.pulse.artefacts import CLEAR_HEIGHT, Artefact
from cotwatch.core.pulse.fourier import RATES_PER_MIN
from cotwatch.core.pulse.harmonics import find_harmonics
from cotwatch.core.pulse.lines import Lines, measure_lines, passed_share
from cotwatch.core.pulse.movement import Steadier
from cotwatch.core.pulse.patches import SAMPLES_PER_S
from cotwatch.core.pulse.projections import CANCEL_LIGHT, GREEN, GREEN_LESS_RED
from cotwatch.core.pulse.skin import Light, Regions
from cotwatch.core.pulse.traces import Traces
from cotwatch.schema.settings import Profile

_RECENT_STEPS = 4 * SAMPLES_PER_S
_RUNS_PER_MIN_S = (0.0, -6.0, -12.0)  # a heart slows much faster than it speeds up
_RUN_PENALTY = 1.0
# A rate that the last seconds no longer show is over, whatever the whole window says.
# This bites only on a peak well above the noise.
_STALE_TIMES, _STALE_SLACK = 3.0, 3.0
# Nothing is taken out perfectly. These shares of a power may be left, and count as noise (simulated).
_BREATH_LEFT_OVER = 0.01
_FLICKER_LEFT_OVER = 0.0003
_ARTEFACT_HARMONICS = 0.03  # of a refused line's power in green, at twice and three times its rate
_BREATH_MARGIN = 2.0  # times the power that was fitted to it
_RHYTHM_LOBE = 0.3  # of its peak; a pulse may be followed into the rate of a movement, but not found there
_LOBE_MARGIN_PER_MIN = 4.0  # kept narrow: a bradycardia lies just above many infants' breathing
_UNSEEN_SHARE = 0.35  # by which breathing may stray from its last rate
_TELLING_HEIGHT = 20.0  # of a line that is worth naming. The tallest peak of noise often has a wrong colour
_CLEAR_FLICKER = 12.0  # times the noise
_WHITE_FLICKER = 0.1  # of its power in green, at most this shows in green less red. An amber lamp has 0.3
_HALVES, _THIRDS = (fourier.index_of(RATES_PER_MIN / n) for n in (2, 3))


class Expectation(NamedTuple):
    """What earlier seconds and the breathing's side have shown."""

    proven: bool
    """Whether the pulse being followed has been told from the breathing."""
    unseen_breaths_per_min: float | None
    """The rate of breathing that has no waveform, and so cannot be taken out."""


class Refusal(NamedTuple):
    per_min: float
    artefact: Artefact


class Spectra(NamedTuple):
    heights: Floats
    """Rates × regions × projections. Noise alone gives 1 on average."""
    recent_heights: Floats
    """The same for the last seconds alone."""
    falling_heights: Floats
    """The same again, for a rate that falls through them and has this value in their middle."""
    signals: Floats
    """Steps × regions × projections."""
    may_be_harmonic: Mask
    """For each rate."""
    refusal: Refusal | None
    """Of the strongest line in the pulse's band, if that is clear and is no pulse."""


def analyse(
    traces: Traces, steadier: Steadier, regions: Regions, profile: Profile, expected: Expectation
) -> Spectra:
    lines = measure_lines(traces, steadier, len(traces.skin))
    refused = _refuse(lines, traces, regions)
    false = np.logical_or.reduce(np.broadcast_arrays(*refused.values()))
    plain = lines.powers / lines.noise
    clearly_false = false[..., GREEN] & (plain[..., GREEN] > CLEAR_HEIGHT)
    elsewhere = artefacts.from_elsewhere(lines.powers[..., GREEN] * clearly_false, regions.sizes)[..., None]
    refused[Artefact.ELSEWHERE] = lines.powers <= elsewhere
    foreign = np.where(false, lines.powers, np.minimum(lines.powers, elsewhere))

    rhythms = [] if expected.proven else steadier.rhythms
    left_over = _BREATH_LEFT_OVER * lines.breathing + _FLICKER_LEFT_OVER * lines.flicker
    left_over += _BREATH_LEFT_OVER * len(rhythms) * (lines.breathing[_HALVES] + lines.breathing[_THIRDS])
    if traces.unrest is not None:
        left_over += artefacts.from_codec(traces.unrest, lines.least)[:, None, None]
    elif traces.key_frames.any():
        drifting = artefacts.key_frame_rates(traces.key_frames)[:, None, None] & CANCEL_LIGHT
        left_over += lines.noise * drifting  # colour is coded coarsely, and drifts unevenly between them
    excess = np.maximum(foreign - lines.noise, 0)
    left_over += excess + _ARTEFACT_HARMONICS * (excess[_HALVES] + excess[_THIRDS])[..., GREEN, None]
    if not expected.proven:
        left_over += _ARTEFACT_HARMONICS * _slow_swings(lines, regions, profile)[_HALVES, :, None]
    noise = lines.noise + fourier.skirts(left_over)
    banned = _breathing_rates(rhythms, profile, expected.unseen_breaths_per_min)
    noise[banned] = np.inf
    refused[Artefact.BREATHING] = banned[:, None, None]

    heights, steady, falling = _heights(lines, steadier, noise, fourier.wide_skirts(excess))
    recent = np.maximum(steady, falling - _RUN_PENALTY)
    fundamentals = _fundamentals(lines, np.maximum(plain, recent), regions.usable)
    tallest = np.maximum(heights, recent).max(axis=(1, 2))
    harmonics = find_harmonics(tallest, fundamentals, profile.pulse_per_min[0])
    heights[harmonics.clear] = recent[harmonics.clear] = falling[harmonics.clear] = 1.0
    refused[Artefact.HARMONIC] = harmonics.clear[:, None, None]
    refusal = _refusal(plain * regions.usable, refused, profile)
    return Spectra(heights, recent, falling, lines.signals, harmonics.faint, refusal)


def second_look(
    traces: Traces, steadier: Steadier, regions: Regions, line: tuple[int, int, int]
) -> Artefact | None:
    """Tests a new line in the last seconds alone, since the whole window may hardly show it yet.

    `line` is the index of its rate, region and projection.
    """
    refused = _refuse(measure_lines(traces, steadier, _RECENT_STEPS), traces, regions)
    return next((artefact for artefact, mask in refused.items() if mask[line]), None)


def _refuse(lines: Lines, traces: Traces, regions: Regions) -> dict[Artefact, Mask]:
    """Each mask spreads to rates × regions × projections."""
    green = lines.powers[..., GREEN] * lines.passed[:, None]
    skin, around = (fourier.powers(lines.waves, each[:, 1]) for each in (traces.skin, traces.background))
    refused = {
        Artefact.SIZE: artefacts.too_large(lines.moving_green, lines.steps)[..., None],
        Artefact.MOVEMENT: artefacts.uneven(lines.waves, traces.grey, traces.weights, green)[..., None],
        Artefact.BACKGROUND: artefacts.in_background(skin, around, green, lines.least)[..., None],
    }
    if regions.light is Light.WHITE:
        colour = artefacts.judge_colour(lines.amplitudes, lines.passed, lines.least)
        refused[Artefact.COLOUR] = colour.wrong[..., None]
        refused[Artefact.NEUTRAL] = colour.neutral[..., None] & ~CANCEL_LIGHT
        # Its tint spares a pulse whose rate is close to a flicker's.
        refused[Artefact.BACKGROUND] &= ~colour.tinted[..., None]
    return {artefact: np.broadcast_to(mask, lines.powers.shape) for artefact, mask in refused.items()}


def _slow_swings(lines: Lines, regions: Regions, profile: Profile) -> Floats:
    """Rates × regions: the powers of lines below the pulse's band that are neither breathing nor a lamp.

    A shadow's edge swings so, and its harmonic is too faint to show its colour.
    """
    explained = _BREATH_MARGIN * lines.breathing + CLEAR_HEIGHT * lines.noise
    slow = profile.pulse_per_min[0] > RATES_PER_MIN
    swings = np.maximum(lines.moving_green - explained[..., GREEN], 0) * slow[:, None]
    return np.asarray(np.maximum(swings, artefacts.from_elsewhere(swings, regions.sizes)))


def _breathing_rates(rhythms: list[Floats], profile: Profile, unseen_per_min: float | None) -> Mask:
    banned = np.zeros(len(RATES_PER_MIN), bool)
    for rhythm in rhythms:
        shown = fourier.powers(fourier.waves(len(rhythm)), rhythm.astype(np.float32))
        if RATES_PER_MIN[shown.argmax()] <= profile.fastest_per_min:
            lobe = RATES_PER_MIN[shown > _RHYTHM_LOBE * shown.max()]
            banned |= (np.abs(RATES_PER_MIN[:, None] - lobe) <= _LOBE_MARGIN_PER_MIN).any(axis=1)
    if unseen_per_min:
        banned |= np.abs(RATES_PER_MIN / unseen_per_min - 1) < _UNSEEN_SHARE
    return banned


def _heights(lines: Lines, steadier: Steadier, noise: Floats, spill: Floats) -> tuple[Floats, Floats, Floats]:
    """Of the whole window, and of its last seconds for a steady rate and a falling one.

    `spill` is what the last seconds' wider lobes take from refused lines.
    """
    # The breathing is fitted to the whole window, so a part of it keeps more noise at that rate.
    steadied = fourier.waves(_RECENT_STEPS) @ steadier.keep[-_RECENT_STEPS:]
    passed = np.maximum(passed_share(steadied, _RECENT_STEPS), lines.passed)
    latest, scale = lines.signals[-_RECENT_STEPS:], 1 / (passed[:, None, None] * (noise + spill))
    steady, *running = (
        fourier.powers(fourier.waves(_RECENT_STEPS, run), latest) * scale for run in _RUNS_PER_MIN_S
    )
    heights = np.minimum(lines.powers / noise, _STALE_TIMES * steady + _STALE_SLACK)
    return heights, steady, np.maximum(*running)


def _fundamentals(lines: Lines, heights: Floats, usable: Mask) -> Floats:
    """For each rate, the greatest height anywhere that may be a pulse's."""
    # A pulse at a white flicker's rate is taken out with it, and only its colour then betrays it.
    flickers = lines.flicker[..., GREEN] > np.maximum(
        _CLEAR_FLICKER * lines.noise[..., GREEN], lines.flicker[..., GREEN_LESS_RED] / _WHITE_FLICKER
    )
    tints = lines.tints / lines.noise[..., GREEN_LESS_RED] * flickers
    # The lamp is no fundamental. But with no background anywhere, green's doubt is still worth hearing.
    counted = usable if usable[:, GREEN].any() else True
    return np.asarray(np.maximum((heights * counted).max(axis=(1, 2)), tints.max(axis=1)))


def _refusal(heights: Floats, refused: Mapping[Artefact, Mask], profile: Profile) -> Refusal | None:
    in_band = RATES_PER_MIN.clip(*profile.pulse_per_min) == RATES_PER_MIN
    peak = np.unravel_index((heights * in_band[:, None, None]).argmax(), heights.shape)
    for artefact, mask in refused.items() if heights[peak] > _TELLING_HEIGHT else ():
        if np.broadcast_to(mask, heights.shape)[peak]:
            return Refusal(float(RATES_PER_MIN[peak[0]]), artefact)
    return None
