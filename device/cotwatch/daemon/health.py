"""The `health` message: how the sensors and the box have done since the last one."""

import time
from collections.abc import Sequence

from cotwatch.config.model import Config
from cotwatch.daemon import host
from cotwatch.daemon.supervisor import Supervisor
from cotwatch.messages import Health, SensorHealth
from cotwatch.settings import PROFILES

EVERY_S = 10.0


class HealthMeter:
    def __init__(self, supervisors: Sequence[Supervisor]) -> None:
        self._supervisors = supervisors
        self._t = 0.0
        self._cpu_s = time.process_time()
        self._frames = {supervisor.name: 0 for supervisor in supervisors}

    def measure(self, t: float, config: Config, queue: int) -> Health:
        span_s, self._t = t - self._t, t
        before_s, self._cpu_s = self._cpu_s, time.process_time()
        sensors = {}
        for supervisor in self._supervisors:
            name, errors = supervisor.name, supervisor.errors
            sensors[name] = SensorHealth(
                kind=config.sensors[name].kind,
                input=config.sensors[name].input,
                frames_per_s=(supervisor.frames - self._frames[name]) / span_s,
                dropped=errors.pop("dropped", 0),
                restarts=supervisor.restarts,
                errors=dict(errors),
                problem=supervisor.problem,
            )
            self._frames[name] = supervisor.frames
        return Health(
            t=t,
            sensors=sensors,
            load=(self._cpu_s - before_s) / span_s,
            temperature=host.temperature_c(),
            queue=queue,
            limits=config.alarms.in_force(PROFILES[config.profile]),
        )
