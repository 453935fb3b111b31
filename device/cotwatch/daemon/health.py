"""The `health` message: how the sensors and the box have done since the last one."""

import time
from collections.abc import Sequence
from dataclasses import replace

from cotwatch.config.model import Config
from cotwatch.daemon import host
from cotwatch.daemon.supervisor import Supervisor
from cotwatch.schema.messages import Health, SensorHealth
from cotwatch.schema.settings import Settings

EVERY_S = 10.0


class HealthMeter:
    def __init__(self, supervisors: Sequence[Supervisor], config: Config) -> None:
        self._supervisors = supervisors
        self._sensors = config.sensors
        self._latest = Health(t=0.0, sensors={}, load=0.0, temperature=None, queue=0, limits={})
        self._cpu_s = time.process_time()
        self._frames = {supervisor.name: 0 for supervisor in supervisors}

    def measure(self, t: float, settings: Settings, queue: int) -> Health:
        span_s = t - self._latest.t
        before_s, self._cpu_s = self._cpu_s, time.process_time()
        sensors = {}
        for supervisor in self._supervisors:
            name, errors = supervisor.name, supervisor.errors
            sensors[name] = SensorHealth(
                kind=self._sensors[name].kind,
                input=self._sensors[name].input,
                frames_per_s=(supervisor.frames - self._frames[name]) / span_s,
                dropped=errors.pop("dropped", 0),
                restarts=supervisor.restarts,
                errors=dict(errors),
                problem=supervisor.problem,
            )
            self._frames[name] = supervisor.frames
        self._latest = Health(
            t=t,
            sensors=sensors,
            load=(self._cpu_s - before_s) / span_s,
            temperature=host.temperature_c(),
            queue=queue,
            limits=settings.alarm_tables(),
        )
        return self._latest

    def restate(self, t: float, settings: Settings, queue: int) -> Health:
        """With new limits. A span of a moment would give nonsense for the rates, so they stay."""
        return replace(self._latest, t=t, queue=queue, limits=settings.alarm_tables())
