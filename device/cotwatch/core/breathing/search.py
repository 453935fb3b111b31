"""Looks for rhythms in a window of scenes, and names the test that refused each of the others.

Selection always finds something: the most periodic noise, the heartbeat, a limb. So a map is chosen on the
first half of the window, and must then explain the second half, which it has not seen.
"""

import math
import statistics
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from cotwatch.core.breathing.counter import BreathCounter
from cotwatch.core.breathing.history import Removed
from cotwatch.core.breathing.place import locate, rigid_likeness
from cotwatch.core.breathing.rhythm import agreement, find_rhythm, swing
from cotwatch.core.breathing.selection import choose, refit
from cotwatch.core.breathing.track import Candidate
from cotwatch.core.breathing.window import PixelMap, Window
from cotwatch.core.dsp.arrays import TINY, Floats, Mask, energy, quantile
from cotwatch.core.dsp.spectrum import detrend
from cotwatch.core.scene.areas import with_margin
from cotwatch.core.scene.scene import Scene
from cotwatch.core.scene.shift import rigid_share
from cotwatch.core.scene.warmth import warm_body
from cotwatch.schema.messages import Place
from cotwatch.schema.settings import Profile

# On the unseen half, noise alone has a prominence of about 1.3. It strays from that by these amounts over the
# root of the band's degrees of freedom, the second also over the root of the map's pixels. They were set on
# empty beds: simulated Leptons, and a real Grid-EYE's room.
_CHANCE_PROMINENCE = 1.3
_CHANCE_STRAY = 4.0
_FEW_PIXELS_STRAY = 10.0
_SWING_NOISE_SIGMAS = 12.0  # noise wanders further over a whole window than in one change
_LEAST_SWING_SHARE = 0.005  # of the contrast; compression changes a picture by less
_LIGHT_TIMES = 3.0  # a moving edge changes its cell's level too, but by less than this many times its shift
_LIGHT_CORRELATION = 0.75
WHOLE_PICTURE_SHARE = 0.92  # of its energy, in one rigid shift: 0.97 for a mount, 0.89 for a torso close by
_OVERTONE_SHARE = 0.6
_WHOLE_BODY_SHARE = 0.7
_LESSER_SHARE = 0.25
_LEAST_PURITY = 0.85
_BESIDE_SHARE = 0.2
_LONG_SHARE = 0.8  # of the history: time enough for a faint breath to show beside a limb
_INTERVALS_BESIDE_LIMBS = 3  # one more than otherwise: amid other movement, a few breaths can be chance
_STANDING_SHARE = 0.25  # a sine wave's median step is 0.7 of its large ones, and real chests' at least 0.3
_JUMP_SAMPLES = 3.5
_CLEAR_TURMOIL, _MOST_TURMOIL = 0.03, 0.06
_LEAST_CREDIT = 0.01
_ON_BODY_SHARE = 0.3
_RESTLESS_S = 4.0
_ONE_SIGN = 0.7
_BLANKET_BREADTH = 0.05  # of the picture's width


class Refusal(StrEnum):
    NOISE = "the second half of the window does not bear it out"
    NO_BREATHS = "it holds no run of clear, regular breaths"
    FAINT = "it is too faint against the picture's contrast"
    LIGHT = "it is light and no movement"
    WHOLE_PICTURE = "it moves the whole picture"
    OFF_BODY = "it lies off the warm body"
    LIMB = "it passes its pixels in turn, as a limb does"
    JUMPS = "it jumps and stands, as a clock's digits do"
    TURMOIL = "it is one of many movements there, and not regular enough to stand out"
    OVERSHADOWED = "a much larger, slower movement has yet to be counted"


class Found(NamedTuple):
    candidate: Candidate
    pixel_map: PixelMap
    cells: Floats
    """Each cell's share of it."""
    doubtful: bool
    """Whether wind could pass for it once in many looks."""


class Findings(NamedTuple):
    found: list[Found]
    refusals: list[Refusal]
    stirring: float
    """The size of the largest movement that may be a body's, whether or not it was counted."""


class Search:
    """One look at one window."""

    def __init__(self, window: Window, removed: Removed, scene: Scene, profile: Profile) -> None:
        self._window, self._removed, self._scene, self._profile = window, removed, scene, profile
        self._swept = swept(window, scene)
        self._is_long = window.times_s[-1] - window.times_s[0] >= _LONG_SHARE * profile.history_s

    def run(self, cores: Mask, allowed: Mask, *, least_size: float | None) -> Findings:
        """Rhythms of `allowed` cells that centre on `cores`. `least_size` is a breath's, if that is known."""
        limbs, findings = self._swept, Findings([], [], math.inf)
        edges = self._scene.calibration.edges * cores
        # Whatever stirs gently inside a writhing body is part of the writhing.
        if edges @ limbs <= _WHOLE_BODY_SHARE * edges.sum():
            findings = self._attempt(cores, allowed & ~limbs, limbs, least_size)
        # Seen from close by, a breath moves edges as far as a limb does. So those pixels get their turn too,
        # but after a wait, unless the breath's size is known and nothing gentler stirs.
        gentler = findings.found or (
            Refusal.NO_BREATHS in findings.refusals and findings.stirring >= (least_size or 0)
        )
        if (limbs & cores).any() and (self._is_long or (least_size and not gentler)):
            found, refusals, _ = self._attempt(cores, allowed, np.zeros_like(limbs), least_size)
            return Findings(findings.found + found, findings.refusals + refusals, findings.stirring)
        return findings

    def _attempt(self, cores: Mask, allowed: Mask, limbs: Mask, least_size: float | None) -> Findings:
        window, (early, late) = self._window, self._window.halves()
        found, refusals, stirring, uncounted = list[Found](), list[Refusal](), 0.0, 0.0
        for trial in choose(early, cores, allowed, limbs):
            result: Found | Refusal = Refusal.NOISE
            if pixel_map := _holds_up(trial, late) and refit(window, trial, allowed):
                result = self._examine(pixel_map, known=bool(least_size))
            size = swing(late.levels(trial))
            if result in (Refusal.NOISE, Refusal.NO_BREATHS):
                uncounted = max(uncounted, size)
            # A slow breath takes longer to count than its own harmonic, or the heartbeat.
            hasty = isinstance(result, Found) and not (self._is_long or least_size)
            if hasty and size < _LESSER_SHARE * uncounted:
                result = Refusal.OVERSHADOWED
            if isinstance(result, Found):
                found.append(result)
            else:
                refusals.append(result)
                if result not in (Refusal.LIGHT, Refusal.WHOLE_PICTURE, Refusal.OFF_BODY, Refusal.JUMPS):
                    stirring = max(stirring, size)
        return Findings(found, refusals, stirring)

    def _examine(self, pixel_map: PixelMap, *, known: bool) -> Found | Refusal:
        window, calibration = self._window, self._scene.calibration
        levels, cells = window.levels(pixel_map), window.cells(pixel_map)
        if calibration.sees_light and is_light(window, self._removed.pictures, pixel_map):
            return Refusal.LIGHT
        counter = find_rhythm(self._profile, window.times_s, levels, window.noise(pixel_map))
        if counter is None:
            return Refusal.NO_BREATHS
        if (
            latest_size(counter) * float(np.abs(pixel_map.pattern).max())
            < _LEAST_SWING_SHARE * calibration.contrast
        ):
            return Refusal.FAINT
        if (rigid := rigidity(window, self._removed.shifts, pixel_map)) > WHOLE_PICTURE_SHARE:
            return Refusal.WHOLE_PICTURE
        if self._swept.any() and self._is_limb(pixel_map, cells, counter):
            return Refusal.LIMB
        place, on_body = place_of(cells, self._scene, rigid)
        # Airflow warms a patch of sheet all at once, and a blanket is cool but broad.
        one_signed = abs(float(pixel_map.pattern @ np.abs(pixel_map.pattern))) > _ONE_SIGN
        if on_body < _ON_BODY_SHARE and not one_signed and place.breadth < _BLANKET_BREADTH:
            return Refusal.OFF_BODY
        if calibration.sees_light and jumps(window.times_s, levels, counter):
            return Refusal.JUMPS
        doubt = (
            0.0
            if known
            else turmoil(window, pixel_map, counter)
            / max(place.likeness / rigid_likeness(rigid), _LEAST_CREDIT) ** 0.25
        )
        if doubt > _MOST_TURMOIL:
            return Refusal.TURMOIL
        candidate = Candidate(window.times_s, levels, counter, place, calibration.contrast)
        return Found(candidate, pixel_map, cells, doubtful=doubt > _CLEAR_TURMOIL)

    def _is_limb(self, pixel_map: PixelMap, cells: Floats, counter: BreathCounter) -> bool:
        if len(counter.intervals) < _INTERVALS_BESIDE_LIMBS:
            return True
        if not cells @ self._swept:
            return False
        # One waveform explains all that a breath does nearby. A limb takes more.
        around = self._swept & with_margin(cells > 0, self._scene.calibration.shape)
        purity = self._window.purity(pixel_map, np.flatnonzero(self._window.tiled(around)))
        beside = (
            cells @ self._swept < _BESIDE_SHARE and purity < _BESIDE_SHARE
        )  # a jaw that sucks by the chest
        return purity < _LEAST_PURITY and not beside


def place_of(cells: Floats, scene: Scene, rigid: float) -> tuple[Place, float]:
    """With its share on the warm body. To a camera, that is all of it."""
    calibration = scene.calibration
    on_body = 1.0 if calibration.sees_light else float(cells @ warm_body(scene.picture, calibration))
    restless = float(cells @ (scene.restless_at > scene.t - _RESTLESS_S))
    return locate(cells, calibration.shape, on_body, restless, rigid), on_body


def latest_size(counter: BreathCounter) -> float:
    """Fading breaths early in a window would otherwise vouch for the heartbeat that follows them."""
    return min(counter.size, statistics.median(stroke.size for stroke in list(counter.strokes)[-3:]))


def swept(window: Window, scene: Scene) -> Mask:
    """Cells that were restless during the window, or that something crossed too slowly for that."""
    calibration = scene.calibration
    restless: Mask = scene.restless_at >= window.times_s[0]
    if calibration.sees_light:  # its field adds up steps, and so drifts
        return restless
    swings = window.fields.max(axis=0) - window.fields.min(axis=0)
    crossed = swings > np.maximum(calibration.limits, _SWING_NOISE_SIGMAS * calibration.noise)
    return restless | with_margin(crossed, calibration.shape)


def is_light(window: Window, pictures: Floats, pixel_map: PixelMap) -> bool:
    """Whether most of the map's cells follow the rhythm far more in their level than in their detail."""
    shares = window.cells(pixel_map)
    cells = np.flatnonzero(shares)
    waveform = window.band(pixel_map.pixels) @ pixel_map.weights
    length = math.sqrt(float(waveform @ waveform)) + TINY
    levels = window.basis @ pictures.take(cells, axis=1) * window.calibration.cell_px
    following = np.abs(waveform @ levels) / length
    lit = following > np.maximum(
        _LIGHT_TIMES * length * np.sqrt(shares[cells]), _LIGHT_CORRELATION * np.sqrt(energy(levels))
    )
    return float(shares[cells] @ lit) > 0.5


def rigidity(window: Window, shifts: Floats, pixel_map: PixelMap) -> float:
    """How far the rhythm moves the whole picture, from 0 to 1. Judged with the shift put back, since what its removal leaves over has no shape."""
    waveform = window.band(pixel_map.pixels) @ pixel_map.weights
    response = window.calibration.shift_response
    slopes = window.slopes(waveform) + waveform @ (window.basis @ shifts) @ response / np.linalg.norm(
        waveform
    )
    # A wide sway is not linear, and leaves its second harmonic on every edge.
    harmonic = window.basis @ energy(detrend(shifts).T)
    overtone = float(harmonic @ waveform) ** 2 / (
        float(harmonic @ harmonic) * float(waveform @ waveform) + TINY
    )
    return 1.0 if overtone > _OVERTONE_SHARE else rigid_share(slopes, response)


def jumps(times_s: Floats, levels: Floats, counter: BreathCounter) -> bool:
    """Whether it mostly stands, and makes its strokes from one sample to the next. No body does."""
    steps, sample_s = np.abs(np.diff(levels)), float(times_s[-1] - times_s[0]) / (len(times_s) - 1)
    stroke_s = statistics.median(stroke.end_at - stroke.start_at for stroke in counter.strokes)
    return (
        quantile(steps, 0.5) < _STANDING_SHARE * quantile(steps, 0.9) and stroke_s < _JUMP_SAMPLES * sample_s
    )


def turmoil(window: Window, pixel_map: PixelMap, counter: BreathCounter) -> float:
    """The share of the movement around it that is another's, times the share of its own that is off its rate.

    A breath beside a tube is regular, and an irregular breath has its place to itself. Leaves in wind are neither.
    """
    around = with_margin(window.cells(pixel_map) > 0, window.calibration.shape, 2)
    dominance = window.dominance(pixel_map, np.flatnonzero(window.tiled(around)))
    return (1 - dominance) * (
        1 - agreement(window.times_s, window.levels(pixel_map), 60 / counter.interval_s)
    )


def _holds_up(trial: PixelMap, unseen: Window) -> bool:
    stray = (_CHANCE_STRAY + _FEW_PIXELS_STRAY / math.sqrt(len(trial.pixels))) / math.sqrt(len(unseen.basis))
    return unseen.prominence(trial) >= _CHANCE_PROMINENCE + stray
