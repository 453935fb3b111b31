import itertools

import numpy as np
import pytest

from cotwatch.schema.messages import Event
from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.emulation import EmulatedBus, VirtualClock
from cotwatch_drivers.grideye.driver import GridEye, decode_pixels
from cotwatch_drivers.grideye.emulator import EmulatedGridEye
from cotwatch_drivers.i2c import open_bus
from cotwatch_drivers.sensor import SensorError
from cotwatch_drivers.sim import Infant, Script, grideye_frames
from evaluation.runs import run

PICTURE_C = 20 + np.arange(64).reshape(8, 8) / 4


def rig(frames=((0, PICTURE_C),)):
    clock = VirtualClock()
    chip = EmulatedGridEye(frames, clock)
    bus = EmulatedBus({0x69: chip})
    return chip, clock, lambda address=0x69: GridEye(bus, address, clock)


def test_it_wakes_the_sensor_and_reads_each_pixel_in_its_place_at_10_hz():
    sensor = rig()[2]()
    frames = [sensor.read() for _ in range(5)]
    assert all((frame.pixels == PICTURE_C).all() for frame in frames)
    assert np.diff([frame.t for frame in frames]) == pytest.approx(0.1)
    assert (sensor.thermistor_c(), sensor.errors) == (25, {})


def test_pixels_and_the_thermistor_code_negative_values_differently():
    chip, _, connect = rig()
    chip.thermistor_word = 0x0804
    words = np.resize(np.array([0x0FFF, 0x0FFD, 0xF064, 0x07FF], "<u2"), 64)
    assert decode_pixels(words.tobytes())[0, :4].tolist() == [-0.25, -0.75, 25, 511.75]
    assert connect().thermistor_c() == -0.25


def test_an_implausible_frame_is_refused():
    chip, _, connect = rig()
    chip.thermistor_word = 0x02E0
    chip.spoil = lambda words: np.copyto(words, np.resize(np.uint16([0x0FFD, 0x0FFD, 0]), 64))
    with pytest.raises(SensorError, match=r"implausible -0\.75 °C, and its thermistor 46 °C"):
        connect().read()


def test_single_failures_are_skipped_a_run_is_reported_and_it_starts_afresh():
    chip, clock, connect = rig()
    sensor, reads = connect(), itertools.count(1)
    chip.answers = lambda: next(reads) % 10
    for _ in range(45):
        sensor.read()
    assert sensor.errors == {"i2c": 4}
    chip.answers, failed_s = lambda: False, clock.now_s()
    for attempt in (sensor.read, connect):
        with pytest.raises(SensorError, match="no answer at I²C address 0x69"):
            attempt()
    assert clock.now_s() - failed_s < 3
    chip.cut_power()
    chip.answers = lambda: True
    assert (connect().read().pixels == PICTURE_C).all()


def test_scattered_cold_pixels_are_masked_and_cause_no_motion():
    chip, _, connect = rig(grideye_frames(Infant(Script(duration_s=31), 1)))
    rng = np.random.default_rng(0)
    chip.spoil = lambda words: words.put(rng.choice(64, 5, replace=False), 1)
    sensor = connect()
    frames = [sensor.read()[:2] for _ in range(300)]
    assert {np.isnan(pixels).sum() for _, pixels in frames} == {5}
    assert not [m for m in run(SensorKind.GRIDEYE, frames).messages if isinstance(m, Event)]


def test_a_wrong_address_or_bus_is_named():
    with pytest.raises(SensorError, match="0x68"):
        rig()[2](0x68)
    with pytest.raises(SensorError, match="/dev/i2c-250 does not exist"):
        open_bus(250)
