"""The tests by which a line in a region's spectrum is known to be no pulse.

A pulse is small, has blood's colour, is alike all over the skin, and stops at its edge. Steadiness is no
test: a preterm heart is often as even as a clock. Each test gives a mask of rates × regions, and speaks only
where the noise leaves no doubt.
"""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, Mask, quantile
from cotwatch.core.pulse import fourier
from cotwatch.core.pulse.fourier import IN_BAND, RATES_PER_MIN
from cotwatch.core.pulse.projections import PULSE_COLOUR


class Artefact(StrEnum):
    """Why a line is refused, worded to follow "the line"."""

    SIZE = "is too large for a pulse"
    COLOUR = "has not the colour of blood"
    NEUTRAL = "has no colour, like a shadow or a white lamp"
    BACKGROUND = "shows in the background too"
    MOVEMENT = "differs from patch to patch, as a movement does"
    ELSEWHERE = "shows in another place too, where it is no pulse"
    BREATHING = "lies at the rate of the breathing or of another movement"
    MIRROR = "may be a faster pulse, aliased by the codec's B-frames"
    HARMONIC = "may be the harmonic of a pulse at half that rate"


class Colour(NamedTuple):
    """In a faint line, none of these is clear."""

    wrong: Mask
    neutral: Mask
    """It has as much red as a change of white light has."""
    tinted: Mask
    """It has less."""


_LARGEST_SWING = 0.04  # peak to peak in green: Pedone's newborns gave under 3%
# Over green. The real faces have red at 0.1-0.7 and blue at 0.4-1.0. A codec that drops the colour leaves the
# same step in each channel, which on skin is about 0.75 and 1.2. Movement takes the macaques' red to 1.2.
_RED_SHARES, _BLUE_SHARES = (0.0, 1.25), (0.3, 1.3)
_NEUTRAL_RED_SHARE = 0.85
# Blood's colour gives a positive product with each row.
_BOUNDS = np.array(
    [
        [-1, _NEUTRAL_RED_SHARE, 0],
        [1, -_RED_SHARES[0], 0],
        [-1, _RED_SHARES[1], 0],
        [0, -_BLUE_SHARES[0], 1],
        [0, _BLUE_SHARES[1], -1],
    ],
    np.float32,
)
_SURE_HEIGHT = 4.0  # noise goes this far to one side in 0.2% of the bins
_LIKELY_HEIGHT = 1.5  # and this far in 4%
CLEAR_HEIGHT = 8.0  # noise reaches it in 0.03% of the bins
_BACKGROUND_SHARE = 0.2  # of the size on the skin. Simulated: in a grey picture, other skin gives less
_MAIN_LOBE = 0.1  # of a line's power; its side lobes are lower
# Variance over the patches, for the power of their mean. Real faces stay under 2; a swaying mount gives 20.
_MOST_SCATTER = 4.0
_SCATTER_FLOOR = 2.0  # times the median over all rates
_COMB_FLOOR = 2.0  # times the median, which a single key frame gives at every rate
_SCATTER_RATES = np.flatnonzero(IN_BAND)[::2]  # every other is enough, and each costs a pass over all patches
_SCATTER_ROWS = np.concatenate([_SCATTER_RATES, _SCATTER_RATES + len(RATES_PER_MIN)])
_NEAREST_SCATTER_RATE = np.abs(np.arange(len(RATES_PER_MIN))[:, None] - _SCATTER_RATES).argmin(axis=1)


def too_large(green_powers: Floats, count: int) -> Mask:
    return green_powers > fourier.power_of_swing(_LARGEST_SWING, count)[:, None]


def judge_colour(amplitudes: Floats, passed: Floats, least: Floats) -> Colour:
    """`amplitudes` is cosines and sines × regions × 3. `passed` and `least` are for each rate."""
    margins, pulse = amplitudes @ _BOUNDS.T, (amplitudes @ PULSE_COLOUR)[..., None]
    passed, least = passed[:, None, None], least[:, None, None]
    noise = passed * fourier.noise_floor(fourier.paired(np.square(margins)) / passed, least)
    in_phase = fourier.paired(margins * pulse) / np.sqrt(fourier.paired(np.square(pulse)) + TINY**2)
    outside = in_phase < -np.sqrt(_SURE_HEIGHT * noise)
    tinted = in_phase[..., 0] > np.sqrt(_LIKELY_HEIGHT * noise[..., 0])
    return Colour(wrong=outside[..., 1:].any(axis=2), neutral=outside[..., 0], tinted=tinted)


def in_background(skin_powers: Floats, background_powers: Floats, left: Floats, least: Floats) -> Mask:
    """All are of green. `left` is what remains on the skin when the light is taken out.

    Little is left of a lamp, and that little may be a pulse. A shadow differs from place to place, and stays.
    """
    clear = np.maximum(
        CLEAR_HEIGHT * fourier.noise_floor(background_powers, least[:, None]),
        fourier.wide_skirts(background_powers) / 2,  # above the side lobes of any stronger line
    )
    shows = background_powers > np.maximum(_BACKGROUND_SHARE**2 * skin_powers, clear)
    return np.asarray(shows & (left > _BACKGROUND_SHARE**2 * background_powers))


def uneven(waves: Floats, grey: Floats, weights: Floats, green_powers: Floats) -> Mask:
    """A movement brightens one edge and darkens another, and their mean is only what fails to cancel."""
    amplitudes = waves[_SCATTER_ROWS] @ grey
    scatter = fourier.paired(np.square(amplitudes) @ weights.T - np.square(amplitudes @ weights.T))
    excess = scatter - _SCATTER_FLOOR * np.sort(scatter, axis=0)[len(scatter) // 2]
    return np.asarray((excess[_NEAREST_SCATTER_RATE] > _MOST_SCATTER * green_powers) & IN_BAND[:, None])


def from_codec(unrest: Floats, least: Floats) -> Floats:
    """The power that a codec may leave at each rate, where its picture types are not known.

    Where the size of the noise has a rhythm, its mean has one of about that size.
    """
    powers = fourier.powers(fourier.waves(len(unrest)), unrest - unrest.mean())
    return np.maximum(powers - _SURE_HEIGHT * fourier.noise_floor(powers, least), 0)


def key_frame_rates(key_frames: Floats) -> Mask:
    """The rate of regular key frames, and its multiples."""
    powers = fourier.powers(fourier.waves(len(key_frames)), key_frames - key_frames.mean())
    return powers > max(_MAIN_LOBE * float(powers.max()), _COMB_FLOOR * quantile(powers, 0.5), TINY)


def from_elsewhere(false_powers: Floats, sizes: Floats) -> Floats:
    """The power that refused lines may have in each other region, as a shadow has in its faint rim.

    `sizes` is in patches. A small thing cannot tint a large region as much as itself.
    """
    reach = np.square(np.minimum(sizes[:, None] / sizes, 1)) * (1 - np.eye(len(sizes), dtype=np.float32))
    return np.asarray((false_powers[:, :, None] * reach).max(axis=1))
