"""Puppets: real pictures, moved by their own breathing to any script, so real texture meets known truth."""

import cmath
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from cotwatch_drivers.sim import Infant, Room
from cotwatch_drivers.sim.firmware import Video, delivered
from cotwatch_drivers.sim.parts import Part
from cotwatch_drivers.sim.props import Layout
from cotwatch_drivers.sim.render import Picture
from cotwatch_drivers.sim.stage import Stage

Field = NDArray[np.complex64]
"""A displacement for each pixel: columns + 1j * rows."""

_WIDTH_PX = 320
_FRAMES_PER_S = 15.0
_POOLING_PX = 8.0  # how far the displacement is smoothed
_UPSAMPLING = 4  # so that linear interpolation does not blur the picture in time with the breath
_STEP_PX = 0.25  # between the warps that are kept and blended
_JAW_SWING = 0.005  # body lengths to either side: 2 mm
_SQUIRM_SHARE = 0.5  # of the virtual infant's, since a warp drags the bed along
_NOISE_BANK = 2**22


class Clip(NamedTuple):
    """Places are model-labelled, in pixels of the picture at 320 wide."""

    file: str
    per_min: float
    body: tuple[Part, ...]
    """The torso first."""
    body_px: float
    """The length that the room's things take their size from."""
    chin: complex | None = None
    """None in a close-up, which has neither a face nor room beside the body."""


CLIPS = {
    "baby": Clip(
        "infant-video/baby.mp4",
        32.0,
        (
            Part("torso", 135 + 100j, 195 + 118j, 34),
            Part("head", 80 + 92j, 96 + 82j, 24),
            Part("leg", 215 + 110j, 258 + 138j, 26),
            Part("arm", 85 + 138j, 118 + 130j, 16),
            Part("arm", 90 + 54j, 130 + 62j, 12),
        ),
        200,
        113 + 74j,
    ),
    "night": Clip(
        "real-video/night-adult-normal.mp4",
        21.2,
        (Part("torso", 172 + 122j, 172 + 160j, 46), Part("head", 174 + 64j, 174 + 74j, 24)),
        140,
        172 + 92j,
    ),
    "back": Clip("real-video/adult-back.mp4", 14.8, (Part("torso", 110 + 90j, 210 + 90j, 150),), 300),
    "chest": Clip("real-video/adult-chest-crop.avi", 16.7, (Part("torso", 110 + 80j, 210 + 80j, 150),), 300),
}


class Puppet(NamedTuple):
    fine: Picture
    """The still picture, upsampled."""
    breath: Field
    """From rest to the top of a breath."""
    on_body: Picture
    """1 on the body, fading to 0 beside it."""
    layout: Layout


@cache
def load(data: Path, name: str) -> Puppet:
    clip = CLIPS[name]
    frames, frames_per_s = _read(data / clip.file)
    torso = clip.body[0]
    chest = (torso.start + torso.end) / 2
    shape = frames.shape[1], frames.shape[2]
    layout = Layout(
        shape=shape,
        body=clip.body,
        chest=chest,
        face=clip.chin or torso.start,
        body_px=clip.body_px,
        blur_px=1.5,
    )
    on_body = ndimage.gaussian_filter((layout.clearance_px < _POOLING_PX).astype(np.float32), _POOLING_PX / 2)
    breath = _breath_field(frames.mean(axis=3, dtype=np.float32), on_body, frames_per_s, clip.per_min)
    # A few frames together have less of the clip's own noise, and are still sharp.
    still = frames[:5].mean(axis=0, dtype=np.float32).transpose(2, 0, 1)
    fine = np.array([ndimage.zoom(plane, _UPSAMPLING, mode="nearest", grid_mode=True) for plane in still])
    return Puppet(fine, breath, on_body, layout)


def puppet_frames(
    data: Path, name: str, infant: Infant, *, room: Room | None = None, start_s: float = 0.0
) -> Video:
    """Times and RGB frames. It acts out the chest, squirms, twitches and sucking, and has no pulse."""
    puppet, script, room = load(data, name), infant.script, room or Room()
    if script.empty or script.hands or script.absences or script.blankets or script.knocks_s:
        raise ValueError("a puppet cannot leave its bed, be handled or covered, or have its camera knocked")
    stage = Stage(room, puppet.layout, script.duration_s, infant.seed)
    rng = np.random.default_rng([infant.seed, 9])
    # Drawing new noise for each frame would take longer than all the rest.
    noise = rng.uniform(1.0, 3.0) * rng.standard_normal(_NOISE_BANK, np.float32)
    act = _actor(puppet, CLIPS[name].chin, infant)

    def exposures() -> Iterator[tuple[float, Picture]]:
        for index in range(int(start_s * _FRAMES_PER_S), int(script.duration_s * _FRAMES_PER_S)):
            t = max(0.0, (index + rng.uniform(-0.1, 0.1)) / _FRAMES_PER_S)
            picture = stage.dress(act(t), t)
            picture += noise[rng.integers(_NOISE_BANK - picture.size) :][: picture.size].reshape(
                picture.shape
            )
            yield t, picture

    return delivered(exposures(), room, _FRAMES_PER_S)


def _actor(puppet: Puppet, chin: complex | None, infant: Infant) -> Callable[[float], Picture]:
    layout = puppet.layout
    grid, axis = layout.grid, cmath.rect(1, cmath.phase(layout.face - layout.chest))
    jaw = np.zeros_like(grid)
    if chin is not None:
        jaw += (
            axis
            * _JAW_SWING
            * layout.body_px
            * np.exp(-np.square(np.abs(grid - chin) / (0.05 * layout.body_px)))
        )
    breath_steps, jaw_steps = (
        max(1.0, float(np.abs(field).max()) / _STEP_PX) for field in (puppet.breath, jaw)
    )

    def warp(pose: tuple[complex, float], height: float, suck: float) -> Picture:
        shift, turn = (_SQUIRM_SHARE * each for each in pose)
        moved = shift * axis * layout.body_px + (grid - layout.chest) * (cmath.exp(1j * turn) - 1)
        source = grid - moved * puppet.on_body
        places = np.array([source.imag, source.real])
        field = height * puppet.breath + suck * jaw
        source = source - ndimage.map_coordinates(field, places, order=0, mode="nearest")
        places = (np.array([source.imag, source.real]) + 0.5) * _UPSAMPLING - 0.5
        return np.array(
            [ndimage.map_coordinates(plane, places, order=1, mode="nearest") for plane in puppet.fine]
        )

    kept = lru_cache(maxsize=64)(warp)

    def act(t: float) -> Picture:
        pose, height, suck = infant.pose(t), infant.chest_height(t), infant.jaw(t)
        if pose != infant.pose(t + 0.1):
            return warp(pose, height, suck)
        step, part = divmod(height * breath_steps, 1)
        picture = (1 - part) * kept(pose, step / breath_steps, 0) + part * kept(
            pose, (step + 1) / breath_steps, 0
        )
        if suck:  # the jaw is far enough from the chest for their changes to add
            step, part = divmod(suck * jaw_steps, 1)
            picture += (1 - part) * kept(pose, 0, step / jaw_steps) + part * kept(
                pose, 0, (step + 1) / jaw_steps
            )
            picture -= kept(pose, 0, 0)
        return picture

    return act


def _read(path: Path) -> tuple[NDArray[np.uint8], float]:
    with av.open(str(path)) as video:
        stream = video.streams.video[0]
        codec = stream.codec_context
        codec.thread_count = 1
        height = 2 * round(_WIDTH_PX * codec.height / codec.width / 2)
        frames_per_s = float(stream.average_rate or _FRAMES_PER_S)
        every = max(1, round(frames_per_s / 10))
        frames = [
            frame.reformat(_WIDTH_PX, height, "rgb24", interpolation="AREA").to_ndarray()
            for index, frame in enumerate(video.decode(stream))
            if index % every == 0
        ]
    return np.array(frames, np.uint8), frames_per_s / every


def _breath_field(grey: Picture, on_body: Picture, frames_per_s: float, per_min: float) -> Field:
    """Lucas and Kanade's displacement, for the part of the change that goes with the clip's breathing."""
    grey = ndimage.gaussian_filter(grey, (0, 1, 1))
    mean = grey.mean(axis=0)
    band = signal.butter(2, np.array([0.6, 1.6]) * per_min / 60, "bandpass", fs=frames_per_s, output="sos")
    change = signal.sosfiltfilt(band, (grey - mean).reshape(len(grey), -1), axis=0).astype(np.float32)
    weighted = change * on_body.ravel()
    wave = np.linalg.eigh(weighted @ weighted.T)[1][:, -1]
    wave /= np.ptp(np.percentile(wave, [5, 95]))
    per_breath = (wave @ change / (wave @ wave)).reshape(mean.shape)
    down, right = np.gradient(mean)
    xx, xy, yy, xt, yt = (
        ndimage.gaussian_filter(product, _POOLING_PX)
        for product in (right * right, right * down, down * down, right * per_breath, down * per_breath)
    )
    floor = 0.02 * np.median(xx + yy)  # where there is no texture, there is no movement to see
    xx, yy = xx + floor, yy + floor
    field = -((yy * xt - xy * yt) + 1j * (xx * yt - xy * xt)) / (xx * yy - xy * xy) * on_body
    # The wave's sign is arbitrary, and a chest rises as it fills.
    return np.asarray(field * -np.sign(field.imag.sum()), np.complex64)
