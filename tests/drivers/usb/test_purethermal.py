"""The PureThermal's driver on its emulator, with the faults that its users have reported."""

import numpy as np
import pytest

from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.emulation import VirtualClock
from cotwatch_drivers.sensor import SensorError
from cotwatch_drivers.sim import Infant, Script, Span, lepton_frames
from cotwatch_drivers.usb.emulator import EmulatedPureThermal
from cotwatch_drivers.usb.purethermal import PureThermal
from cotwatch_drivers.v4l2.device import Device
from evaluation.runs import run, score_rate

RNG = np.random.default_rng(0)


def noise(shape=(60, 80), count=100):
    return [(0.114 * number, RNG.integers(29_000, 31_000, shape, np.uint16)) for number in range(count)]


def connect(scene, radiometric=True, telemetry=True, **settings):
    port = EmulatedPureThermal(scene, scene[0][1].shape, radiometric=radiometric, telemetry=telemetry)
    vars(port).update(settings)
    return PureThermal(Device(port), VirtualClock())


def to_the_end(lepton):
    frames = []
    with pytest.raises(SensorError, match="no new frame for 4 s; unplug it and plug it in again"):
        frames.extend(lepton.read() for _ in range(10_000))
    return frames


@pytest.mark.parametrize("shape", [(60, 80), (120, 160)])
@pytest.mark.parametrize("telemetry", [True, False])
@pytest.mark.parametrize("copies", [1, 3])
def test_each_image_comes_once_at_full_depth_and_without_telemetry(shape, telemetry, copies):
    scene = noise(shape, 30)
    frames = to_the_end(lepton := connect(scene, telemetry=telemetry, copies=copies))
    assert lepton.radiometric
    assert len(frames) >= 25
    assert np.array_equal([frame.pixels for frame in frames[-25:]], [pixels for _, pixels in scene[-25:]])
    assert [frame.t for frame in frames[-25:]] == pytest.approx([t for t, _ in scene[-25:]], abs=1e-4)


def test_a_board_that_takes_no_command_still_gives_centikelvin():
    scene = noise()
    assert to_the_end(connect(scene, takes_commands=False))[-1].pixels == pytest.approx(scene[-1][1], abs=10)


def test_a_closed_shutter_is_a_gap():
    times_s = [frame.t for frame in to_the_end(connect(noise(), shutter_closed=lambda t: 4 < t < 7))]
    assert not any(4 < t < 7 for t in times_s)
    assert times_s[-1] > 11


def test_a_picture_that_stays_frozen_is_a_failure():
    scene = noise()
    assert to_the_end(connect([(t, pixels if t < 3 else scene[0][1]) for t, pixels in scene]))[-1].t < 3.2


@pytest.mark.parametrize("radiometric", [True, False])
def test_a_freeze_a_step_repeats_and_a_dead_pixel_leave_the_rate_and_the_apnea(radiometric):
    infant = Infant(Script(duration_s=55, pauses=[Span(20, 40)]), 141)
    scene = list(lepton_frames(infant, shutters=[Span(45, 3)]))
    for _, pixels in scene:
        pixels[-1, -1] = 0 if radiometric else 22_000
    lepton = connect(scene, radiometric, copies=3)
    result = run(SensorKind.LEPTON, (frame[:2] for frame in to_the_end(lepton)))
    assert lepton.radiometric == radiometric
    assert score_rate(result, infant.true_rate_per_min, 10).mae < 1.5
    assert [round(alarm.t) for alarm in result.alarms("apnea")] == [40]
    assert not result.alarms("sensor_fault")
