"""Real worker processes. The supervisor's clock is the test's own, so its long waits cost nothing."""

import os
import signal

import pytest

from cotwatch.capture.registry import CameraTable, GridEyeTable
from cotwatch.capture.supervisor import Supervisor, WorkerProcess
from cotwatch.config.model import Virtual
from rig import until


@pytest.fixture
def supervise():
    supervisors = []

    def start(sensor):
        supervisors.append(Supervisor("s", sensor, Virtual().model_dump(), 0))
        supervisors[0].supervise(0)
        return supervisors[0]

    yield start
    if supervisors[0].worker:
        supervisors[0].worker.process.kill()
        supervisors[0].wait(5)


def reap(supervisor, now_s):
    supervisor.wait(30)
    supervisor.supervise(now_s)
    assert supervisor.worker is None


def test_retries_slow_down_but_never_stop(supervise):
    supervisor, now_s, waits_s = supervise(GridEyeTable(kind="grideye", i2c_bus=250)), 0, []
    for _ in range(6):
        reap(supervisor, failed_s := now_s)
        while supervisor.worker is None:
            supervisor.supervise(now_s := now_s + 1)
        waits_s.append(now_s - failed_s)
    assert waits_s == [1, 2, 4, 8, 10, 10]


def test_a_worker_that_cannot_be_killed_gets_no_successor(supervise, monkeypatch):
    supervisor = supervise(GridEyeTable(kind="grideye", virtual=True))
    stuck = supervisor.worker
    os.kill(stuck.process.pid, signal.SIGSTOP)
    monkeypatch.setattr(WorkerProcess, "kill", lambda self: None)  # as inside the kernel
    for now_s in range(300):
        supervisor.supervise(now_s)
    assert supervisor.worker is stuck
    assert "reboot" in supervisor.problem
    stuck.process.kill()
    reap(supervisor, 300)
    supervisor.supervise(301)
    until(lambda: supervisor.receive(301))
    assert supervisor.problem is None


@pytest.mark.parametrize(
    ("failure", "told"),
    [("ValueError('numpy.dtype size changed')", "another NumPy"), ("KeyError('odd')", "KeyError: 'odd'")],
)
def test_a_library_that_fails_is_explained(supervise, tmp_path, monkeypatch, failure, told):
    (tmp_path / "picamera2.py").write_text(f"raise {failure}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    supervisor = supervise(CameraTable(kind="camera"))
    reap(supervisor, 1)
    assert told in supervisor.problem


def test_a_streams_path_and_a_password_given_as_its_file_stay_unseen(supervise):
    keys = {"url": "rtsp://127.0.0.1/hunter2", "username": "me", "password_file": "/nowhere/hunter2"}
    supervisor = supervise(CameraTable(kind="camera", **keys))
    assert "hunter2" not in repr(supervisor.worker.process.args)
    reap(supervisor, 1)
    assert "password file of the camera at 127.0.0.1 cannot be read" in supervisor.problem
    assert "hunter2" not in supervisor.problem
