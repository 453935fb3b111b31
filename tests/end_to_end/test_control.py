"""The technician's commands, on the emulated rig."""

import json
import signal
import socket

import numpy as np
import pytest

from cotwatch.control import protocol
from rig import free_port, until
from support import breaths, cotwatch, json_lines, save_csv, sent_in, timeless

RIG = '[sensors.overview]\nkind = "lepton"\nvirtual = true\n[virtual]\npause_at = 14\npause_for = 15\n'


def checks(done):
    return {check["check"]: check for check in json.loads(done.stdout)["checks"]}


def test_a_box_is_checked_aimed_retuned_and_its_apnea_reported(subscriber, start_daemon, tmp_path):
    daemon = start_daemon(RIG + "[clips]\nmegabytes = 50\n")
    config, state = ("--config", daemon.config), tmp_path / "state"
    subscriber.next("vitals")
    assert (state / protocol.SOCKET_NAME).stat().st_mode & 0o777 == 0o660
    assert cotwatch("config", "set", *config, "alarms.apnea.delay", 10).returncode == 0
    daemon.process.send_signal(signal.SIGHUP)
    subscriber.next("health", lambda health: health["limits"]["apnea"]["delay"] == 10)
    daemon.config.write_text((good := daemon.config.read_text()).replace("delay = 10", "delay = 99"))
    daemon.process.send_signal(signal.SIGHUP)
    until(lambda: "the old settings stay" in daemon.log())
    assert "the reload was refused" in cotwatch("status", *config).stdout
    daemon.config.write_text(good)

    with socket.socket(socket.AF_UNIX) as stuck, protocol.address(state) as address:
        stuck.connect(address)
        stuck.sendall(b"record")  # and it never reads
        found = checks(cotwatch("doctor", "--json", *config))
        apnea = subscriber.next("alarm/apnea", lambda alarm: alarm["active"])
    assert {found[name]["verdict"] for name in ("monitor", "broker", "overview noise")} == {"ok"}
    assert apnea["t"] - apnea["onset"] == pytest.approx(10, abs=0.3)
    status = cotwatch("status", *config).stdout
    assert "ALARM apnea" in status
    assert "apnea 10 s" in status
    assert cotwatch("aim", *config, "--seconds", 0.5).stdout.startswith("overview: ")
    assert (
        "frames of overview" in cotwatch("record", *config, "-o", tmp_path / "a.mcap", "--seconds", 1).stdout
    )

    subscriber.next("event", lambda event: event.get("outcome") == "recovered")
    assert cotwatch("report", state, "-o", tmp_path / "a.html").returncode == 0  # before its minute is stored
    page = (tmp_path / "a.html").read_text()
    assert "1 apnea detected" in page
    assert "a virtual infant" in page
    assert set(np.diff([vitals["t"] for vitals in subscriber.all("vitals")])) == {1}
    daemon.process.terminate()
    daemon.process.wait()
    assert cotwatch("export", state, "-o", tmp_path / "a.csv").returncode == 0
    assert "Apnea" in (tmp_path / "a.csv").read_text()
    (clip,) = state.glob("clips/*")
    said = [each for each in sent_in(clip) if each[0].endswith(("/vitals", "/event"))]
    again = json_lines(cotwatch("replay", "--json", clip).stdout)
    assert [(p["t"], p.get("rr"), p.get("onset")) for _, p in said if p["t"] < 25] == [
        (p["t"], p.get("rr"), p.get("onset"))
        for topic, p in again
        if topic.endswith(("vitals", "event")) and p["t"] < 25
    ]


def test_neither_a_second_run_nor_a_replay_speaks_for_a_live_bed(
    mosquitto, subscriber, start_daemon, tmp_path
):
    config = ("--config", start_daemon().config)
    subscriber.next("vitals")
    assert "already being watched" in cotwatch("run", *config).stderr
    belt = save_csv(tmp_path / "belt.csv", *breaths(5, (0, 3)))
    replay = cotwatch("replay", *config, "--breathing", belt, "--mqtt", f"127.0.0.1:{mosquitto.port}")
    assert "b is online" in replay.stderr
    assert subscriber.all("status") == ["online"]
    assert len({vitals["boot"] for vitals in subscriber.all("vitals")}) == 1


def test_without_a_daemon_the_sensors_are_read_directly(tmp_path):
    config, recording = ("--config", tmp_path / "c.toml"), tmp_path / "a.mcap"
    cotwatch("config", "init", *config, "--virtual", "--mqtt", f"127.0.0.1:{free_port()}")
    assert "no monitor is running" in cotwatch("status", *config).stderr
    assert cotwatch("record", *config, "-o", recording, "--seconds", 8).returncode == 0
    said = timeless(sent_in(recording))
    assert len(said) > 7
    assert timeless(json_lines(cotwatch("replay", "--json", recording).stdout)) == said
    assert "never replaces" in cotwatch("record", *config, "-o", recording).stderr


def test_the_doctor_names_each_fault_with_its_remedy(tmp_path):
    tables = f'mqtt.port = {free_port()}\n[sensors.eye]\nkind = "grideye"\ni2c_bus = 250\n'
    (tmp_path / "c.toml").write_text(f'bed = "b"\nstate_dir = "state"\n{tables}')
    done = cotwatch("doctor", "--json", "--config", tmp_path / "c.toml")
    faults = {name: check["remedy"] for name, check in checks(done).items() if check["verdict"] == "fault"}
    assert done.returncode == 1
    assert set(faults) >= {"bus i2c-250", "broker", "eye"}
    assert all(faults.values())


def test_the_doctor_passes_no_monitor_that_has_a_sensor_fault(subscriber, start_daemon):
    daemon = start_daemon('[sensors.eye]\nkind = "lepton"\nfile = "none.npz"\n')
    alarm = subscriber.next("alarm/sensor_fault", lambda alarm: alarm["active"])
    found = checks(cotwatch("doctor", "--json", "--config", daemon.config))["sensor_fault"]
    assert (found["verdict"], found["found"]) == ("fault", alarm["text"])
