"""Opens a Pi camera by its configuration's keys."""

from functools import partial
from typing import Any

from cotwatch_drivers.camera.driver import Camera
from cotwatch_drivers.camera.emulator import EmulatedPicamera
from cotwatch_drivers.camera.library import open_picamera
from cotwatch_drivers.emulation import Film
from cotwatch_drivers.sensor import Clock, Keys, Sensor
from cotwatch_drivers.sim import camera_frames


def open_device(keys: Keys, clock: Clock) -> Sensor:
    device, tuned = open_picamera(keys["number"])
    return _camera(device, keys, clock, tuned=tuned)


def open_emulator(keys: Keys, clock: Clock, film: Film) -> Sensor:
    draw = partial(camera_frames, shape=(keys["height"], keys["width"]), frames_per_s=keys["fps"])
    return _camera(EmulatedPicamera(film(draw), clock), keys, clock, tuned=True)


def _camera(device: Any, keys: Keys, clock: Clock, *, tuned: bool) -> Camera:
    size = keys["width"], keys["height"]
    return Camera(
        device,
        clock,
        size=size,
        frames_per_s=keys["fps"],
        mains_hz=keys["mains_hz"],
        focus_m=keys["focus_m"],
        tuned=tuned,
    )
