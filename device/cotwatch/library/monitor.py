"""The monitor for frames that come from the user's own code."""

import math
import threading
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from cotwatch.core import monitor as core
from cotwatch.errors import InputError
from cotwatch.importers.limits import LONGEST_GAP_S
from cotwatch.importers.npz import frame_mismatch
from cotwatch.library.runs import Said, chosen, shifted
from cotwatch.schema.messages import Alarm, Event, Message, Vitals
from cotwatch.schema.settings import PROFILES, SensorKind, Settings

_MOST_REPEATS = 50  # of one time in a row. A coarse clock repeats a few; the core ignores those frames


class Monitor:
    """Watches one bed. Times are in seconds on any clock of yours, and the messages' are on the same one."""

    def __init__(self, sensors: Mapping[str, str], profile: str = "neonate") -> None:
        """`sensors` gives each name its kind: `lepton`, `grideye`, `camera` or `breathing`."""
        if not (isinstance(sensors, Mapping) and all(isinstance(name, str) for name in sensors)):
            raise InputError("sensors: give each name its kind, as in {'cot': 'camera'}")
        self._kinds = {name: SensorKind(chosen("kind", kind, SensorKind)) for name, kind in sensors.items()}
        self._core = core.Monitor(
            Settings(profile=PROFILES[chosen("profile", profile, PROFILES)]), self._kinds
        )
        self._origin_s: int | None = None
        self._latest_s = 0.0
        self._frames_at = dict.fromkeys(sensors, -math.inf)
        self._repeats = dict.fromkeys(sensors, 0)
        self._lock = threading.Lock()

    def feed(self, sensor: str, t: float, pixels: ArrayLike) -> list[Said]:
        """Takes one frame, or one value of a waveform. Returns the messages that are due by then."""
        kind = self._kinds[chosen("sensor", sensor, self._kinds)]
        frame = np.array(pixels, ndmin=1)  # a copy, since a capture library may fill the same buffer again
        if mismatch := frame_mismatch(kind, frame.shape, frame.dtype):
            raise InputError(f"{sensor}: a frame {mismatch}")
        with self._lock:
            since_start_s = self._since_start_s(t)
            self._require_progress(sensor, float(t))
            return self._on_your_clock(self._core.feed(sensor, since_start_s, frame))

    def tick(self, t: float) -> list[Said]:
        """Says that time has passed. Call it while no frames come, or no alarm can rise for that."""
        with self._lock:
            return self._on_your_clock(self._core.tick(self._since_start_s(t)))

    def _require_progress(self, sensor: str, t: float) -> None:
        step_s = t - self._frames_at[sensor]
        if step_s < 0:
            raise InputError(f"{sensor}: time goes back by {-step_s:g} s")
        self._frames_at[sensor], self._repeats[sensor] = t, 0 if step_s else self._repeats[sensor] + 1
        if self._repeats[sensor] > _MOST_REPEATS:
            raise InputError(f"{sensor}: time stands still at {t} s, so nothing is being watched")

    def _since_start_s(self, t: float) -> float:
        if not math.isfinite(t):
            raise InputError(f"the time {t} is not a number of seconds")
        self._origin_s = math.floor(t) if self._origin_s is None else self._origin_s
        if abs(jump_s := float(t) - self._origin_s - self._latest_s) > LONGEST_GAP_S:
            raise InputError(f"time jumps by {jump_s:g} s; times must be in seconds")
        self._latest_s = float(t) - self._origin_s
        return self._latest_s

    def _on_your_clock(self, messages: list[Message]) -> list[Said]:
        return [
            shifted(each, self._origin_s or 0)
            for each in messages
            if isinstance(each, Vitals | Event | Alarm)
        ]
