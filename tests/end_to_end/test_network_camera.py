"""`live` and the daemon side by side, on the virtual infant as H.264 from a real RTSP server."""

import json
import os
import signal
import statistics
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing
from datetime import datetime
from pathlib import Path

import pytest

from cotwatch.recording.reader import RecordingReader
from cotwatch_drivers.sim import Infant, Room, Script, Span, camera_frames
from rig import until
from rtsp_rig import MEDIAMTX, PASSWORD, USERNAME, MediaMtx, Publisher, encode
from support import check_schema, cotwatch

WITHOUT_UNIX = Path(__file__).parents[1] / "without_unix.py"
SECRET = PASSWORD[:4]  # which is the same when it is quoted for an address


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def server(tmp_path, stack):
    if MEDIAMTX is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("MediaMTX is not on the PATH")
    stack.callback((server := MediaMtx(tmp_path)).kill)
    return server


@pytest.fixture
def publish(tmp_path, server, stack):
    def start(script, frames_per_s=15, kbit_per_s=300, b_frames=0):
        room = Room(clock=True)
        film = camera_frames(Infant(script, 3), shape=(192, 256), frames_per_s=frames_per_s, room=room)
        path = encode(tmp_path / "a.mp4", (pixels for _, pixels in film), frames_per_s, kbit_per_s, b_frames)
        return stack.enter_context(closing(Publisher(path, server.url)))

    return start


class LiveCommand:
    """With a `Subscriber`'s `all`. It runs without Unix's calls, as it must on other systems."""

    def __init__(self, folder, *arguments):
        self.lines, self.errors = [], folder / "live.log"
        command = [sys.executable, WITHOUT_UNIX, "live", "--json", *arguments]
        with self.errors.open("w") as errors:
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True)
        self._reader = threading.Thread(
            target=lambda: self.lines.extend(map(json.loads, self.process.stdout))
        )
        self._reader.start()

    def all(self, leaf):
        return [line["payload"] for line in self.lines if line["topic"].endswith(f"/{leaf}")]

    def close(self):
        self.process.terminate()
        self._reader.join()
        return self.process.wait()


def login(server):
    return "--camera", server.url, "--username", USERNAME, "--password-file", server.password_file


@pytest.fixture
def watch(tmp_path, server, stack, subscriber, start_daemon):
    def start(*options):
        table = f'[sensors.camera]\nkind = "camera"\nurl = "{server.url}"\n'
        daemon = start_daemon(f'{table}username = "{USERNAME}"\npassword_file = "camera-password"')
        return stack.enter_context(closing(LiveCommand(tmp_path, *login(server), *options))), daemon

    return start


def until_both(watchers, leaf, wanted):
    for watcher in watchers:
        until(lambda: watcher.all(leaf) and wanted(watcher.all(leaf)[-1]), 90)  # noqa: B023 (called at once)


def test_both_give_the_rate_and_the_apnea_and_neither_the_password(tmp_path, publish, watch, subscriber):
    publish(Script(duration_s=62, pauses=[Span(30, 32)]))
    live, daemon = watch("--record", tmp_path / "live.mcap")
    until_both((live, subscriber), "alarm/apnea", lambda alarm: alarm["active"])
    processes = [live.process.pid, daemon.process.pid, *daemon.readers()]
    seen = [Path(f"/proc/{pid}/{part}").read_text() for pid in processes for part in ("cmdline", "environ")]
    assert live.close() == 0
    for watcher in (live, subscriber):
        rates = [vitals["rr"]["value"] for vitals in watcher.all("vitals") if vitals["rr"]["value"]]
        assert len(rates) >= 5
        assert statistics.median(rates) == pytest.approx(45, abs=4)
        alarm = watcher.all("alarm/apnea")[-1]
        assert alarm["t"] - alarm["onset"] == pytest.approx(20, abs=1)
        assert not any(
            vitals["rr"]["value"] for vitals in watcher.all("vitals") if vitals["t"] > alarm["t"] - 15
        )
    for line in live.lines:
        check_schema(line["topic"], line["payload"])
    recording = RecordingReader(tmp_path / "live.mcap")
    seen += [daemon.log(), live.errors.read_text(), live.lines, subscriber.packets, recording.setup]
    assert SECRET not in repr([*seen, *recording.messages()])
    assert "ALARM apnea" in cotwatch("replay", tmp_path / "live.mcap").stdout


def test_a_server_that_dies_freezes_or_falls_behind_is_a_fault_that_mends(server, publish, watch, subscriber):
    publisher = publish(Script(duration_s=40))
    live, daemon = watch()
    watchers = live, subscriber

    def set_speed(speed):
        publisher.speed = speed

    until_both(watchers, "vitals", lambda vitals: vitals["rr"]["value"])
    for spoil, mend, told, within_s in (
        (server.kill, server.start, "cannot be read (Connection refused)", 6),
        (
            lambda: server.process.send_signal(signal.SIGSTOP),
            lambda: server.process.send_signal(signal.SIGCONT),
            "does not answer",
            6,
        ),
        (lambda: set_speed(0.4), lambda: set_speed(1), "late, and so would an alarm", 8),
    ):
        spoil()
        spoilt_at = time.time()
        until_both(watchers, "alarm/sensor_fault", lambda alarm: alarm["active"])
        for watcher in watchers:
            raised_at = datetime.fromisoformat(watcher.all("alarm/sensor_fault")[-1]["time"]).timestamp()
            assert raised_at - spoilt_at <= within_s
        until(lambda: told in daemon.log() and told in live.errors.read_text())  # noqa: B023 (called at once)
        mend()
        until_both(watchers, "alarm/sensor_fault", lambda alarm: not alarm["active"])
        until_both(watchers, "vitals", lambda vitals: vitals["rr"]["value"])
    assert not any(alarm["active"] for watcher in watchers for alarm in watcher.all("alarm/apnea"))


def test_a_wrong_login_or_path_gets_its_own_message(server, publish, start_daemon, watch):
    publish(Script(duration_s=2))
    assert "wants a login" in cotwatch("live", "--camera", server.url).stderr
    assert "has no such stream" in cotwatch("live", *login(server), "--lepton", f"{server.url}s").stderr
    server.password_file.write_text(f"{PASSWORD}?")
    live, daemon = watch()
    assert live.process.wait(60) == 1
    told = f"the camera at 127.0.0.1:{server.port} refused the login; check the username and the password\n"
    assert live.errors.read_text() == f"cotwatch: {told}"
    until(lambda: told in daemon.log())
    assert SECRET not in daemon.log()
    server.password_file.write_text(PASSWORD)
    until(lambda: "frames are coming" in daemon.log())


def test_doctor_says_what_to_set_in_a_poor_stream(tmp_path, server, publish, mosquitto):
    publish(Script(duration_s=12), frames_per_s=6, kbit_per_s=20, b_frames=2)
    config = "--config", tmp_path / "bed.toml"
    assert cotwatch("config", "init", *config, *login(server), "--mqtt", f"127.0.0.1:{mosquitto.port}").stdout
    assert cotwatch("config", "set", *config, "state_dir", "state").returncode == 0
    checks = {
        each["check"]: each for each in json.loads(cotwatch("doctor", "--json", *config).stdout)["checks"]
    }
    assert checks["camera"]["verdict"] == "ok"
    assert "too few for the pulse" in checks["camera frame rate"]["found"]
    assert "h264 of 256×192" in checks["camera compression"]["found"]
    assert "set a constant bit rate of 100 kbit/s" in checks["camera compression"]["remedy"]
    assert checks["camera B-frames"]["verdict"] == "note"
