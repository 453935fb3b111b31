"""Reads a Lepton's video through pylepton, for those who have it installed."""

import importlib
import signal
from collections import Counter
from contextlib import ExitStack
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.lepton.video import RESYNC_S
from cotwatch_drivers.lepton.vospi import LEPTON_2, Layout
from cotwatch_drivers.sensor import Clock, Frame, SensorError, open_failure


class Pylepton:
    """A `Video` that checks no CRC and reads only 80×60. Main thread only."""

    telemetry = False

    def __init__(self, name: str, clock: Clock) -> None:
        self.name = name
        self._clock = clock
        self._exit = ExitStack()
        self._previous: NDArray[np.uint16] | None = None
        try:
            self._lepton = self._exit.enter_context(importlib.import_module("pylepton").Lepton(name))
        except (ImportError, SyntaxError) as error:
            raise SensorError(
                f"pylepton cannot be loaded ({error}); take `backend` out of the file"
            ) from error
        except OSError as error:
            raise open_failure(name, error, "spi") from error

    def start(self, layout: Layout) -> None:
        if layout != LEPTON_2:
            raise SensorError("pylepton cannot read a Lepton 3; take `backend` out of the file")
        self._clock.sleep(RESYNC_S)

    def capture(self, deadline_s: float, errors: Counter[str]) -> Frame | None:
        while (left_s := deadline_s - self._clock.now_s()) > 0:
            try:
                pixels = self._capture_within(left_s)
            except TimeoutError:
                break
            except OSError as error:
                raise SensorError(f"pylepton cannot read {self.name} ({error}); try without it") from error
            if self._previous is None or not np.array_equal(pixels, self._previous):
                self._previous = pixels
                return Frame(self._clock.now_s(), pixels)
        errors["quiet"] += 1
        return None

    def speed_problem(self) -> str | None:
        return None  # it does not show its reads

    def close(self) -> None:
        self._exit.close()

    def _capture_within(self, duration_s: float) -> NDArray[np.uint16]:
        """On a dead bus its `capture` loops for ever, and only a signal gets out of that."""

        def expire(*_: object) -> NoReturn:
            raise TimeoutError

        before = signal.signal(signal.SIGALRM, expire)
        signal.setitimer(signal.ITIMER_REAL, duration_s)
        try:
            return np.array(self._lepton.capture()[0], np.uint16).reshape(LEPTON_2.shape)
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, before)
