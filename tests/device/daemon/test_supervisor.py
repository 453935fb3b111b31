"""Real reader processes. The supervisor's clock is the test's own, so its long waits cost nothing."""

import os
import signal

import pytest

from cotwatch.config.model import Virtual
from cotwatch.config.sensors import CameraSensor, GridEyeSensor
from cotwatch.daemon.supervisor import ReaderProcess, Supervisor
from rig import until


@pytest.fixture
def supervise():
    supervisors = []

    def start(sensor):
        supervisors.append(Supervisor("s", sensor.model_dump(), Virtual().model_dump(), 0))
        supervisors[0].tend(0)
        return supervisors[0]

    yield start
    if supervisors[0].reader:
        supervisors[0].reader.process.kill()
        supervisors[0].wait(5)


def bury(supervisor, now_s):
    supervisor.wait(30)
    supervisor.tend(now_s)
    assert supervisor.reader is None


def test_retries_slow_down_but_never_stop(supervise):
    supervisor, now_s, waits_s = supervise(GridEyeSensor(kind="grideye", i2c_bus=250)), 0, []
    for _ in range(6):
        bury(supervisor, failed_s := now_s)
        while supervisor.reader is None:
            supervisor.tend(now_s := now_s + 1)
        waits_s.append(now_s - failed_s)
    assert waits_s == [1, 2, 4, 8, 10, 10]


def test_a_reader_that_cannot_be_killed_gets_no_company(supervise, monkeypatch):
    supervisor = supervise(GridEyeSensor(kind="grideye", virtual=True))
    stuck = supervisor.reader
    os.kill(stuck.process.pid, signal.SIGSTOP)
    monkeypatch.setattr(ReaderProcess, "kill", lambda self: None)  # as inside the kernel
    for now_s in range(300):
        supervisor.tend(now_s)
    assert supervisor.reader is stuck
    assert "reboot" in supervisor.problem
    stuck.process.kill()
    bury(supervisor, 300)
    supervisor.tend(301)
    until(lambda: supervisor.receive(301))
    assert supervisor.problem is None


@pytest.mark.parametrize(
    ("failure", "told"),
    [("ValueError('numpy.dtype size changed')", "another NumPy"), ("KeyError('odd')", "KeyError: 'odd'")],
)
def test_a_library_that_fails_is_explained(supervise, tmp_path, monkeypatch, failure, told):
    (tmp_path / "picamera2.py").write_text(f"raise {failure}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    supervisor = supervise(CameraSensor(kind="camera"))
    bury(supervisor, 1)
    assert told in supervisor.problem
