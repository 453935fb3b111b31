"""The process that reads one sensor. It ends at its first failure, and the daemon starts another."""

import ctypes
import json
import math
import os
import signal
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from cotwatch.capture.frame_ring import Report, Sender
from cotwatch.capture.opening import SOURCE_VARIABLE, EndOfFileError, Source, open_source
from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.sensor import Clock, Sensor, SensorError

_REPORT_S = 1.0
_LONGEST_PROBLEM = 500
_PR_SET_PDEATHSIG = 1  # from Linux's prctl.h
_NICENESS = -10  # a Lepton loses sync if it is kept waiting for a few milliseconds


class _ReportingClock(Clock):
    """A driver that waits on its clock is alive. One that hangs anywhere else falls silent, and is killed."""

    def __init__(self, report: Callable[[], None]) -> None:
        self._report = report
        self._due_s = -math.inf

    def sleep(self, duration_s: float) -> None:
        while True:
            if self.now_s() >= self._due_s:
                self._due_s = self.now_s() + _REPORT_S
                self._report()
            super().sleep(min(duration_s, _REPORT_S))
            if (duration_s := duration_s - _REPORT_S) <= 0:
                return


def read_until_failure(source: Source, sender: Sender) -> None:
    sensor: Sensor | None = None
    errors: Counter[str] = Counter()

    def report(problem: str | None = None, *, final: bool = False) -> None:
        sender.report(Report(errors + sensor.errors if sensor else errors, problem, final))

    clock = _ReportingClock(report)
    try:
        sensor = open_source(source, clock)
        while True:
            if not sender.send(sensor.read()):
                errors["dropped"] += 1
            clock.sleep(0)
    except SensorError as error:
        report(str(error)[:_LONGEST_PROBLEM], final=isinstance(error, EndOfFileError))
    if sensor:
        sensor.close()


def main() -> None:
    parent, socket_fd, ring_fd = map(int, sys.argv[1:4])
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:  # it died before that call
        return
    for number in (signal.SIGINT, signal.SIGHUP):  # Ctrl-C and a reload are the daemon's to handle
        signal.signal(number, signal.SIG_IGN)
    source = Source(*json.loads(os.environ[SOURCE_VARIABLE]))
    if source.signal == SensorKind.LEPTON and not any(
        map(source.keys.get, ("file", "virtual", "device", "url"))
    ):
        with suppress(PermissionError):
            os.nice(_NICENESS)
    read_until_failure(source, Sender(socket_fd, ring_fd))


if __name__ == "__main__":
    main()
