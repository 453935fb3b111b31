"""Opens a Pi camera by its configuration's keys."""

from functools import partial
from typing import Any

from cotwatch_drivers.camera.driver import Camera, open_picamera
from cotwatch_drivers.camera.emulator import EmulatedPicamera
from cotwatch_drivers.emulation import Film
from cotwatch_drivers.sensor import Clock, Keys, Sensor
from cotwatch_drivers.sim import camera_frames


def open_device(keys: Keys, clock: Clock) -> Sensor:
    return _camera(open_picamera(keys["number"]), keys, clock)


def open_emulator(keys: Keys, clock: Clock, film: Film) -> Sensor:
    draw = partial(camera_frames, shape=(keys["height"], keys["width"]), frames_per_s=keys["fps"])
    return _camera(EmulatedPicamera(film(draw), clock), keys, clock)


def _camera(device: Any, keys: Keys, clock: Clock) -> Camera:
    size = keys["width"], keys["height"]
    return Camera(device, clock, size=size, frames_per_s=keys["fps"], mains_hz=keys["mains_hz"])
