"""Reads one sensor on a thread, for `cotwatch live`. Unlike a `Supervisor`, it needs no call of Linux's.

A thread cannot be killed, so a driver that hangs is not restarted. Its silence raises `sensor_fault`.
"""

import threading
from collections import Counter, deque
from contextlib import closing

from cotwatch.capture.opening import Source, open_source
from cotwatch.capture.registry import Sensor
from cotwatch_drivers.sensor import Clock, Frame, SensorError

_RETRY_S = 1.0
_MOST_WAITING = 120  # frames: four seconds of a webcam


class _StoppedError(Exception):
    pass


class _StoppableClock(Clock):
    """Ends a driver at its next wait."""

    def __init__(self) -> None:
        self.stop = threading.Event()

    def sleep(self, duration_s: float) -> None:
        if self.stop.wait(max(0.0, duration_s)):
            raise _StoppedError


class ReaderThread:
    def __init__(self, name: str, sensor: Sensor) -> None:
        self.name = name
        self.sensor = sensor
        self.problem: str | None = None
        """Why no frames come."""
        self.errors: Counter[str] = Counter()
        """Those of the present connection."""
        self.frames = 0
        self._waiting: deque[Frame] = deque(maxlen=_MOST_WAITING)
        self._clock = _StoppableClock()
        self._answered = threading.Event()
        self._thread = threading.Thread(target=self._read_for_ever, name=name, daemon=True)
        self._thread.start()

    def has_answered(self, within_s: float) -> bool:
        """Whether a first frame, or a `problem`, has come."""
        return self._answered.wait(within_s)

    def receive(self, now_s: float) -> list[Frame]:
        frames = [self._waiting.popleft() for _ in range(len(self._waiting))]
        self.frames += len(frames)
        return frames

    def kill(self) -> None:
        self._clock.stop.set()

    def wait(self, most_s: float) -> None:
        self._thread.join(max(0.0, most_s))

    def _read_for_ever(self) -> None:
        sensor = self.sensor
        source = Source(sensor.driver, sensor.spec.signal, sensor.model_dump(), {}, self._clock.now_s())
        while True:
            try:
                with closing(open_source(source, self._clock)) as driver:
                    while True:
                        self._waiting.append(driver.read())
                        self.problem, self.errors = None, driver.errors.copy()
                        self._answered.set()
            except _StoppedError:
                return
            except SensorError as error:
                self.problem = str(error)
            except Exception as error:  # as when a worker dies. Its text could hold a password
                self.problem = f"its reader failed ({type(error).__name__})"
            self._answered.set()
            if self._clock.stop.wait(_RETRY_S):
                return
