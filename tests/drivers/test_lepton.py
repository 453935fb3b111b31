import fcntl
import itertools
import struct
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest

from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.emulation import VirtualClock
from cotwatch_drivers.lepton import driver, spi
from cotwatch_drivers.lepton.cci import Setting
from cotwatch_drivers.lepton.driver import Lepton
from cotwatch_drivers.lepton.emulator import EmulatedLepton
from cotwatch_drivers.lepton.through_pylepton import Pylepton
from cotwatch_drivers.lepton.video import Vospi
from cotwatch_drivers.sensor import SensorError
from cotwatch_drivers.sim import Infant, Script, lepton_frames
from evaluation.runs import run, score_rate

V2_0, V2_5, V3_0, V3_5 = "500-0659-01", "500-0763-01", "500-0726-01", "500-0771-01"
V3_1R, UW = "500-0758-03", "500-1387-00"


class Rig:
    """A camera whose n-th picture is a ramp plus n, so that a torn one shows."""

    def __init__(self, part=V2_5, frames=None):
        shape = (120, 160) if part in (V3_0, V3_1R, V3_5, UW) else (60, 80)
        self.ramp = np.arange(np.prod(shape), dtype=np.uint16).reshape(shape) % 997
        self.clock = VirtualClock()
        frames = frames or ((n * 0.114, self.ramp + 30_000 + n) for n in itertools.count())
        self.camera = EmulatedLepton(frames, self.clock, part)

    def connect(self):
        self.driver = Lepton(Vospi(self.camera, self.clock), self.camera.bus, self.clock)
        return self

    def frames(self, duration_s):
        end_s, frames = self.clock.now_s() + duration_s, []
        while self.clock.now_s() < end_s:
            frames.append(self.driver.read()[:2])
        return frames

    def times_s(self, duration_s):
        frames = self.frames(duration_s)
        assert all(np.ptp(pixels - self.ramp) == 0 for _, pixels in frames)
        return [t for t, _ in frames]


@pytest.mark.parametrize("buffer_bytes", [4096, 65536])
@pytest.mark.parametrize(
    ("part", "level"),
    [(V2_5, 30_000), (V3_1R, 30_000), (V3_5, 30_000), (V2_0, 7700), (V3_0, 7700), (UW, 7700)],
)
def test_each_part_is_identified_set_up_and_read_without_repeats(part, level, buffer_bytes):
    rig = Rig(part)
    rig.camera.buffer_bytes = buffer_bytes
    rig.camera.control.switches[Setting.AGC] = True
    assert np.diff(rig.connect().times_s(2)[1:]) == pytest.approx(0.114, abs=0.015)
    assert int(rig.driver.read().pixels[0, 0]) == pytest.approx(level, abs=30)
    assert (rig.driver.part_number, rig.driver.radiometric) == (part, level == 30_000)
    assert not rig.driver.errors


def test_an_unknown_part_is_refused():
    with pytest.raises(SensorError, match="'500-9999-01' has an unknown picture size"):
        Rig("500-9999-01").connect()


@pytest.mark.parametrize("byte", [b"\x00", b"\xff"])
def test_a_bus_that_goes_dead_is_resynced_and_then_rebooted(byte):
    rig = Rig().connect()
    assert len(rig.times_s(11.5)) >= 100
    rig.camera.spoil = lambda segment: segment if rig.camera.control.reboots else byte * len(segment)
    assert len(rig.times_s(12)) > 20
    assert rig.driver.errors.pop("reboot") == 1
    assert rig.driver.errors.total() >= 3
    assert rig.driver.read().pixels.min() > 30_000  # the settings were made again


def test_control_without_video_is_said_so_and_asks_for_a_power_cycle():
    rig = Rig()
    rig.camera.spoil = lambda segment: bytes(len(segment))
    with pytest.raises(SensorError, match=r"control works, but the emulated SPI bus gives no video.*power"):
        rig.connect().driver.read()
    assert rig.clock.now_s() < 15


@pytest.mark.parametrize("part", [V2_5, V3_5])
@pytest.mark.parametrize(
    "damage",
    [lambda s: s[:3000] + s[3001:], lambda s: s[:5800] + bytes([s[5800] ^ 4]) + s[5801:]],
    ids=["a lost byte", "a flipped bit in packet 35"],
)
def test_a_damaged_packet_costs_one_resync(part, damage):
    rig, count = Rig(part).connect(), itertools.count()
    rig.camera.spoil = lambda segment: damage(segment) if next(count) == 20 else segment
    assert max(np.diff(rig.times_s(2))) < 0.5
    assert rig.driver.errors == {"crc": 1}


def test_a_reader_that_stalls_finds_its_way_back():
    rig = Rig(V3_5).connect()
    rig.times_s(0.5)
    rig.clock.sleep(0.05)
    assert len(rig.times_s(2)) > 5
    assert "reboot" not in rig.driver.errors


def test_a_bus_too_slow_for_a_lepton_3_gives_no_banded_picture():
    rig, count = Rig(V3_5).connect(), itertools.count(1)

    def slow_now_and_then(segment):
        rig.camera.speed_hz = 16_000_000 if next(count) % 29 else 4_000_000
        return segment

    rig.camera.spoil = slow_now_and_then
    assert 3 < len(rig.times_s(6)) < 30


@pytest.mark.parametrize("buffer_bytes", [4096, 65536])
@pytest.mark.parametrize(
    ("speed_hz", "share", "cause"),
    [
        (16_000_000, 0.4, r"runs at 6\.4 MHz, .* needs 10\.5; .*core clock"),
        (6_000_000, 1, r"runs at 6\.0 MHz, .*raise `spi_hz`"),
    ],
    ids=["an idle Pi 4", "a low setting"],
)
def test_a_bus_that_stays_too_slow_is_named_and_the_wires_are_not(speed_hz, share, cause, buffer_bytes):
    rig = Rig(V3_5)
    rig.camera.speed_hz, rig.camera.clock_share, rig.camera.buffer_bytes = speed_hz, share, buffer_bytes
    with pytest.raises(SensorError, match=cause) as caught:
        rig.connect().frames(30)
    assert "wires" not in str(caught.value)
    assert rig.driver.errors.keys() == {"slow_spi", "reboot"}


def test_a_bus_that_is_nearly_fast_enough_gives_a_few_whole_pictures_and_counts_the_cause():
    rig = Rig(V3_5)
    rig.camera.clock_share, rig.camera.buffer_bytes = 0.5, 65536
    assert 0 < len(rig.connect().times_s(5)) < 20
    assert rig.driver.errors.keys() == {"slow_spi"}


def test_a_bus_that_slows_for_a_while_is_not_counted_as_damage():
    rig = Rig(V3_5).connect()
    rig.times_s(0.5)
    slow_until_s = rig.clock.now_s() + 1

    def idle_for_a_second(segment):
        rig.camera.clock_share = 0.4 if rig.clock.now_s() < slow_until_s else 1
        return segment

    rig.camera.spoil = idle_for_a_second
    assert len(rig.times_s(3)) > 10
    assert rig.driver.errors.keys() == {"slow_spi"}


def test_an_idle_pi_is_fast_enough_for_a_lepton_2_so_its_dead_bus_is_the_wires():
    rig = Rig()
    rig.camera.clock_share = 0.4
    assert len(rig.connect().times_s(2)) > 15
    rig.camera.spoil = lambda segment: bytes(len(segment))
    with pytest.raises(SensorError, match="check the SPI wires"):
        rig.frames(1)


def test_a_small_spidev_buffer_is_named():
    rig = Rig().connect()
    rig.camera.buffer_bytes = 128
    for attempt in (rig.driver.read, rig.connect):
        with pytest.raises(SensorError, match=r"spidev\.bufsiz"):
            attempt()


@pytest.mark.parametrize("revision", [8, 14])
@pytest.mark.parametrize("silent", [False, True])
def test_a_shutter_event_is_a_gap_without_a_reboot(silent, revision):
    rig = Rig().connect()
    rig.camera.telemetry_revision = revision
    rig.camera.shutter_closed, rig.camera.silent_shutter = lambda t: 2 < t < 4, silent
    assert max(np.diff(rig.times_s(5))) == pytest.approx(2.1, abs=0.25)
    assert not rig.camera.control.reboots


def test_a_shutter_that_cycles_all_the_time_is_a_sensor_fault():
    rig = Rig(frames=lepton_frames(Infant(Script(duration_s=70), 1)))
    rig.camera.shutter_closed = lambda t: t % 4 < 1.2 and t < 45
    rig.camera.control.answers = lambda: not rig.camera.shutter_closed(rig.clock.now_s())
    result = run(SensorKind.LEPTON, rig.connect().frames(65))
    raised, ended = result.alarms("sensor_fault")[0], result.alarms("sensor_fault")[-1]
    assert (raised.active, raised.t < 45, ended.active) == (True, True, False)
    assert "Too few usable frames" in raised.text
    assert not result.alarms("apnea")


def test_a_silent_or_wedged_control_bus_is_reported():
    rig = Rig()
    rig.camera.control.answers = lambda: False
    with pytest.raises(SensorError, match="no answer at I²C address 0x2a"):
        rig.connect()
    rig.camera.control.answers = lambda: True
    for _ in range(2):
        rig.camera.control.write(struct.pack(">HH", 4, Setting.AGC))
    with pytest.raises(SensorError, match="stays busy"):
        rig.connect()


def test_raw_counts_give_the_breathing_rate():
    infant = Infant(Script(duration_s=22), 2)
    score = score_rate(
        run(SensorKind.LEPTON, Rig(V2_0, lepton_frames(infant)).connect().frames(20)),
        infant.true_rate_per_min,
        10,
    )
    assert (score.mae < 1.5, score.coverage) == (True, 1)


def test_spidev_is_set_to_mode_3_and_read(tmp_path, monkeypatch):
    node, setting, calls = tmp_path / "spidev0.0", tmp_path / "bufsiz", {}
    with pytest.raises(SensorError, match=r"spidev0\.0 does not exist"):
        spi.Spidev(str(node), 1)
    node.write_bytes(b"packets")
    setting.write_text("65536\n")
    monkeypatch.setattr(spi, "BUFFER_SETTING", setting)
    monkeypatch.setattr(fcntl, "ioctl", lambda _, request, value: calls.update({request: value}))
    port = spi.Spidev(str(node), 16_000_000)
    assert calls == {0x40016B01: b"\3", 0x40016B03: b"\x08", 0x40046B04: struct.pack("=I", 16_000_000)}
    assert (port.read(4), port.buffer_bytes) == (b"pack", 65536)
    with pytest.raises(SensorError, match="in use"):
        spi.Spidev(str(node), 1)
    port.close()


def test_pylepton_is_held_to_the_same_deadline(monkeypatch):
    rig, levels = Rig(), [1, 1, 1, 2]

    class StandIn:
        def __init__(self, spi_dev="/dev/spidev0.0"):
            pass

        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

        def capture(self, data_buffer=None):
            while not levels:
                time.sleep(0.185)
            return np.full((60, 80, 1), levels.pop(0), np.uint16), 0

    with pytest.raises(SensorError, match="pylepton cannot be loaded"):
        Pylepton("/dev/spidev0.0", rig.clock)
    monkeypatch.setitem(sys.modules, "pylepton", SimpleNamespace(Lepton=StandIn))
    monkeypatch.setattr(driver, "IMAGE_DEADLINE_S", 0.3)
    lepton = Lepton(Pylepton("/dev/spidev0.0", rig.clock), rig.camera.bus, rig.clock)
    assert [lepton.read().pixels[59, 79] for _ in range(2)] == [1, 2]
    assert not rig.camera.control.switches[Setting.TELEMETRY]
    with pytest.raises(SensorError, match="no video"):
        lepton.read()
    assert rig.camera.control.reboots == 1
