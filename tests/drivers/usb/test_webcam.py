"""The webcam's driver, on an emulator of the kernel's side."""

import math
from fractions import Fraction

import numpy as np
import pytest

from cotwatch_drivers.emulation import VirtualClock
from cotwatch_drivers.sensor import SensorError
from cotwatch_drivers.usb.emulator import EmulatedWebcam
from cotwatch_drivers.usb.webcam import Webcam, best_mode
from cotwatch_drivers.v4l2.abi import APERTURE_PRIORITY, MANUAL, Control
from cotwatch_drivers.v4l2.device import Device, Mode

PICTURE = np.full((48, 64, 3), (150, 110, 80), np.uint8)


def rig(**settings):
    port = EmulatedWebcam(((number / 15, PICTURE) for number in range(900)), (64, 48), 15)
    vars(port).update(settings)
    return port


def connect(port):
    return Webcam.on_v4l2(Device(port), VirtualClock(), size=(320, 240), frames_per_s=20, mains_hz=50)


def film(camera, seconds):
    return [camera.read() for _ in range(15 * seconds)]


def hunting(t):
    return 1 + 0.3 * math.sin(2 * t)


@pytest.mark.parametrize("reports_exposure", [True, False])
def test_the_lock_stops_the_hunting_and_keeps_the_pictures_level(reports_exposure):
    port = rig(hunting=hunting, reports_exposure=reports_exposure)
    frames = film(camera := connect(port), 12)
    assert not any(frame.steady for frame in frames[:30])
    assert all(frame.steady and np.array_equal(frame.pixels, frames[-1].pixels) for frame in frames[90:])
    assert frames[-1].pixels[0, 0] == pytest.approx(PICTURE[0, 0], rel=0.25)
    assert port.controls | {Control.EXPOSURE: None} == {
        Control.EXPOSURE: None,
        Control.EXPOSURE_MODE: MANUAL,
        Control.MAINS_FILTER: 1,
        **dict.fromkeys((Control.VARIABLE_FRAME_RATE, Control.AUTO_WHITE_BALANCE, Control.AUTOFOCUS), 0),
    }
    assert not camera.errors


def test_it_is_locked_afresh_when_the_light_has_changed():
    frames = film(connect(rig(light=lambda t: 1.5 if t < 8 else 0.35)), 22)
    assert frames[150].pixels[0, 0, 1] < 70
    assert frames[-1].steady
    assert frames[-1].pixels[0, 0] == pytest.approx(PICTURE[0, 0], rel=0.05)


def test_a_lock_that_would_be_too_dark_is_given_up():
    port = rig(light=lambda t: 0.05)
    frames = film(camera := connect(port), 10)
    assert frames[-1].pixels[0, 0] == pytest.approx(PICTURE[0, 0], rel=0.05)
    assert (port.controls[Control.EXPOSURE_MODE], camera.errors) == (
        APERTURE_PRIORITY,
        {"exposure_unlocked": 1},
    )


@pytest.mark.parametrize("settings", [{"obeys": False}, {"controls": {}}])
def test_without_a_lock_the_picture_says_when_the_gain_moves(settings):
    frames = film(connect(rig(hunting=lambda t: hunting(t) if 10 < t < 20 else 1, **settings)), 25)
    assert all(frame.steady for frame in frames if 6 < frame.t < 10 or frame.t > 22)
    for second in range(10, 19):
        assert not all(frame.steady for frame in frames if second < frame.t < second + 2)


def test_the_camera_is_left_as_it_was_found():
    found = dict((port := rig()).controls)
    film(camera := connect(port), 5)
    camera.close()
    assert (port.controls, port.closed) == (found, True)


def test_frames_that_stop_time_out():
    with pytest.raises(SensorError, match="no new frame for 3 s; unplug it"):
        film(connect(rig(streams=lambda t: t < 2)), 3)


@pytest.mark.parametrize(
    ("offered", "chosen"),
    [
        (
            [("MJPG", 640, 480, 30), ("YUYV", 1280, 720, 10), ("YUYV", 640, 480, 15), ("YUYV", 160, 120, 20)],
            2,
        ),
        ([("YUYV", 1280, 720, 5), ("MJPG", 1280, 720, 30), ("MJPG", 1920, 1080, 30)], 1),
        ([("GREY", 640, 480, 20), ("YUYV", 640, 480, 30), ("YUYV", 640, 480, 20)], 2),
    ],
)
def test_the_mode_is_fast_enough_and_then_uncompressed(offered, chosen):
    modes = [Mode(*each[:3], Fraction(each[3])) for each in offered]
    assert best_mode(modes, (320, 240), 20) == modes[chosen]
