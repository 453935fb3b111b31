"""Looks for breathing in a window of pictures, and believes only what passes every test.

Selection always finds something: the most periodic noise, the heartbeat, a limb. So a map is chosen on the
first half of the window, and must then explain the second half, which it has not seen.
"""

import math
from typing import NamedTuple

import numpy as np

from cotwatch.breathing.counter import BreathCounter
from cotwatch.breathing.rhythm import find_rhythm, swing
from cotwatch.breathing.selection import choose, refit
from cotwatch.breathing.window import PixelMap, Window
from cotwatch.dsp.arrays import Floats, Mask
from cotwatch.scene.motion import Motion
from cotwatch.settings import Profile

# The prominence that a map needs on the unseen half is the first figure, plus the second over the root of the
# band's degrees of freedom there. Noise alone gives about 1.3, and strays further in a shorter window.
_PROMINENCE = (1.3, 8.0)
_LEAST_SWING_SHARE = 0.005  # of the contrast; compression and the skin's pulse change a picture by less
_LEAST_PURITY = 0.85
_LONG_SHARE = 0.8  # of the history: time enough for a faint breath to show beside a limb
_INTERVALS_BESIDE_LIMBS = 3  # one more than otherwise: amid other movement, a few breaths can be chance


class Sizes(NamedTuple):
    """Bounds on a breath's size: the length of its change to the picture, peak to peak."""

    least: float = 0.0
    most: float = math.inf
    """Applies only while something else moves, which a larger rhythm is then likely to be part of."""


class Found(NamedTuple):
    pixel_map: PixelMap
    counter: BreathCounter
    levels: Floats


class Outcome(NamedTuple):
    found: Found | None
    largest_size: float
    """Of whatever moves most, be it breathing or only noise."""
    stirring: bool
    """Whether anything stood out from the noise."""


def search(window: Window, motion: Motion, profile: Profile, sizes: Sizes) -> Outcome:
    barred = motion.swept(window.times_s[0], window.pictures)
    outcome = _attempt(window, motion, profile, barred, sizes.least)
    if not barred.any():
        return outcome
    watched_long = window.times_s[-1] - window.times_s[0] >= _LONG_SHARE * profile.history_s
    others_stir = outcome.stirring and outcome.largest_size >= sizes.least
    pure = True
    if not others_stir and (watched_long or sizes.least):
        # Seen from close by, a breath moves edges as far as a limb does. It is believed if nothing else
        # moves and one waveform explains it all: a limb passes its pixels in turn, which takes several.
        outcome = _attempt(window, motion, profile, np.zeros_like(barred), sizes.least)
        if outcome.found:
            pure = window.purity(outcome.found.pixel_map, np.flatnonzero(barred)) >= _LEAST_PURITY
    counter = outcome.found and outcome.found.counter
    if counter and pure and counter.size <= sizes.most and len(counter.intervals) >= _INTERVALS_BESIDE_LIMBS:
        return outcome
    return outcome._replace(found=None)


def _attempt(window: Window, motion: Motion, profile: Profile, barred: Mask, least_size: float) -> Outcome:
    early, late = window.halves()
    least_prominence = _PROMINENCE[0] + _PROMINENCE[1] / math.sqrt(len(late.basis))
    least_swing = _LEAST_SWING_SHARE * motion.contrast
    largest_size, stirring = 0.0, False
    for trial in choose(early, motion, barred):
        largest_size = max(largest_size, swing(late.levels(trial)))
        pixel_map = late.prominence(trial) >= least_prominence and refit(window, motion, trial, barred)
        if not pixel_map:
            continue
        stirring = True
        levels = window.levels(pixel_map)
        counter = find_rhythm(profile, window.times_s, levels, window.noise(pixel_map))
        if counter and counter.size >= max(least_size, least_swing / np.abs(pixel_map.pattern).max()):
            return Outcome(Found(pixel_map, counter, levels), max(largest_size, counter.size), stirring)
    return Outcome(None, largest_size, stirring)
