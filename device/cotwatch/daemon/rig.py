"""All of the box's sensors, as one stream of frames."""

import time

from cotwatch.config.model import Config
from cotwatch.daemon.supervisor import Supervisor
from cotwatch_drivers.sensor import Clock, Frame


class Rig:
    """Times are on the monotonic clock."""

    def __init__(self, config: Config) -> None:
        self.supervisors = [
            Supervisor(name, sensor.model_dump(), config.virtual.model_dump(), view)
            for view, (name, sensor) in enumerate(config.sensors.items())
        ]

    def frames(self, until_s: float) -> list[tuple[str, Frame]]:
        """Those that have come by then, in order of time."""
        Clock().sleep(until_s - time.monotonic())
        now_s = time.monotonic()
        frames = [
            (supervisor.name, frame) for supervisor in self.supervisors for frame in supervisor.receive(now_s)
        ]
        return sorted(frames, key=lambda item: item[1].t)

    def tend(self) -> None:
        for supervisor in self.supervisors:
            supervisor.tend(time.monotonic())

    def stop(self, most_s: float) -> None:
        deadline_s = time.monotonic() + most_s
        for supervisor in self.supervisors:
            supervisor.kill()  # a reader holds nothing that needs saving
        for supervisor in self.supervisors:
            supervisor.wait(deadline_s - time.monotonic())
