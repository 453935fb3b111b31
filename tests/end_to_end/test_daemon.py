"""`cotwatch run` in real time, with real readers and a real broker."""

import os
import signal
import socket
import statistics
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from cotwatch_drivers.sim import Infant, Script, lepton_frames
from rig import alive, until
from support import save_npz

LEPTON = '[sensors.overview]\nkind = "lepton"\nvirtual = true\n'
FULL_RIG = f"""{LEPTON}
[sensors.left]
kind = "lepton"
virtual = true
[sensors.right]
kind = "lepton"
virtual = true
[sensors.thermopile]
kind = "grideye"
virtual = true
[sensors.camera]
kind = "camera"
virtual = true
width = 128
height = 96
fps = 15
[virtual]
rate = 52
pause_at = 22
pause_for = 24
"""
# The real camera driver loads this in place of picamera2.
LOOSE_CABLE = """
import pathlib, time
import numpy as np
from cotwatch_drivers.camera.emulator import EmulatedPicamera
from cotwatch_drivers.camera.library_emulator import EmulatedLibrary
from cotwatch_drivers.sensor import Clock

def loose_camera():
    camera = EmulatedPicamera([(0.0, np.full((240, 320, 3), 99, np.uint8))], Clock())
    loose_s = time.monotonic() + 1
    camera.streams = lambda t: t < loose_s
    camera.hangs_on_stop = True
    return camera

Picamera2 = EmulatedLibrary({"/base/imx219@10": loose_camera}, ["imx219.json"])
"""


def has_rate(vitals):
    return vitals["rr"]["value"] is not None


def active(alarm):
    return alarm["active"]


def offline(status):
    return status == "offline"


def test_the_full_rig_shows_the_virtual_infants_rate_and_apnea(subscriber, start_daemon):
    start_daemon(FULL_RIG)
    apnea = subscriber.next("alarm/apnea", active, within_s=90)
    subscriber.next("alarm/apnea", lambda alarm: not alarm["active"])
    assert apnea["onset"] == pytest.approx(22, abs=1)
    assert apnea["t"] - apnea["onset"] == pytest.approx(20, abs=0.3)
    rates = [vitals["rr"]["value"] for vitals in subscriber.all("vitals") if has_rate(vitals)]
    assert statistics.median(rates) == pytest.approx(52, abs=4)
    sensors = subscriber.all("health")[-1]["sensors"]
    assert len(sensors) == 5
    assert all(sensor["frames_per_s"] > 5 and sensor["input"] == "virtual" for sensor in sensors.values())
    numbers = [packet.payload["seq"] for packet in subscriber.packets[1:]]
    assert numbers == sorted(set(numbers))


def test_a_hung_sensor_is_a_fault_until_a_new_reader_brings_it_back(subscriber, start_daemon):
    daemon = start_daemon(LEPTON)
    stopped_s = subscriber.next("vitals", has_rate)["t"]
    (reader,) = daemon.readers()
    os.kill(reader, signal.SIGSTOP)
    fault = subscriber.next("alarm/sensor_fault", active)
    assert (fault["sensors"], fault["priority"]) == (["overview"], "high")
    assert fault["t"] - fault["onset"] < 5.5
    assert fault["onset"] > stopped_s - 0.5
    rr = subscriber.next("vitals")["rr"]
    assert (rr["value"], rr["reason"]) == (None, "no_frames")
    subscriber.next("alarm/sensor_fault", lambda alarm: not alarm["active"])
    subscriber.next("vitals", has_rate)
    assert set(np.diff([vitals["t"] for vitals in subscriber.all("vitals")])) == {1}
    assert not any(map(active, subscriber.all("alarm/apnea")))
    assert not alive(reader)
    assert "overview: its reader hung" in daemon.log()


def test_a_file_may_turn_up_late_and_its_end_is_a_dead_sensor(subscriber, start_daemon, tmp_path):
    daemon = start_daemon('[sensors.night]\nkind = "lepton"\nfile = "night.npz"\n')
    until(lambda: "no such file" in daemon.log())
    save_npz(tmp_path / "new.npz", lepton_frames(Infant(Script(duration_s=12), 3))).rename(
        tmp_path / "night.npz"
    )
    subscriber.next("vitals", has_rate)
    assert subscriber.next("alarm/sensor_fault", active)["sensors"] == ["night"]
    assert "night.npz has ended" in daemon.log()
    assert daemon.readers() == []


def test_it_starts_with_no_sensor_and_no_broker_and_says_so(idle_mosquitto, subscribe, start_daemon):
    daemon = start_daemon('[sensors.eye]\nkind = "grideye"\ni2c_bus = 250\n')
    until(lambda: "alarm sensor_fault" in daemon.log())
    idle_mosquitto.start()
    subscriber = subscribe()
    assert subscriber.next("alarm/sensor_fault", active)["sensors"] == ["eye"]
    health = subscriber.next("health")["sensors"]["eye"]
    assert health["restarts"] > 1
    assert "/dev/i2c-250 does not exist" in health["problem"]
    assert daemon.log().count("cannot be reached") == daemon.log().count("does not exist") == 1


def test_a_killed_daemon_goes_offline_and_takes_its_readers_along(subscriber, start_daemon):
    daemon = start_daemon(LEPTON)
    until(lambda: "frames are coming" in daemon.log())
    (reader,) = daemon.readers()
    os.kill(reader, signal.SIGSTOP)  # so that it cannot notice by itself
    daemon.kill()
    subscriber.next("status", offline, within_s=5)
    until(lambda: not alive(reader), within_s=5)


def test_a_frozen_daemon_goes_offline_and_comes_back(subscriber, start_daemon):
    daemon = start_daemon()
    subscriber.next("vitals")
    daemon.process.send_signal(signal.SIGSTOP)
    subscriber.next("status", offline, within_s=20)
    daemon.process.send_signal(signal.SIGCONT)
    assert subscriber.next("status") == "online"
    assert "no sensors are configured" in daemon.log()


def test_a_camera_that_hangs_on_stopping_is_killed_and_cannot_hold_up_the_end(
    subscriber, start_daemon, tmp_path
):
    (tmp_path / "picamera2.py").write_text(LOOSE_CABLE)
    path = f"{tmp_path}:{os.environ.get('PYTHONPATH', '')}".rstrip(":")
    daemon = start_daemon('[sensors.cam]\nkind = "camera"\n', environment={"PYTHONPATH": path})
    until(lambda: daemon.log().count("check the camera's cable") == 2)
    (reader,) = daemon.readers()
    daemon.process.terminate()
    assert daemon.process.wait(5) == 0
    assert not alive(reader)
    subscriber.next("status", offline)


def test_systemd_hears_that_it_is_ready_and_then_from_the_alarm_loop(start_daemon):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("")  # Linux picks an abstract name
        manager.settimeout(30)
        start_daemon(environment={"NOTIFY_SOCKET": "@" + manager.getsockname()[1:].decode()})
        assert [manager.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]


def test_steps_of_the_wall_clock_change_no_alarm(subscriber, start_daemon, tmp_path):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if library is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("libfaketime is not installed")
    offset = tmp_path / "offset"
    offset.write_text("+0")
    faked = {"FAKETIME_TIMESTAMP_FILE": str(offset), "FAKETIME_NO_CACHE": "1", "DONT_FAKE_MONOTONIC": "1"}
    start_daemon(environment={"LD_PRELOAD": str(library), **faked})
    for step in ("+1y", "-1y"):
        subscriber.next("vitals", lambda vitals: vitals["t"] % 3 == 0)
        (tmp_path / "next").write_text(step)
        (tmp_path / "next").rename(offset)
    assert subscriber.next("alarm/no_breathing_signal", active)["t"] == 20
    assert sum(packet.payload["active"] for packet in subscriber.packets if "alarm" in packet.topic) == 1
    vitals = subscriber.all("vitals")
    assert set(np.diff([each["t"] for each in vitals])) == {1}
    if vitals[0]["time"]:  # not on a machine whose clock timesyncd has yet to set
        times = [datetime.fromisoformat(each["time"]) for each in vitals]
        assert (max(times) - min(times)).days >= 729
