import importlib
import sys

import numpy as np
import pytest

from cotwatch.capture.registry import CameraTable, probe
from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.camera.driver import Camera
from cotwatch_drivers.camera.emulator import EmulatedPicamera
from cotwatch_drivers.camera.opening import open_device
from cotwatch_drivers.emulation import EmulatedBus, VirtualClock
from cotwatch_drivers.sensor import SensorError
from cotwatch_drivers.sim import Infant, Script, camera_frames
from evaluation.runs import run, score_rate

ORANGE = np.full((96, 128, 3), (200, 120, 40), np.uint8)
RIBBON, USB = "/base/axi/pcie@120000/rp1/i2c@88000/imx708@1a", "/base/axi/pcie@120000/rp1/usb@200000-1:1.0"
# A grey cot. From 5 s on, something bright and red lies in its top half.
LIBRARY = """
import numpy as np
from cotwatch_drivers.camera.emulator import EmulatedPicamera
from cotwatch_drivers.camera.library_emulator import EmulatedLibrary
from cotwatch_drivers.emulation import VirtualClock

clock, before, opened = VirtualClock(), np.full((96, 128, 3), 100, np.uint8), []
after = before.copy()
after[:48] = 250, 100, 100

def camera():
    opened.append(EmulatedPicamera([(0, before), (10, after)], clock, **{options}))
    return opened[-1]

Picamera2 = EmulatedLibrary(dict.fromkeys({ids}, camera), {files})
"""


def rig(frames=((0, ORANGE),), mains_hz=50, size=(128, 96), **options):
    clock = VirtualClock()
    device = EmulatedPicamera(frames, clock, **options)
    return device, Camera(device, clock, size=size, frames_per_s=20, mains_hz=mains_hz)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Makes this source the module picamera2, here and in child processes."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    yield (tmp_path / "picamera2.py").write_text
    sys.modules.pop("picamera2", None)


def library(ids=(RIBBON,), files=("imx219.json",), **options):
    return LIBRARY.format(ids=ids, files=files, options=options)


def connect(**keys):
    clock = importlib.import_module("picamera2").clock
    return open_device(CameraTable(kind="camera", width=128, height=96, **keys).model_dump(), clock)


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


@pytest.mark.parametrize(
    ("mains_hz", "needed_us", "exposure_us"),
    [
        (50, 19_990, 20_000),
        (50, 9_990, 10_000),
        (60, 16_650, 16_667),
        (50, 19_000, 10_000),  # 20,000 would need a gain under 1
        (50, 4_000, 4_000),  # no whole period is short enough
        (50, 200_000, 40_000),  # 50,000 does not fit in a frame
    ],
)
def test_the_exposure_is_the_longest_in_whole_flicker_periods_that_keeps_the_level(
    mains_hz, needed_us, exposure_us
):
    device, camera = rig(mains_hz=mains_hz)
    device.light = lambda t: 12_000 / needed_us
    frame = film(camera, 4)[-1]
    assert device.capture_request(1).get_metadata()["ExposureTime"] == pytest.approx(exposure_us, abs=20)
    assert frame.steady
    assert frame.pixels[0, 0].tolist() == pytest.approx((200, 120, 40), rel=0.03)


def test_a_swing_as_fast_as_a_pulse_is_not_smoothed_away():
    swing = (ORANGE + np.uint8(round(10 + 10 * np.sin(2 * np.pi * 2.5 * n / 20))) for n in range(200))
    _, camera = rig((n / 20, pixels) for n, pixels in enumerate(swing))
    assert np.ptp([frame.pixels[0, 0, 1] for frame in film(camera, 6)[-20:]]) == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "imx708_wide_noir", "files": ["imx708_wide_noir.json"]},
        {"model": "imx296", "mono": True, "files": ["imx296_mono.json"]},
    ],
    ids=["colour", "monochrome"],
)
def test_a_change_in_one_part_of_the_picture_leaves_the_rest_as_it_was(install, options):
    install(library(**options))
    camera = connect()
    steady = [frame.pixels for frame in film(camera, 7) if frame.steady]
    assert (
        len({tuple(pixels[0, 0]) for pixels in steady}),
        len({tuple(pixels[-1, 0]) for pixels in steady}),
    ) == (2, 1)
    assert not camera.errors


def test_without_its_tuning_file_it_still_films_but_is_never_called_steady(install):
    install(library(files=[]))
    camera = connect()
    assert not any(frame.steady for frame in film(camera, 4))
    assert camera.errors == {"untuned": 1}


@pytest.mark.parametrize(("keys", "dioptres"), [({}, 2.5), ({"focus_m": 0.25}, 4)])
def test_a_lens_that_moves_is_focused_on_the_cot(install, keys, dioptres):
    install(library(model="imx708", files=["imx708.json"]))
    film(connect(**keys), 1)
    assert sys.modules["picamera2"].opened[-1].capture_request(1).get_metadata()["LensPosition"] == dioptres


@pytest.mark.parametrize(
    ("sensor", "size", "shape"),
    [
        ((4608, 2592), (320, 240), (180, 320)),
        ((3280, 2464), (320, 240), (240, 320)),
        ((4056, 3040), (320, 240), (240, 320)),
        ((3280, 2464), (640, 360), (360, 480)),
    ],
)
def test_the_picture_holds_the_sensors_whole_view(sensor, size, shape):
    view = np.full((sensor[1] // 8, sensor[0] // 8, 3), 200, np.uint8)
    view[4:-4, 4:-4] = 0
    pixels = rig([(0, view)], size=size)[1].read().pixels[..., 0]
    assert pixels.shape == shape
    assert all(edge.min() > 150 for edge in (pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]))


def test_a_usb_camera_is_refused_by_name(install):
    install(library([RIBBON, USB]))
    with pytest.raises(SensorError, match="camera 1 is a USB camera"):
        connect(number=1)


def test_a_usb_camera_is_not_found_as_a_pi_camera(install):
    install(library([RIBBON, USB]))
    found, _ = probe(lambda number: EmulatedBus({}))
    assert [keys for keys in found if "device" not in keys] == [{"kind": "camera", "number": 0}]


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
        ("def Picamera2(camera_num=0): raise RuntimeError('No camera')", "camera 0 is missing.*No camera"),
        ("def Picamera2(camera_num=0): [][camera_num]", "camera 0 is missing"),
    ],
)
def test_a_library_or_camera_that_will_not_open_is_explained(install, source, cause):
    install(source)
    with pytest.raises(SensorError, match=cause):
        open_device({"number": 0}, VirtualClock())
