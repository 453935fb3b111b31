import sys

import numpy as np
import pytest

from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.camera.driver import Camera, open_picamera
from cotwatch_drivers.camera.emulator import EmulatedPicamera
from cotwatch_drivers.emulation import VirtualClock
from cotwatch_drivers.sensor import SensorError
from cotwatch_drivers.sim import Infant, Script, camera_frames
from evaluation.runs import run, score_rate

ORANGE = np.full((96, 128, 3), (200, 120, 40), np.uint8)


def rig(frames=((0, ORANGE),), mains_hz=50, mono=False):
    clock = VirtualClock()
    device = EmulatedPicamera(frames, clock, mono=mono)
    return device, Camera(device, clock, size=(128, 96), frames_per_s=20, mains_hz=mains_hz)


def film(camera, duration_s):
    return [camera.read() for _ in range(20 * duration_s)]


@pytest.mark.parametrize(("mains_hz", "exposure_us"), [(50, 10_000), (60, 8333)])
def test_frames_are_rgb_on_the_sensors_clock_and_locked_against_flicker(mains_hz, exposure_us):
    device, camera = rig(mains_hz=mains_hz)
    frames = film(camera, 5)
    assert [frame.t for frame in frames] == pytest.approx(np.arange(1, 101) / 20)
    assert not any(frame.steady for frame in frames if frame.t < 2.5)
    (colour,) = {tuple(frame.pixels[0, 0]) for frame in frames if frame.steady}
    assert colour == pytest.approx((200, 120, 40), abs=3)
    assert device.capture_request(1).get_metadata()["ExposureTime"] == pytest.approx(exposure_us, abs=20)
    assert not camera.errors


def test_a_lasting_change_of_light_sets_it_again_and_a_shadow_does_not():
    device, camera = rig()
    device.light = lambda t: 0.2 if 5 < t < 8 or t > 12 else 1
    frames = film(camera, 24)
    assert all(frame.steady for frame in frames if 4 < frame.t < 16)
    assert not any(frame.steady for frame in frames if 17.2 < frame.t < 19.2)
    assert frames[-1].steady
    assert frames[-1].pixels[0, 0].tolist() == pytest.approx((200, 120, 40), abs=4)


def test_a_lock_that_is_not_obeyed_is_never_called_steady():
    device, camera = rig()
    device.obeys = False
    assert not any(frame.steady for frame in film(camera, 12))
    assert camera.errors == {"exposure_unlocked": 3}


def test_a_monochrome_camera_in_dim_light_gives_the_breathing_rate():
    infant = Infant(Script(duration_s=26), 102)
    device, camera = rig(camera_frames(infant, frames_per_s=20), mono=True)
    device.light = lambda t: 0.05
    frames = film(camera, 25)
    score = score_rate(run(SensorKind.CAMERA, (frame[:2] for frame in frames)), infant.true_rate_per_min, 12)
    assert (frames[-1].steady, score.mae < 1.5, score.coverage) == (True, True, 1)


def test_frames_that_stop_time_out():
    device, camera = rig()
    device.streams = lambda t: t < 1
    with pytest.raises(SensorError, match="no frame for 2 s; check the camera's cable"):
        film(camera, 2)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("raise ValueError('numpy.dtype size changed')", "built for another NumPy"),
        ("import libcamera_is_missing", "install python3-picamera2"),
        ("def Picamera2(camera_num=0): raise RuntimeError('No camera')", "camera 0 is missing"),
        ("def Picamera2(camera_num=0): [][camera_num]", "camera 0 is missing"),
    ],
)
def test_a_library_or_camera_that_will_not_open_is_explained(tmp_path, monkeypatch, source, cause):
    (tmp_path / "picamera2.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(SensorError, match=cause):
        open_picamera(0)
    sys.modules.pop("picamera2", None)
