"""The box's own sensors through the loop, in real time."""

import math
import time
from collections.abc import Iterator, Sequence

from cotwatch.capture.reader_thread import ReaderThread
from cotwatch.capture.supervisor import Supervisor
from cotwatch.config.model import Config
from cotwatch.control.preview import Preview
from cotwatch.core.monitor import STEP_S
from cotwatch.outputs.base import STOP_S
from cotwatch.runtime.bus import Bus
from cotwatch.runtime.loop import Feed, Loop
from cotwatch.schema.inputs import Reading, Tick
from cotwatch.schema.messages import Checkpoint
from cotwatch.segmentation.segmenter import Segmenter
from cotwatch_drivers.sensor import Clock

# Waking up costs more CPU than a frame does, so frames are collected once a step. While one of them could
# start or end an alarm, they are collected this often.
_URGENT_POLL_S = STEP_S / 4


class Live:
    def __init__(
        self,
        config: Config,
        bus: Bus,
        checkpoint: Checkpoint | None = None,
        *,
        readers: Sequence[ReaderThread] = (),
    ) -> None:
        """Unless `readers` are given, each sensor gets a supervised process."""
        segmenters = {name: Segmenter(path, live=True) for name, path in config.models().items()}
        self.loop = Loop(config.setup()._replace(checkpoint=checkpoint), bus, segmenters, keeps_waves=True)
        self.supervisors = [
            Supervisor(name, sensor, config.virtual.model_dump(), view)
            for view, (name, sensor) in enumerate(config.sensors.items())
            if not readers
        ]
        self._readers: Sequence[Supervisor | ReaderThread] = readers or self.supervisors
        self.origin_s = time.monotonic()
        """When `t` was 0, on the monotonic clock."""
        self._latest: dict[str, Reading] = {}

    def steps(self) -> Iterator[float]:
        """Runs for ever, and yields the time at 0 and after each of the monitor's steps."""
        return (item.t for item in self.loop.run(self._feed()) if isinstance(item, Tick))

    def previews(self) -> list[Preview]:
        previews = []
        for each in self._readers:
            name, kind = each.name, each.sensor.spec.signal
            preview = Preview(
                name, kind, each.sensor.input, self.loop.t, each.frames, each.errors, each.problem
            )
            latest, snapshot = self._latest.get(name), self.loop.monitor.snapshot(name)
            previews.append(preview.showing(latest, snapshot) if latest and snapshot else preview)
        return previews

    def close(self) -> None:
        deadline_s = time.monotonic() + STOP_S
        for supervisor in self.supervisors:
            supervisor.kill()  # a worker holds nothing that needs saving
        for supervisor in self.supervisors:
            supervisor.wait(deadline_s - time.monotonic())

    def _feed(self) -> Feed:
        t, step = 0.0, -1
        while True:
            if math.floor(t / STEP_S) > step:
                step = math.floor(t / STEP_S)
                yield t, Tick(t)
                for supervisor in self.supervisors:
                    supervisor.supervise(time.monotonic())
            poll_s = STEP_S if self.loop.monitor.is_calm(t + STEP_S) else _URGENT_POLL_S
            Clock().sleep(self.origin_s + (t // poll_s + 1) * poll_s - time.monotonic())
            now_s = time.monotonic()
            frames = [(frame, each.name) for each in self._readers for frame in each.receive(now_s)]
            t = time.monotonic() - self.origin_s
            for frame, name in sorted(frames, key=lambda each: each[0].t):
                if frame.t >= self.origin_s:  # a thread may have been reading before the monitor started
                    self._latest[name] = Reading(name, min(frame.t - self.origin_s, t), *frame[1:])
                    yield t, self._latest[name]
