"""Real H.264 through the live decoder, from memory."""

import io
from collections import Counter
from fractions import Fraction

import av
import numpy as np
import pytest

from cotwatch_drivers.emulation import VirtualClock
from cotwatch_drivers.network import driver
from cotwatch_drivers.network.address import Address, checked_url
from cotwatch_drivers.sensor import SensorError
from cotwatch_drivers.video.capture import Capture, decoded
from cotwatch_drivers.video.scaling import fitted
from rtsp_rig import encode, with_damaged_frames


def part(width, height):
    data = io.BytesIO()
    with av.open(data, "w", "mpegts") as video:
        stream = video.add_stream("libx264", 10, {"tune": "zerolatency"}, width=width, height=height)
        for _ in range(30):
            video.mux(
                stream.encode(av.VideoFrame.from_ndarray(np.zeros((height, width, 3), np.uint8), "rgb24"))
            )
    return data.getvalue()


class TickingClock(VirtualClock):
    def sleep(self, duration_s):
        super().sleep(duration_s or 0.1)  # a frame's time passes at each heartbeat


def test_a_stream_may_change_its_size_and_restart_its_clock_but_its_end_is_a_failure(monkeypatch):
    monkeypatch.setattr(driver, "connect", lambda _: av.open(io.BytesIO(part(640, 360) + part(160, 120))))
    camera, frames = driver.NetworkCamera(Address("rtsp://127.0.0.1/a"), TickingClock(), (320, 240)), []
    with pytest.raises(SensorError, match="ended its stream"):
        frames.extend(iter(camera.read, None))
    assert list(dict.fromkeys(frame.pixels.shape for frame in frames)) == [(180, 320, 3), (120, 160, 3)]
    assert np.diff([frame.t for frame in frames]) == pytest.approx(np.full(len(frames) - 1, 0.1))
    assert {frame.picture_type for frame in frames} == {"I", "P"}
    assert camera.errors == {"timestamp": 1}


def test_late_frames_are_withheld_and_then_a_failure():
    clock, errors, delays_s = VirtualClock(), Counter(), []

    def falling_behind():
        for number in range(1000):
            frame = av.VideoFrame(16, 16)
            frame.pts, frame.time_base = number, Fraction(1, 10)
            clock.sleep(0.12)
            yield frame

    capture = Capture("it", falling_behind(), clock, errors, "")
    with pytest.raises(SensorError, match="over 2 s late"):
        delays_s.extend(-next(capture.within(4))[0] + clock.now_s() for _ in range(1000))
    assert 1.9 < max(delays_s) <= 2
    assert errors["late"] > 30


def test_the_password_is_quoted_into_the_address_and_nowhere_else(tmp_path):
    (file := tmp_path / "password").write_bytes(b"\xef\xbb\xbfa@b/c\r\n")
    address = Address(checked_url("rtsp://127.0.0.1:554/a?pwd={password}"), "me", str(file))
    assert address.with_login() == "rtsp://me:a%40b%2Fc@127.0.0.1:554/a?pwd=a%40b%2Fc"
    assert str(address) == "the camera at 127.0.0.1:554"
    file.write_bytes(b"\xffsecret")
    with pytest.raises(SensorError, match=r"cannot be read \(it is not UTF-8\)"):
        address.with_login()


def test_the_pictures_size_outlasts_a_change_of_resolution():
    sizes = (1920, 1080), (1024, 576), (640, 360), (480, 270)
    assert {fitted(av.VideoFrame(*size), (320, 240)) for size in sizes} == {(320, 180)}


def test_frames_that_inherit_damage_are_left_out_up_to_the_next_key_frame(tmp_path):
    pictures, errors = np.random.default_rng(0).integers(0, 256, (70, 48, 64, 3), np.uint8), Counter()
    path = with_damaged_frames(encode(tmp_path / "a.mp4", pictures, 10, 500), {20, 45})
    frames = filter(None, decoded(av.open(path), VirtualClock(), errors, SensorError))
    assert [round(10 * frame.time) for frame in frames] == [*range(20), *range(40, 45), *range(60, 70)]
    assert errors == {"damaged": 35}
