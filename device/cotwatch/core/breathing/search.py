"""Looks for breathing in a window of pictures, and believes only what passes every test.

Selection always finds something: the most periodic noise, the heartbeat, a limb. So a map is chosen on the
first half of the window, and must then explain the second half, which it has not seen.
"""

import math
import statistics
from typing import NamedTuple

import numpy as np

from cotwatch.core.breathing.counter import BreathCounter
from cotwatch.core.breathing.rhythm import find_rhythm, swing
from cotwatch.core.breathing.selection import choose, refit
from cotwatch.core.breathing.window import PixelMap, Window
from cotwatch.core.dsp.arrays import TINY, Floats, Indices, Mask, quantile
from cotwatch.core.scene.motion import Motion
from cotwatch.schema.settings import Profile

# On the unseen half, noise alone has a prominence of about 1.3. It strays from that by these amounts over the
# root of the band's degrees of freedom, the second also over the root of the map's pixels. They were set on
# empty beds: simulated Leptons, and a real Grid-EYE's room.
_CHANCE_PROMINENCE = 1.3
_CHANCE_STRAY = 4.0
_FEW_PIXELS_STRAY = 10.0
_LEAST_SWING_SHARE = 0.005  # of the contrast; compression and the skin's pulse change a picture by less
_WHOLE_BODY_SHARE = 0.7
_SUCKING_FROM_PER_MIN = 75.0
_JAW_SHARE = 0.05  # of the picture's width, as a mean radius
_EDGE_CORRELATION = 0.15  # of swing and slope; about 0 for a pulse, and 0.3 or more for a chest
_ONE_SIGN = 0.85
_MOST_PULSE_SHARE = 0.015  # of a pixel's level, peak to peak
_LESSER_SHARE = 0.25
_LEAST_PURITY = 0.85
_LONG_SHARE = 0.8  # of the history: time enough for a faint breath to show beside a limb
_INTERVALS_BESIDE_LIMBS = 3  # one more than otherwise: amid other movement, a few breaths can be chance


class Expected(NamedTuple):
    """What is known of the breathing. A breath's size is the length of its change to the picture."""

    least_size: float = 0.0
    most_size: float = math.inf
    """Applies only while something else moves, which a larger rhythm is then likely to be part of."""
    chest: Indices | None = None
    """The pixels where it last was."""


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


def search(window: Window, motion: Motion, profile: Profile, expected: Expected) -> Outcome:
    swept = motion.swept(window.times_s[0], window.pictures)
    outcome = Outcome(None, math.inf, stirring=False)
    # Whatever stirs gently inside a writhing body is part of the writhing.
    if not _whole_body(swept, motion, expected):
        outcome = _attempt(window, motion, profile, expected, swept, barred=swept)
    # Seen from close by, a breath moves edges as far as a limb does. So those pixels get their turn, but
    # only if nothing gentler stirs, and after a wait unless the breath's size is already known.
    others_stir = outcome.stirring and outcome.largest_size >= expected.least_size
    if swept.any() and not others_stir and (_watched_long(window, profile) or expected.least_size):
        return _attempt(window, motion, profile, expected, swept, barred=np.zeros_like(swept))
    return outcome


def _attempt(
    window: Window, motion: Motion, profile: Profile, expected: Expected, swept: Mask, barred: Mask
) -> Outcome:
    early, late = window.halves()
    largest_size, stirring, sucking, uncounted = 0.0, False, None, list[PixelMap]()
    for trial in choose(early, motion, barred):
        largest_before, largest_size = largest_size, max(largest_size, swing(late.levels(trial)))
        pixel_map = _holds_up(trial, late) and refit(window, motion, trial, barred)
        if not pixel_map:
            uncounted.append(trial)
            continue
        stirred_before, stirring = stirring, True
        levels = window.levels(pixel_map)
        counter = find_rhythm(profile, window.times_s, levels, window.noise(pixel_map))
        if counter is None:
            uncounted.append(pixel_map)
            continue
        found = Found(pixel_map, counter, levels)
        if _like_pulse(found, window, motion, profile):
            largest_size, stirring = largest_before, stirred_before
        elif _like_sucking(found, motion):
            largest_size, stirring, sucking = largest_before, stirred_before, sucking or found
        elif not expected.least_size and _overshadowed(found, window, uncounted, profile):
            continue
        elif _large_enough(found, motion, expected) and (
            not swept.any() or _no_limb(found, window, motion, expected, swept)
        ):
            return Outcome(found, max(largest_size, counter.size), stirring)
    # It may be all that shows of fast breathing, but not if a chest has been seen, or may yet be.
    known = expected.chest is not None and not _compact(expected.chest, np.ones(len(expected.chest)), motion)
    if (
        sucking
        and not (known or stirring)
        and _watched_long(window, profile)
        and _large_enough(sucking, motion, expected)
    ):
        return Outcome(sucking, sucking.counter.size, stirring=True)
    return Outcome(None, largest_size, stirring)


def _overshadowed(found: Found, window: Window, rivals: list[PixelMap], profile: Profile) -> bool:
    """A slow breath takes longer to count than its own harmonic, or the heartbeat, which are far smaller."""
    return not _watched_long(window, profile) and any(
        found.counter.size < _LESSER_SHARE * swing(window.levels(rival)) for rival in rivals
    )


def _like_pulse(found: Found, window: Window, motion: Motion, profile: Profile) -> bool:
    """A slow heart darkens all skin at once, slightly, and no more at edges than elsewhere."""
    pixels, pattern = found.pixel_map.pixels, found.pixel_map.pattern
    if (
        not motion.sees_light
        or min(motion.shape) < 2
        or 60 / found.counter.interval_s < profile.pulse_per_min[0]
    ):
        return False
    swings, picture = found.counter.size * np.abs(pattern), window.pictures.mean(axis=0)
    slopes = np.hypot(*np.gradient(picture.reshape(motion.shape))).flat[pixels]
    together = float(np.mean(swings * (slopes - slopes.mean()))) / (float(swings.std() * slopes.std()) + TINY)
    return (
        abs(float(pattern @ np.abs(pattern))) > _ONE_SIGN
        and quantile(swings / np.maximum(picture[pixels], 1), 0.9) < _MOST_PULSE_SHARE
        and together < _EDGE_CORRELATION
    )


def _like_sucking(found: Found, motion: Motion) -> bool:
    pixel_map = found.pixel_map
    fast = 60 / found.counter.interval_s > _SUCKING_FROM_PER_MIN
    return fast and _compact(pixel_map.pixels, pixel_map.pattern**2, motion)


def _compact(pixels: Indices, weights: Floats, motion: Motion) -> bool:
    """Whether they lie as close together as on a jaw."""
    rows, columns = np.divmod(pixels, motion.shape[1])
    places = columns + 1j * rows
    radius_px = np.average(np.abs(places - np.average(places, weights=weights)), weights=weights)
    return bool(radius_px < _JAW_SHARE * max(motion.shape))


def _watched_long(window: Window, profile: Profile) -> bool:
    return bool(window.times_s[-1] - window.times_s[0] >= _LONG_SHARE * profile.history_s)


def _whole_body(swept: Mask, motion: Motion, expected: Expected) -> bool:
    """Whether most of the chest was swept over or, with no chest known, most of the picture's edges."""
    if expected.chest is not None:
        return bool(swept[expected.chest].mean() > _WHOLE_BODY_SHARE)
    strengths = np.square(motion.edges)
    return bool(strengths @ swept > _WHOLE_BODY_SHARE * strengths.sum())


def _holds_up(trial: PixelMap, unseen: Window) -> bool:
    stray = (_CHANCE_STRAY + _FEW_PIXELS_STRAY / math.sqrt(len(trial.pixels))) / math.sqrt(len(unseen.basis))
    return unseen.prominence(trial) >= _CHANCE_PROMINENCE + stray


def _large_enough(found: Found, motion: Motion, expected: Expected) -> bool:
    # The latest strokes too, since fading breaths early in the window would vouch for a heartbeat.
    latest_size = statistics.median(stroke.size for stroke in list(found.counter.strokes)[-3:])
    size = min(latest_size, found.counter.size)
    largest_swing = size * float(np.abs(found.pixel_map.pattern).max())
    return size >= expected.least_size and largest_swing >= _LEAST_SWING_SHARE * motion.contrast


def _no_limb(found: Found, window: Window, motion: Motion, expected: Expected, swept: Mask) -> bool:
    """The further tests for a rhythm that was found while something swept across the picture."""
    if found.counter.size > expected.most_size or len(found.counter.intervals) < _INTERVALS_BESIDE_LIMBS:
        return False
    if not swept[found.pixel_map.pixels].any():
        return True
    # One waveform explains all that a breath does nearby. A limb passes its pixels in turn, and takes more.
    around = np.flatnonzero(swept & motion.around(found.pixel_map.pixels))
    return window.purity(found.pixel_map, around) >= _LEAST_PURITY
