"""The `health` message: how the sensors and the box have done since the last one."""

import time
from collections.abc import Sequence
from dataclasses import replace

from cotwatch import host
from cotwatch.capture.supervisor import Supervisor
from cotwatch.core.monitor import STEP_S
from cotwatch.schema.messages import Health, SensorHealth
from cotwatch.schema.settings import Settings
from cotwatch.version import VERSION

_EVERY_S = 10.0
_FIRST_S = 2.0  # soon, as it replaces the last run's retained one


class HealthMeter:
    def __init__(self, supervisors: Sequence[Supervisor], *, commands: bool) -> None:
        self._supervisors = supervisors
        self._latest = Health(
            t=0.0,
            sensors={},
            load=0.0,
            temperature=None,
            queue=0,
            limits={},
            version=VERSION,
            commands=commands,
        )
        self._due_s = _FIRST_S
        self._cpu_s = time.process_time()
        self._frames = {supervisor.name: 0 for supervisor in supervisors}

    def measure_if_due(self, t: float, settings: Settings, queue: int) -> Health | None:
        if t < self._due_s:
            return None
        self._due_s = t + _EVERY_S - STEP_S / 2
        span_s = t - self._latest.t
        before_s, self._cpu_s = self._cpu_s, time.process_time()
        sensors = {}
        for supervisor in self._supervisors:
            name, errors = supervisor.name, supervisor.errors
            sensors[name] = SensorHealth(
                kind=supervisor.sensor.kind,
                input=supervisor.sensor.input,
                frames_per_s=(supervisor.frames - self._frames[name]) / span_s,
                dropped=errors.pop("dropped", 0),
                restarts=supervisor.restarts,
                errors=dict(errors),
                problem=supervisor.problem,
            )
            self._frames[name] = supervisor.frames
        self._latest = replace(
            self.restate(t, settings, queue),
            sensors=sensors,
            load=(self._cpu_s - before_s) / span_s,
            temperature=host.temperature_c(),
        )
        return self._latest

    def restate(self, t: float, settings: Settings, queue: int) -> Health:
        """The last message with new limits. Its rates stay, since a short interval would make them noisy."""
        return replace(
            self._latest,
            t=t,
            queue=queue,
            limits=settings.alarm_tables(),
            profile=settings.profile.name,
            changed_limits=settings.changed_limits(),
            oximeter=settings.oximeter,
        )
