"""The V4L2 code on a real kernel, through its test camera: `modprobe vivid`, or `tools/vm-check`."""

from collections import Counter
from contextlib import closing

import numpy as np
import pytest

from cotwatch_drivers.sensor import Clock, SensorError
from cotwatch_drivers.usb.listing import address_of, cameras
from cotwatch_drivers.usb.purethermal import PureThermal
from cotwatch_drivers.usb.webcam import Webcam
from cotwatch_drivers.v4l2.abi import UVC_GET, Control
from cotwatch_drivers.v4l2.device import GREY_16, Device, Node
from cotwatch_drivers.video.capture import Capture

BRIGHTNESS, TEST_PATTERN = 0x980900, 0xF0F000
COLOUR_BARS, ALL_RED = 0, 7


@pytest.fixture
def vivid():
    found = [each for each in cameras()[0] if each.model == "vivid"]
    if not found:
        pytest.skip("the kernel's vivid camera is not loaded")
    return found[0]


@pytest.fixture
def device(vivid):
    with closing(Device(Node(vivid.address))) as device:
        assert device.set(TEST_PATTERN, COLOUR_BARS)
        assert device.set(BRIGHTNESS, 128)
        yield device


def webcam(vivid):
    device = Device(Node(vivid.address))
    return closing(Webcam.on_v4l2(device, Clock(), size=(160, 120), frames_per_s=10, mains_hz=50))


def until(camera, wanted):
    """The next frame that is wanted, since some are on their way when a control changes."""
    return next(frame for frame in (camera.read() for _ in range(200)) if wanted(frame))


def test_it_is_listed_with_its_modes(vivid, device):
    assert not vivid.is_thermal
    assert address_of(str(vivid.number)) == f"/dev/video{vivid.number}"
    assert {("YUYV", 640, 360, 10), (GREY_16, 320, 180, 10)} <= set(device.modes())


def test_colour_frames_come_in_the_order_r_g_b_at_the_kernels_times(vivid, device):
    with webcam(vivid) as camera:
        frames = [camera.read() for _ in range(20)]
        assert 0 <= Clock().now_s() - frames[-1].t < 5
        assert device.set(TEST_PATTERN, ALL_RED)
        until(camera, lambda frame: np.allclose(frame.pixels[-5, 80], (255, 0, 0), atol=20))
    assert frames[0].pixels.shape == (120, 160, 3)  # from its mode of 640×480
    assert np.median(np.diff([frame.t for frame in frames])) == pytest.approx(0.1, abs=0.01)
    white, yellow, *_, blue, black = frames[-1].pixels[-5, 10::20] > 100
    assert np.array_equal([white, yellow, blue, black], [(1, 1, 1), (1, 1, 0), (0, 0, 1), (0, 0, 0)])


def test_grey_frames_have_16_bits(device):
    mode = next(mode for mode in device.modes() if mode == (GREY_16, 320, 180, 10))
    clock, errors = Clock(), Counter()
    with closing(Capture(device.name, device.port.stream(mode, clock, errors), clock, errors, "")) as capture:
        pixels = next(capture.within(20))[1].to_ndarray().copy()
    assert (pixels.shape, pixels.dtype) == ((180, 320), np.uint16)
    bars = pixels[-5, 20::40].astype(int)
    assert (np.diff(bars) < -256).all()  # from white to black, which swapped bytes would not be


def test_a_control_changes_the_picture(vivid, device):
    with webcam(vivid) as camera:
        before = camera.read().pixels.mean()
        assert device.set(BRIGHTNESS, 30)
        assert not until(camera, lambda frame: frame.pixels.mean() < before - 20).steady
    assert device.get(Control.AUTOFOCUS) is None
    assert not device.set(Control.AUTOFOCUS, 0)
    with pytest.raises(OSError, match="ioctl"):  # it is no USB camera
        device.extension(5, 5, UVC_GET, bytes(4))


def test_automatic_gain_is_locked_and_given_back(vivid, device):
    assert device.set(Control.AUTO_GAIN, 1)
    with webcam(vivid) as camera:
        until(camera, lambda frame: frame.steady)
        assert device.get(Control.AUTO_GAIN) == 0
    assert device.get(Control.AUTO_GAIN) == 1


def test_a_camera_in_use_says_so(vivid):
    with webcam(vivid) as camera:
        camera.read()
        with pytest.raises(SensorError, match="is in use"):
            webcam(vivid)
        camera.read()


def test_it_is_not_taken_for_a_lepton(vivid):
    with pytest.raises(SensorError, match="no 16-bit picture of a Lepton's size"):
        PureThermal(Device(Node(vivid.address)), Clock())
