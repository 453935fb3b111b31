"""Keeps one sensor's worker running: starts it, kills it when it hangs, and tries again for ever."""

import json
import logging
import math
import os
import subprocess
import sys
from collections import Counter
from contextlib import suppress

from cotwatch.capture.frame_ring import Receiver, Report
from cotwatch.capture.opening import SOURCE_VARIABLE, Source
from cotwatch.capture.registry import Sensor
from cotwatch_drivers.sensor import Frame

_log = logging.getLogger(__name__)

_STARTING_S = 30.0  # loading picamera2 on a small Pi is slow
_HEARTBEAT_TIMEOUT_S = 6.0  # without a heartbeat; longer than any blocking call of a driver
_CLOSING_S = 2.0
_DYING_S = 10.0
_RETRY_S = (1.0, 10.0)
_RECOVERED_S = 30.0  # of frames, after which the next failure is retried quickly again
_PIPE_BYTES = 65536
_LONGEST_ERROR_LINE = 300


class WorkerProcess:
    """One run of a worker. No method blocks."""

    def __init__(self, source: Source) -> None:
        self.receiver = Receiver()
        self.last_error_line = ""
        fds = self.receiver.sender_fds
        arguments = map(str, (os.getpid(), *fds))
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "cotwatch.capture.worker", *arguments],
                env=os.environ | {SOURCE_VARIABLE: json.dumps(source)},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                bufsize=0,
                pass_fds=fds,
            )
        except OSError:
            self.receiver.close()
            raise
        assert self.process.stderr
        self._stderr = self.process.stderr
        os.set_blocking(self._stderr.fileno(), False)

    def drain_stderr(self) -> None:
        """Empties the pipe, so that a talkative library neither stalls its reader nor floods the journal."""
        if lines := (self._stderr.read(_PIPE_BYTES) or b"").decode(errors="replace").strip().splitlines():
            self.last_error_line = lines[-1][:_LONGEST_ERROR_LINE]

    def kill(self) -> None:
        self.process.kill()

    def close(self) -> None:
        self._stderr.close()
        self.receiver.close()


class Supervisor:
    """Times are on the monotonic clock."""

    def __init__(self, name: str, sensor: Sensor, story: dict[str, float], view: int) -> None:
        self.name = name
        self.sensor = sensor
        self.worker: WorkerProcess | None = None
        self.problem: str | None = None
        """Why no frames come."""
        self.frames = 0
        self.restarts = 0
        self._source = Source(
            sensor.driver, sensor.spec.signal, sensor.model_dump() | {"view": view}, story, math.nan
        )
        self._earlier_errors: Counter[str] = Counter()
        self._errors: Counter[str] = Counter()
        self._failure_reported = False  # whether the present worker's failure has been reported
        self._due_s = -math.inf  # to start a worker, or to kill the one there is
        self._killed_s = math.inf
        self._working_since_s = math.inf
        self._retry_s = _RETRY_S[0]

    @property
    def errors(self) -> Counter[str]:
        return self._earlier_errors + self._errors

    def receive(self, now_s: float) -> list[Frame]:
        frames = []
        for item in self.worker.receiver.receive() if self.worker else ():
            if not self._failure_reported:
                self._due_s = now_s + _HEARTBEAT_TIMEOUT_S
            if isinstance(item, Report):
                self._take_report(item, now_s)
            else:
                frames.append(item)
        self.frames += len(frames)
        if frames and not self._failure_reported and self._working_since_s > now_s:
            self._working_since_s, self.problem = now_s, None
            _log.info("%s: frames are coming", self.name)
        return frames

    def supervise(self, now_s: float) -> None:
        """Call it a few times a second, after `receive`."""
        worker = self.worker
        if worker is None:
            if now_s >= self._due_s:
                self._start(now_s)
            return
        worker.drain_stderr()
        if worker.process.poll() is not None:
            self._reap(worker, now_s)
        elif now_s - self._killed_s > _DYING_S:
            # No other is started: it would find the device busy, or stick in the same place.
            self._fail("its reader is stuck in the kernel; reboot the Pi")
        elif now_s >= self._due_s and self._killed_s > now_s:
            if not self._failure_reported:
                self._fail("its reader hung, and was killed; check the sensor's cable and power")
            worker.kill()
            self._killed_s = now_s

    def kill(self) -> None:
        if self.worker:
            self.worker.kill()

    def wait(self, most_s: float) -> None:
        if self.worker:
            with suppress(subprocess.TimeoutExpired):
                self.worker.process.wait(max(0.0, most_s))

    def _start(self, now_s: float) -> None:
        if not self.frames:  # a file that turns up late still plays from its beginning
            self._source = self._source._replace(start_s=now_s)
        self._failure_reported, self._killed_s = False, math.inf
        try:
            self.worker, self._due_s = WorkerProcess(self._source), now_s + _STARTING_S
        except OSError as error:
            self._fail(f"its reader cannot be started ({error.strerror})")
            self._back_off(now_s)

    def _take_report(self, report: Report, now_s: float) -> None:
        self._errors = Counter(report.errors)
        if report.problem:
            self._fail(report.problem)
            self._due_s = now_s + _CLOSING_S
        if report.final:
            self._retry_s = math.inf

    def _reap(self, worker: WorkerProcess, now_s: float) -> None:
        self.receive(now_s)  # it may have reported a problem just before its end
        worker.drain_stderr()
        if not self._failure_reported:
            self._fail(
                f"its reader died with status {worker.process.returncode} {worker.last_error_line}".strip()
            )
        worker.close()
        self.worker, self._earlier_errors, self._errors = None, self.errors, Counter()
        self._back_off(now_s)

    def _back_off(self, now_s: float) -> None:
        if math.isinf(self._retry_s):
            self._due_s = math.inf
            return
        if now_s - self._working_since_s >= _RECOVERED_S:
            self._retry_s = _RETRY_S[0]
        self._due_s, self._working_since_s = now_s + self._retry_s, math.inf
        self._retry_s = min(2 * self._retry_s, _RETRY_S[1])
        self.restarts += 1

    def _fail(self, problem: str) -> None:
        if problem != self.problem:
            _log.warning("%s: %s", self.name, problem)
        self.problem, self._failure_reported = problem, True
