"""Tests for rhythms that mimic breathing: changing light, a swaying mount, a clock, wind, a limb."""

import math

import numpy as np

from cotwatch.core.breathing.counter import BreathCounter
from cotwatch.core.breathing.rhythm import swing
from cotwatch.core.dsp.arrays import TINY, Floats, Mask, energy, quantile
from cotwatch.core.dsp.spectrum import agreement, detrend
from cotwatch.core.scene.areas import with_margin
from cotwatch.core.scene.scene import Scene
from cotwatch.core.scene.shift import rigid_share
from cotwatch.core.scene.window import PixelMap, Window
from cotwatch.schema.messages import Place

WHOLE_PICTURE_RIGIDITY = 0.92
"""A simulated mount has 0.97, and a real torso that fills the picture 0.89."""

_LIGHT_TIMES = 3.0  # a moving edge changes a cell's brightness by under this times its motion signal
_LIGHT_CORRELATION = 0.75
_ONE_SIGN = 0.7
_FLAT_SHARE = 0.1  # of the contrast, over three pixels
_LARGEST_AIRFLOW = 0.1  # as a radius, of the picture's width
_SWAY_HARMONICS = 3
_SWAY_SHARE = 0.5  # of the rhythm's variance. A simulated breath beside a sway mostly has under 0.1
_SWAY_LEFT_OVER = 0.15  # of the sway. What simulated sways leave, and do not explain, is up to 0.12
_STANDING_SHARE = 0.25  # median step over 95th percentile: 0.7 for a sine, 0.3 or more for real chests
_JUMP_SHARE = 0.45  # of a stroke; the averaging of frames may split a jump in two
_SWING_NOISE_SIGMAS = 12.0  # noise has a wider range over a whole window than in one frame difference
_LEAST_PURITY = 0.85  # the virtual infant's waving arm has at most 0.55
_BESIDE_SHARE = 0.2


def is_light(window: Window, pictures: Floats, pixel_map: PixelMap) -> bool:
    """Whether most of the map's cells carry the rhythm far more in brightness than in displacement."""
    shares, waveform = window.cells(pixel_map), window.waveform(pixel_map)
    cells = np.flatnonzero(shares)
    length = math.sqrt(float(waveform @ waveform)) + TINY
    levels = window.basis @ pictures.take(cells, axis=1) * window.calibration.cell_px
    following = np.abs(waveform @ levels) / length
    lit = following > np.maximum(
        _LIGHT_TIMES * length * np.sqrt(shares[cells]), _LIGHT_CORRELATION * np.sqrt(energy(levels))
    )
    return float(shares[cells] @ lit) > 0.5


def is_radiance(window: Window, pixel_map: PixelMap, place: Place) -> bool:
    """`is_light` for a thermal view: a heater or the sun modulates a wider flat area than airflow does."""
    calibration, shares = window.calibration, np.square(pixel_map.pattern)
    flat = calibration.edges[pixel_map.pixels] < _FLAT_SHARE * calibration.contrast
    return place.radius > _LARGEST_AIRFLOW and is_one_signed(pixel_map) and float(shares @ flat) > 0.5


def is_one_signed(pixel_map: PixelMap) -> bool:
    """Whether its pixels warm and cool all at once. A thing that moves warms some and cools others."""
    return abs(float(pixel_map.pattern @ np.abs(pixel_map.pattern))) > _ONE_SIGN


def rigidity(window: Window, shifts: Floats, pixel_map: PixelMap) -> float:
    """How far the rhythm moves the whole picture as one, from 0 to 1.

    The `shifts` that stabilisation removed are added back, since its residue no longer looks like a shift.
    """
    waveform, response = window.waveform(pixel_map), window.calibration.shift_response
    unit = waveform / (np.linalg.norm(waveform) + TINY)
    if (shifts != shifts[0]).any() and _is_left_by_sway(window, detrend(shifts), pixel_map, unit):
        return 1.0
    slopes = window.slopes(unit) + unit @ (window.basis @ shifts) @ response
    return rigid_share(slopes, math.sqrt(window.background_power / len(window.basis)), window.calibration)


def _is_left_by_sway(window: Window, shifts: Floats, pixel_map: PixelMap, unit: Floats) -> bool:
    """Whether the rhythm follows the sway that was taken out, or is no larger than the error of that."""
    sway_px = shifts @ np.linalg.eigh(shifts.T @ shifts)[1][:, -1]
    # A wide sway is not linear, and leaves its harmonics on every edge.
    courses = np.linalg.qr(window.basis @ np.vander(sway_px, _SWAY_HARMONICS + 1)[:, :-1])[0]
    per_px = np.abs(pixel_map.weights) @ np.hypot(*window.calibration.shift_response[:2, pixel_map.pixels])
    return bool(
        np.square(unit @ courses).sum() > _SWAY_SHARE
        or swing(window.levels(pixel_map)) < _SWAY_LEFT_OVER * swing(sway_px) * per_px
    )


def jumps(levels: Floats, counter: BreathCounter) -> bool:
    """Whether the waveform is mostly constant and moves in one-sample steps, as no body does."""
    steps = np.abs(np.diff(levels))
    stands = quantile(steps, 0.5) < _STANDING_SHARE * quantile(steps, 0.95)
    return stands and quantile(np.sort(steps)[-len(counter.strokes) :], 0.5) > _JUMP_SHARE * counter.size


def clutter(window: Window, pixel_map: PixelMap, per_min: float) -> float:
    """The share of nearby motion that the map leaves unexplained, times its share of off-rate power.

    Breathing keeps one factor low: it is regular, or is the only motion there. Wind raises both.
    """
    around = with_margin(window.cells(pixel_map) > 0, window.calibration.shape, 2)
    dominance = window.dominance(pixel_map, np.flatnonzero(window.tiled(around)))
    return (1 - dominance) * (1 - agreement(window.times_s, window.levels(pixel_map), per_min))


def swept(window: Window, scene: Scene) -> Mask:
    """Cells that were restless during the window, or that something crossed too slowly for that."""
    calibration = scene.calibration
    restless: Mask = scene.restless_at >= window.times_s[0]
    if calibration.sees_light:  # a camera's field integrates steps and drifts, so its range is no use
        return restless
    swings = window.fields.max(axis=0) - window.fields.min(axis=0)
    crossed = swings > np.maximum(calibration.limits, _SWING_NOISE_SIGMAS * calibration.noise)
    return restless | with_margin(crossed, calibration.shape)


def is_limb(window: Window, swept_cells: Mask, pixel_map: PixelMap) -> bool:
    """Whether nearby motion needs more than one waveform, as when a limb crosses pixels in turn."""
    cells = window.cells(pixel_map)
    if not cells @ swept_cells:
        return False
    around = swept_cells & with_margin(cells > 0, window.calibration.shape)
    purity = window.purity(pixel_map, np.flatnonzero(window.tiled(around)))
    # A map that only borders on unrelated motion is no limb: a chest beside a sucking jaw, say.
    beside = cells @ swept_cells < _BESIDE_SHARE and purity < _BESIDE_SHARE
    return purity < _LEAST_PURITY and not beside
