"""Looks for breathing in a window of pictures, and believes only what passes every test."""

from typing import NamedTuple

import numpy as np

from cotwatch.breathing.counter import BreathCounter
from cotwatch.breathing.rhythm import find_rhythm, swing
from cotwatch.breathing.selection import PixelMap, Window
from cotwatch.dsp.arrays import Floats, Mask
from cotwatch.settings import Profile

_HELD_OUT_SIGMAS = 2.0  # amplitude over noise, on frames that the map was not fitted to
_LEAST_SWING_SHARE = 0.005  # of the contrast; compression and the skin's pulse change a picture by less
_LEAST_PURITY = 0.85


class Found(NamedTuple):
    pixel_map: PixelMap
    counter: BreathCounter
    levels: Floats


class Outcome(NamedTuple):
    found: Found | None
    still: bool
    """Nothing in the picture moves as much as the smallest breath would."""


def search(window: Window, profile: Profile, contrast: float, least_size: float, most_size: float) -> Outcome:
    """Sizes are of a breath peak to peak, as the length of its change to the picture."""
    barred = window.swinging()
    found, size = _attempt(window, profile, barred, contrast, least_size)
    if not found and not size and barred.any():
        # Seen from close by, a breath moves edges as far as a limb does. It is believed if nothing else moves
        # and one waveform explains it all: a limb passes its pixels one after another, which takes several.
        found, size = _attempt(window, profile, np.zeros_like(barred), contrast, least_size)
        if found and window.purity(found.pixel_map, np.flatnonzero(barred)) < _LEAST_PURITY:
            found = None
    if found and barred.any() and found.counter.size > most_size:
        found = None
    return Outcome(found, still=size < least_size)


def _attempt(
    window: Window, profile: Profile, barred: Mask, contrast: float, least_size: float
) -> tuple[Found | None, float]:
    """What was found, and the size of the best movement whether it is breathing or not."""
    early, late = window.halves()
    trial = early.choose(barred)
    if trial is None or late.amplitude(trial) <= _HELD_OUT_SIGMAS * late.noise(trial):
        return None, 0.0
    pixel_map = window.refit(trial, barred)
    if pixel_map is None:
        return None, 0.0
    levels = pixel_map.project(window.pictures).astype(np.float64)
    counter = find_rhythm(profile, window.times_s, levels, window.noise(pixel_map))
    if counter is None:
        return None, swing(levels)
    largest_swing = counter.size * float(np.abs(pixel_map.pattern).max())
    if counter.size < least_size or largest_swing < _LEAST_SWING_SHARE * contrast:
        return None, counter.size
    return Found(pixel_map, counter, levels), counter.size
