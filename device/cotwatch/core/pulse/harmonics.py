"""Keeps a slow pulse's second harmonic from being read as a normal rate."""

from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import Floats, Mask
from cotwatch.core.pulse import fourier
from cotwatch.core.pulse.fourier import RATES_PER_MIN

_FUNDAMENTAL_SHARE = 0.35  # of the line's own height
_CLEAR_HEIGHT = 12.0
_FAINT_HEIGHT = 5.5  # noise alone reaches it somewhere in about one second of ten
_SAME_LINE = np.abs(RATES_PER_MIN[:, None] - RATES_PER_MIN) <= 6
_HALVES = fourier.index_of(RATES_PER_MIN / 2)


class Harmonics(NamedTuple):
    """The rates whose half shows too."""

    clear: Mask
    """These are refused."""
    faint: Mask
    """These are followed, but not taken up. Breathing can all but hide a pulse that has fallen, and its
    harmonic would pass for a recovery."""


def find_harmonics(heights: Floats, fundamentals: Floats, slowest_per_min: float) -> Harmonics:
    """Both spectra are the greatest anywhere in the picture."""
    halves = fundamentals[_HALVES] * (slowest_per_min <= RATES_PER_MIN / 2)
    least = _FUNDAMENTAL_SHARE * heights
    return Harmonics(
        clear=halves > np.maximum(least, _CLEAR_HEIGHT),
        faint=(halves * _SAME_LINE).max(axis=1) > np.maximum(least, _FAINT_HEIGHT),
    )
