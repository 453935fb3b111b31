"""Brings each sensor's frames to its analyses, and restarts those that fail."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from cotwatch.core.alarms.frame_watchdog import FrameWatchdog
from cotwatch.core.breathing.sources import Sources
from cotwatch.core.cameras import Cameras, chest_for_pulse
from cotwatch.core.scene.intake import without_telemetry
from cotwatch.core.trace import Trace
from cotwatch.schema.inputs import Reading
from cotwatch.schema.messages import Fault, Priority, Rate, Reason, Reference
from cotwatch.schema.settings import SensorKind, Settings

_FAILURE_SHOWN_S = 60.0


class Channels:
    def __init__(
        self,
        settings: Settings,
        kinds: Mapping[str, SensorKind],
        trace: Trace,
        known: Mapping[str, Reference],
    ) -> None:
        """`known` is the infant's breath from before a restart, by sensor."""
        self.breathing = Sources(settings, kinds, trace, known)
        self.cameras = Cameras()
        self.pulseless_since = 0.0 if SensorKind.CAMERA in kinds.values() else None
        """When a camera last gave a pulse. None without one."""
        self._settings, self._kinds, self._trace = settings, kinds, trace
        self._watchdogs = {name: FrameWatchdog() for name in kinds}
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._failures: dict[str, Fault] = {}
        self._failed_at = dict.fromkeys(kinds, -math.inf)
        self._activity = 0.0

    def start_afresh(self, settings: Settings) -> None:
        """Restarts the analyses, and forgets all that was learnt about the last infant."""
        self.breathing = Sources(settings, self._kinds, self._trace, {})
        self.cameras, self._settings = Cameras(), settings
        self._shapes.clear()

    def add(self, reading: Reading) -> None:
        sensor, t, pixels, kind = reading.sensor, reading.t, reading.pixels, self._kinds[reading.sensor]
        with self._contained(t, sensor):
            pixels = without_telemetry(pixels) if kind is SensorKind.LEPTON else pixels
            if self._shapes.get(sensor) != pixels.shape:
                self._shapes[sensor] = pixels.shape
                self.breathing.open(t, sensor, pixels)
                if kind is SensorKind.CAMERA:
                    self.cameras.open(sensor, pixels, self._settings, self._trace)
            if camera := self.cameras.by_sensor.get(sensor):
                camera.add(reading)
            source = self.breathing.by_sensor[sensor]
            source.add(t, pixels, self.breathing.context)
            self._watchdogs[sensor].note(source.fresh_at)
            self._activity = max(self._activity, source.activity(t))

    def measure_pulse(self, t: float) -> Rate:
        if self.pulseless_since is None:
            return Rate(reason=Reason.NOT_MEASURED)
        for name, camera in list(self.cameras.by_sensor.items()):
            with self._contained(t, name):
                camera.measure(t, chest_for_pulse(t, name, self.breathing))
        pulse = self.cameras.best_rate()
        self.pulseless_since = t if pulse.value else self.pulseless_since
        return pulse

    def excuse_pulse(self, t: float) -> None:
        """No pulse was to be expected until now."""
        if self.pulseless_since is not None:
            self.pulseless_since = t

    def take_activity(self) -> float:
        """The highest activity since the last call."""
        activity, self._activity = self._activity, 0.0
        return activity

    def silent(self, t: float) -> dict[str, float]:
        """The sensors that give no frames, each with the time of its last."""
        return {name: at for name, dog in self._watchdogs.items() if (at := dog.silent_since(t)) is not None}

    def patchy(self, t: float) -> dict[str, float]:
        """The sensors whose frames keep stopping, each with the end of the first of its recent gaps."""
        return {name: at for name, dog in self._watchdogs.items() if (at := dog.patchy_since(t)) is not None}

    def faults(self, t: float) -> dict[str, Fault]:
        return {
            f"analysis of {name}": each for name, each in self._failures.items() if self._is_shown(t, name)
        }

    def _is_shown(self, t: float, sensor: str) -> bool:
        return t - self._failed_at[sensor] < _FAILURE_SHOWN_S

    @contextmanager
    def _contained(self, t: float, sensor: str) -> Iterator[None]:
        """Catches a bug in one sensor's analysis, so that the other sensors and the alarms go on."""
        try:
            yield
        except Exception as error:
            self._trace.note(t, sensor, "failed", repr(error))
            if not self._is_shown(t, sensor):
                text = f"The analysis of {sensor} failed ({type(error).__name__}) and was restarted"
                self._failures[sensor] = Fault(t, Priority.MEDIUM, f"{text}: check the infant")
            self._failed_at[sensor] = t
            self._shapes.pop(sensor, None)
            self.cameras.by_sensor.pop(sensor, None)
            self.breathing.close(sensor)
