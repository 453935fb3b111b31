"""The tests that a map's rhythm must pass to get a track, each with its name."""

import statistics
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from cotwatch.core.breathing import impostors
from cotwatch.core.breathing.counter import BreathCounter
from cotwatch.core.breathing.history import Removed
from cotwatch.core.breathing.place import place_of, rigid_likeness
from cotwatch.core.breathing.rhythm import find_rhythm
from cotwatch.core.breathing.track import Candidate
from cotwatch.core.dsp.arrays import Floats
from cotwatch.core.scene.scene import Scene
from cotwatch.core.scene.window import PixelMap, Window
from cotwatch.schema.messages import Place
from cotwatch.schema.settings import Profile

_LEAST_SWING_SHARE = 0.005  # of the contrast; smaller changes may be compression artefacts
_INTERVALS_BESIDE_LIMBS = 3  # one more than otherwise: amid other movement, a few breaths can be chance
_ON_BODY_SHARE = 0.3
_BLANKET_BREADTH = 0.05  # of the picture's width
# Detections needed, by the upper limit of `impostors.clutter`. Ten real chests mostly stay under 0.06. Real
# foliage gets under that at times, but not under 0.03.
_LOOKS_BY_CLUTTER = {0.03: 1, 0.06: 2, 0.15: 4}
_PATIENCE_FROM_LIKENESS = 0.2  # needed for the highest clutter, since a single leaf can keep its rate
_LEAST_CREDIT = 0.01  # floors the likeness that scales the clutter limits, so they fall to a third at most


class Refusal(StrEnum):
    NOISE = "the second half of the window does not bear it out"
    LIGHT = "it is light and no movement"
    NO_BREATHS = "it holds no run of clear, regular breaths"
    FAINT = "it is too faint against the picture's contrast"
    WHOLE_PICTURE = "it moves the whole picture"
    LIMB = "it passes its pixels in turn, as a limb does"
    OFF_BODY = "it lies off the warm body"
    JUMPS = "it jumps and stands, as a clock's digits do"
    CLUTTER = "it is one of many movements there, and not regular enough to stand out"
    OVERSHADOWED = "a much larger, slower movement has yet to be counted"
    FIRST_LOOK = "it could be chance, and must show again"
    TWIN = "it moves with a rhythm that already has a track"
    TAKEN = "its pixels already have a track"
    HEARTBEAT = "it lies on the body, and is far smaller than the known breath"


class Found(NamedTuple):
    candidate: Candidate
    place: Place
    pixel_map: PixelMap
    cells: Floats
    """Each cell's share of the map's pattern."""
    looks_needed: int
    """The detections needed before it gets a track. Wind can mimic a breath, but not at a steady rate."""


class Examiner:
    def __init__(self, window: Window, removed: Removed, scene: Scene, profile: Profile) -> None:
        self.swept = impostors.swept(window, scene)
        self._window, self._removed, self._scene, self._profile = window, removed, scene, profile

    def examine(self, pixel_map: PixelMap, *, expected: bool) -> Found | Refusal:
        """`expected` says that a known breath is being sought here, which skips the test of clutter."""
        window, calibration = self._window, self._scene.calibration
        levels, cells, pattern = window.levels(pixel_map), window.cells(pixel_map), pixel_map.pattern
        if calibration.sees_light and impostors.is_light(window, self._removed.pictures, pixel_map):
            return Refusal.LIGHT
        counter = find_rhythm(self._profile, window.times_s, levels, window.noise(pixel_map))
        if counter is None:
            return Refusal.NO_BREATHS
        if latest_size(counter) * float(np.abs(pattern).max()) < _LEAST_SWING_SHARE * calibration.contrast:
            return Refusal.FAINT
        rigidity = impostors.rigidity(window, self._removed.shifts, pixel_map)
        if rigidity > impostors.WHOLE_PICTURE_RIGIDITY:
            return Refusal.WHOLE_PICTURE
        few = len(counter.intervals) < _INTERVALS_BESIDE_LIMBS
        if self.swept.any() and (few or impostors.is_limb(window, self.swept, pixel_map)):
            return Refusal.LIMB
        place, on_body = place_of(cells, self._scene, rigidity)
        if not calibration.sees_light and impostors.is_radiance(window, pixel_map, place):
            return Refusal.LIGHT
        # Two things off the warm body pass: airflow, whose pixels share one sign, and a broad, cool blanket.
        if (
            on_body < _ON_BODY_SHARE
            and place.breadth < _BLANKET_BREADTH
            and not impostors.is_one_signed(pixel_map)
        ):
            return Refusal.OFF_BODY
        if calibration.sees_light and impostors.jumps(levels, counter):
            return Refusal.JUMPS
        credit = max(place.likeness / rigid_likeness(rigidity), _LEAST_CREDIT) ** 0.25
        clutter = 0.0 if expected else impostors.clutter(window, pixel_map, 60 / counter.interval_s) / credit
        looks = next((looks for most, looks in _LOOKS_BY_CLUTTER.items() if clutter <= most), None)
        if looks is None or (looks > 2 and place.likeness < _PATIENCE_FROM_LIKENESS):
            return Refusal.CLUTTER
        candidate = Candidate(window.times_s, levels, counter, place, calibration.contrast)
        return Found(candidate, place, pixel_map, cells, looks)


def latest_size(counter: BreathCounter) -> float:
    """The size, capped by the last three strokes, so that a heartbeat after fading breaths reads small."""
    return min(counter.size, statistics.median(stroke.size for stroke in list(counter.strokes)[-3:]))
