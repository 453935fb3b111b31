"""The virtual infant as each sensor delivers it: its timing, its noise and its faults.

Lepton and Grid-EYE figures were measured on public recordings (docs/simulator.md). The camera's are assumed.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.sim.firmware import delivered
from cotwatch_drivers.sim.infant import Infant
from cotwatch_drivers.sim.lamp import Lamp
from cotwatch_drivers.sim.render import Painter, Picture
from cotwatch_drivers.sim.room import Room
from cotwatch_drivers.sim.script import Span
from cotwatch_drivers.sim.stage import Heat, Stage

Tone = Literal["light", "medium", "dark"]

LEPTON_SHAPE, CAMERA_SHAPE = (60, 80), (96, 128)

_SKIN_C = 36.0
_ZERO_C_K = 273.15

_LEPTON_PERIOD_S = 0.114
_LEPTON_NOISE_K = (0.045, 0.08)
_LEPTON_NOISE_MEMORY = 0.84  # lag-1 autocorrelation
_SHUTTER_STEP_K = 0.3
_SHUTTER_SETTLE_K = 0.7
_SHUTTER_SETTLE_S = 1.2
_SHUTTER_SPARKLE_K = 0.06  # extra noise while it settles, new in every frame
_FIXED_PATTERN_K = 0.11  # each shutter event draws it anew

_GRIDEYE_PERIOD_S = 0.1
_GRIDEYE_NOISE_K = (0.28, 0.37)
_GRIDEYE_STEP_K = 0.25
_GRIDEYE_JUMP_K = 0.5  # the whole frame jumps, 88-100 times a minute
_GRIDEYE_REPEAT_SHARE = 0.016

_LIGHTEST_SKIN = np.array([225.0, 175.0, 150.0])
_SKIN_TONES = {"light": (0.8, 1.0), "medium": (0.55, 0.8), "dark": (0.35, 0.55), None: (0.35, 1.0)}
_PULSE_COLOUR = np.array([0.43, 1.0, 0.69], np.float32)  # de Haan and van Leest, 2014


def lepton_frames(
    infant: Infant,
    *,
    view: int = 0,
    shape: tuple[int, int] = LEPTON_SHAPE,
    contrast_k: float | None = None,
    shutters: Sequence[Span] = (),
    freeze: bool = True,
    airflow_k: float = 0.0,
    start_s: float = 0.0,
    room: Room | None = None,
) -> Iterator[tuple[float, NDArray[np.uint16]]]:
    """Times and frames in centikelvin. Each `view` is another viewpoint.

    `contrast_k` is skin less mattress, 2-6 K by the seed unless given. During a shutter event the last
    frame repeats, or with `freeze` off none comes. `airflow_k` is how far each breath swings the script's
    `airflow_site`.
    """
    rng = np.random.default_rng([infant.seed, 1, view])
    painter, heat = _thermal_painter(shape, contrast_k, rng)
    stage = _stage(room, painter, infant, view, heat)
    noise_k = rng.uniform(*_LEPTON_NOISE_K)
    noise = rng.standard_normal(shape, np.float32)
    patterns_k = [_FIXED_PATTERN_K * _striped_noise(shape, rng) for _ in range(len(shutters) + 1)]
    frame = None
    for t in _times(infant, _LEPTON_PERIOD_S, start_s, rng):
        if any(span.holds(t) for span in shutters):
            if freeze and frame is not None:
                yield t, frame
            continue
        noise *= _LEPTON_NOISE_MEMORY
        noise += math.sqrt(1 - _LEPTON_NOISE_MEMORY**2) * rng.standard_normal(shape, np.float32)
        ages_s = [t - span.end_s for span in shutters if span.end_s <= t]
        offset_k = sum(_SHUTTER_STEP_K + _SHUTTER_SETTLE_K * min(1, s / _SHUTTER_SETTLE_S) for s in ages_s)
        picture_c = _heat_c(painter, stage, infant, t, airflow_k) + noise_k * noise + patterns_k[len(ages_s)]
        if ages_s and min(ages_s) < _SHUTTER_SETTLE_S:
            picture_c += _SHUTTER_SPARKLE_K * _striped_noise(shape, rng)
        frame = np.rint((picture_c + offset_k + _ZERO_C_K) * 100).astype(np.uint16)
        yield t, frame


def grideye_frames(
    infant: Infant,
    *,
    contrast_k: float | None = None,
    airflow_k: float = 0.0,
    start_s: float = 0.0,
    room: Room | None = None,
) -> Iterator[tuple[float, Picture]]:
    """Times and 8×8 frames in °C."""
    rng = np.random.default_rng([infant.seed, 2])
    painter, heat = _thermal_painter((48, 48), contrast_k, rng)
    stage = _stage(room, painter, infant, 0, heat, oversampling=6)
    noise_k = rng.uniform(*_GRIDEYE_NOISE_K)
    jumps_per_s = rng.uniform(88, 100) / 60
    frame = None
    for t in _times(infant, _GRIDEYE_PERIOD_S, start_s, rng):
        if frame is None or rng.random() > _GRIDEYE_REPEAT_SHARE:
            picture_c = _heat_c(painter, stage, infant, t, airflow_k).reshape(8, 6, 8, 6).mean(axis=(1, 3))
            picture_c += rng.normal(0, noise_k, (8, 8)) + _GRIDEYE_JUMP_K * (t * jumps_per_s % 1)
            frame = np.rint(picture_c / _GRIDEYE_STEP_K) * _GRIDEYE_STEP_K
        yield t, frame


def camera_frames(
    infant: Infant,
    *,
    view: int = 0,
    shape: tuple[int, int] = CAMERA_SHAPE,
    frames_per_s: float = 15.0,
    skin: Tone | None = None,
    lamp: Lamp | None = None,
    start_s: float = 0.0,
    room: Room | None = None,
) -> Iterator[tuple[float, NDArray[np.uint8]]]:
    """Times and RGB frames. The seed says whether the torso is bare, and the skin's tone unless given."""
    rng = np.random.default_rng([infant.seed, 3, view])
    light = lamp or Lamp()
    painter, bare = _camera_painter(shape, skin, rng)
    noise_levels = rng.uniform(1.0, 3.0)
    stage = _stage(room, painter, infant, view)

    def expose(t: float) -> tuple[float, Picture]:
        tint = 1 + infant.pallor(t) * _PULSE_COLOUR
        tints = dict.fromkeys(["head", "jaw", "arm", "leg"] + ["torso"] * bare, tint)
        picture = stage.dress(painter.paint(infant.parts(t), tints), t)
        picture = _knocked(picture, infant, t) * light.rgb(t)[:, None, None]
        picture = picture[:1] if light.infrared else picture
        picture += noise_levels * rng.standard_normal(picture.shape, np.float32)
        return t, picture

    times_s = _times(infant, 1 / frames_per_s, start_s, rng)
    yield from delivered(map(expose, times_s), room or Room(), frames_per_s)


def camera_labels(
    infant: Infant, t: float, *, view: int = 0, shape: tuple[int, int] = CAMERA_SHAPE
) -> NDArray[np.uint8]:
    """Whose bare skin each pixel of `camera_frames` shows at `t`, in a room with no things and a firm mount.

    0 is nobody's or a carer's, 1 the head, 2 the torso, 3 and 4 the right and left arm, 5 and 6 the legs.
    """
    painter, bare = _camera_painter(shape, None, np.random.default_rng([infant.seed, 3, view]))
    # The infant lies on its back, and its left limbs are painted first.
    numbers = {"head": [1], "jaw": [1], "torso": [2 * bare], "arm": [4, 3], "leg": [6, 5]}
    labels = np.zeros((1, *shape), np.float32)
    for part in infant.parts(t):
        if part.name != "imprint":
            labels[0, painter.covered(part)] = numbers[part.name].pop(0) if part.name in numbers else 0
    return np.asarray(_knocked(labels, infant, t)[0], np.uint8)


def pixel_of(place: complex, infant: Infant, sensor: Literal["lepton", "grideye", "camera"]) -> complex:
    """Where that place on the bed falls in the sensor's default view, as column and row."""
    if sensor == "camera":
        return _camera_painter(CAMERA_SHAPE, None, np.random.default_rng([infant.seed, 3, 0]))[0].pixel(place)
    if sensor == "lepton":
        return _thermal_painter(LEPTON_SHAPE, None, np.random.default_rng([infant.seed, 1, 0]))[0].pixel(
            place
        )
    return _thermal_painter((48, 48), None, np.random.default_rng([infant.seed, 2]))[0].pixel(place) / 6


def _camera_painter(
    shape: tuple[int, int], skin: Tone | None, rng: np.random.Generator
) -> tuple[Painter, bool]:
    """The painter for a camera, and whether the torso is bare."""
    skin_rgb = _LIGHTEST_SKIN * rng.uniform(*_SKIN_TONES[skin])
    bare = rng.random() < 0.5
    torso = skin_rgb if bare else rng.uniform(60, 230, 3)
    bed = rng.uniform(70, 210) + rng.uniform(-25, 25, 3)
    colours = {"bed": bed, "torso": torso, "head": skin_rgb * 0.95, "arm": skin_rgb, "leg": skin_rgb}
    colours |= {"jaw": colours["head"], "hand": _LIGHTEST_SKIN * 0.75, "blanket": (bed + 128) % 256}
    colours["cover"] = colours["blanket"]
    painter = Painter(shape, {name: list(rgb) for name, rgb in colours.items()}, rng.uniform(10, 25), rng)
    return painter, bare


def _stage(
    room: Room | None,
    painter: Painter,
    infant: Infant,
    view: int,
    heat: Heat | None = None,
    oversampling: int = 1,
) -> Stage:
    layout, duration_s = painter.layout(infant.resting_parts()), infant.script.duration_s
    return Stage(
        room or Room(), layout, duration_s, infant.seed, view=view, heat=heat, oversampling=oversampling
    )


def _heat_c(painter: Painter, stage: Stage, infant: Infant, t: float, airflow_k: float) -> Picture:
    parts = infant.parts(t)
    picture_c = painter.paint(parts)
    if airflow_k:
        plume = infant.plume(t)
        picture_c -= airflow_k * plume.cooling * painter.spot(plume, parts)
    return np.asarray(_knocked(stage.dress(picture_c, t), infant, t)[0])


def _knocked(picture: Picture, infant: Infant, t: float) -> Picture:
    """Each knock turns the sensor by a tenth of its view."""
    shift_px = infant.knocks(t) * picture.shape[2] // 10
    return (
        np.pad(picture, ((0, 0), (0, 0), (shift_px, 0)), "edge")[..., : picture.shape[2]]
        if shift_px
        else picture
    )


def _thermal_painter(
    shape: tuple[int, int], contrast_k: float | None, rng: np.random.Generator
) -> tuple[Painter, Heat]:
    seeded_k = rng.uniform(2, 6)  # drawn in any case, so that contrast alone can be varied
    contrast_k = seeded_k if contrast_k is None else contrast_k
    cooling = {"bed": 1.0, "head": 0.0, "torso": rng.uniform(0, 0.35)}
    cooling["arm"], cooling["leg"] = rng.uniform(0.1, 0.4, 2)
    cooling |= {"jaw": 0.0, "imprint": 0.0, "hand": 0.25, "blanket": 1.2, "cover": 0.7}
    colours = {name: [_SKIN_C - share * contrast_k] for name, share in cooling.items()}
    return Painter(shape, colours, 0.1 * contrast_k, rng), Heat(_SKIN_C, contrast_k)


def _striped_noise(shape: tuple[int, int], rng: np.random.Generator) -> NDArray[np.float64]:
    """Noise of unit variance, half of it common to each column, like a Lepton's read-out noise."""
    return (rng.standard_normal(shape) + rng.standard_normal(shape[1])) / math.sqrt(2)


def _times(infant: Infant, period_s: float, start_s: float, rng: np.random.Generator) -> Iterator[float]:
    """Frame times from `start_s`, with a jitter of up to a tenth of the period."""
    first = max(0, int(start_s / period_s))
    yield first * period_s
    for index in range(first + 1, int(infant.script.duration_s / period_s)):
        yield (index + rng.uniform(-0.1, 0.1)) * period_s
