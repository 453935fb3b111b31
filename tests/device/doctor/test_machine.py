import sys
from types import SimpleNamespace

import numpy as np
import pytest

from cotwatch import host
from cotwatch.capture.registry import probe
from cotwatch.config.loading import check_config
from cotwatch.doctor import machine
from cotwatch_drivers.emulation import EmulatedBus, VirtualClock
from cotwatch_drivers.grideye.emulator import EmulatedGridEye
from cotwatch_drivers.lepton import cci, spi
from cotwatch_drivers.lepton.emulator import EmulatedLepton
from cotwatch_drivers.sensor import open_failure


def configured(folder, text=""):
    return check_config(f'bed = "b"\nstate_dir = "state"\n{text}', folder / "c.toml")


def test_a_missing_bus_and_a_small_buffer_come_with_their_remedies(tmp_path, monkeypatch):
    monkeypatch.setattr(spi, "buffer_bytes", lambda: 4096)
    (tmp_path / "i2c-1").touch()
    (tmp_path / "i2c-1").chmod(0o666)
    present, missing, buffer = machine.buses(configured(tmp_path, 'sensors.eye.kind = "lepton"'), tmp_path)
    assert [each.verdict for each in (present, missing, buffer)] == ["ok", "fault", "fault"]
    assert "tools/install" in missing.remedy
    assert "spidev.bufsiz" in buffer.remedy


@pytest.mark.parametrize(
    ("answer", "verdict", "found"),
    [
        ("throttled=0x0", "ok", "no under-voltage"),
        ("throttled=0x50005", "fault", "under-voltage now"),
        ("throttled=0x50000", "fault", "since the last boot"),
        ("VCHI initialization failed", "note", "unknown"),
    ],
)
def test_under_voltage_is_read_from_the_firmware(tmp_path, monkeypatch, answer, verdict, found):
    (tmp_path / "vcgencmd").write_text(f"#!/bin/sh\necho {answer}\n")
    (tmp_path / "vcgencmd").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert machine.power().verdict == verdict
    assert found in machine.power().found


@pytest.mark.parametrize(("degrees_c", "verdict"), [(None, "note"), (50, "ok"), (90, "fault")])
def test_heat(monkeypatch, degrees_c, verdict):
    monkeypatch.setattr(host, "temperature_c", lambda: degrees_c)
    assert machine.heat().verdict == verdict


def test_a_clock_that_is_not_set_is_no_fault(monkeypatch):
    monkeypatch.setattr(host, "utc_now", lambda: None)
    assert machine.clock().verdict == "note"


def test_the_disk_must_have_room_for_what_is_to_be_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(machine.shutil, "disk_usage", lambda _: SimpleNamespace(free=300e6))
    assert machine.disk(configured(tmp_path), running=False).verdict == "ok"
    assert machine.disk(configured(tmp_path, "clips.megabytes = 500"), running=False).verdict == "fault"
    (tmp_path / "state").touch()
    assert "no folder" in machine.disk(configured(tmp_path), running=False).found


def test_the_probe_finds_each_sensor_on_its_bus_and_takes_no_clock_chip_for_one(monkeypatch):
    clock = VirtualClock()
    lepton = EmulatedLepton([(0, np.zeros((60, 80), np.uint16))], clock, "500-0763-01").control
    clock.sleep(10)
    clock_chip = SimpleNamespace(write=lambda data: None, read=lambda count: b"\x59" * count)
    chips = {
        1: {cci.ADDRESS: lepton, 0x69: EmulatedGridEye([(0, np.zeros((8, 8)))], clock), 0x68: clock_chip},
        8: {cci.ADDRESS: lepton},
    }

    def open_i2c(number):
        if number not in chips:
            raise open_failure("i2c", FileNotFoundError(), "i2c") from FileNotFoundError()
        return EmulatedBus(chips[number])

    cameras = SimpleNamespace(Picamera2=SimpleNamespace(global_camera_info=lambda: [{"Id": "/imx708@1a"}]))
    monkeypatch.setitem(sys.modules, "picamera2", cameras)
    assert probe(open_i2c) == (
        [
            {"kind": "lepton", "spi": "/dev/spidev0.0", "i2c_bus": 1},
            {"kind": "grideye", "i2c_bus": 1, "address": 0x69},
            {"kind": "lepton", "spi": "/dev/spidev5.0", "i2c_bus": 8},
            {"kind": "camera", "number": 0},
        ],
        [],
    )


@pytest.mark.parametrize(("idle_ticks", "verdict"), [(300, "ok"), (10, "note")])
def test_the_processor_is_judged_by_the_cores_that_may_be_used(tmp_path, monkeypatch, idle_ticks, verdict):
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: {1})
    (stat := tmp_path / "stat").write_text(
        "cpu  9 0 0 9 0 0 0 0 0 0\ncpu0 0 0 0 9 0 0 0 0 0 0\ncpu1 9 0 0 0 0 0 0 0 0 0\n"
    )
    meter = machine.ProcessorMeter(stat)
    stat.write_text(
        f"cpu0 0 0 0 609 0 0 0 0 0 0\ncpu1 {609 - idle_ticks} 0 0 {idle_ticks} 0 0 0 0 0 0\nintr 5\n"
    )
    assert meter.finding().verdict == verdict
