"""The box's sensors, through the monitor, in real time. The daemon adds the broker and the disk to it."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from cotwatch.config.model import Config
from cotwatch.core.monitor import STEP_S, Monitor
from cotwatch.daemon.rig import Rig
from cotwatch.daemon.sight import Sight, thinned
from cotwatch.mqtt.wire import plain
from cotwatch.schema.inputs import Input, Reading, Retune, Tick
from cotwatch.schema.messages import Message, Unfinished
from cotwatch.segmentation.segmenter import Segmenter

# Waking up for a frame costs more than the frame does. So they are gathered for a whole step, or for this
# long while one of them could bring news.
_QUICK_TURN_S = STEP_S / 4


class Lookout:
    def __init__(
        self,
        config: Config,
        publish: Callable[[Sequence[Message]], None] = lambda messages: None,
        note: Callable[[Input], None] = lambda item: None,
        unfinished: Unfinished | None = None,
    ) -> None:
        """`note` is shown each input before the monitor is."""
        self._segmenters = {name: Segmenter(path, live=True) for name, path in config.models().items()}
        self.settings = config.settings()
        self.rig = Rig(config)
        # Reports need the waveforms, whether or not they are sent.
        self.monitor = Monitor(replace(self.settings, wave=True), config.kinds(), unfinished)
        self.origin_s = time.monotonic()
        self.t = 0.0
        """The present turn's time."""
        self.step = -1
        self._config = config
        self._publish = publish
        self._note = note
        self._latest: dict[str, Reading] = {}

    def take(self, item: Input) -> None:
        self._note(item)
        if isinstance(item, Retune):
            self.settings, item = item.settings, Retune(replace(item.settings, wave=True))
        self._publish(self.monitor.take(item))

    def turn(self) -> bool:
        """Waits for the next turn, and takes its frames. True if a new step has begun."""
        turn_s = STEP_S if self.monitor.is_calm(self.t + STEP_S) else _QUICK_TURN_S
        frames = self.rig.frames(self.origin_s + (self.t // turn_s + 1) * turn_s)
        self.t = t = time.monotonic() - self.origin_s
        for name, frame in frames:
            reading = Reading(
                name, min(frame.t - self.origin_s, t), frame.pixels, frame.steady, frame.picture_type
            )
            if name in self._segmenters and (parts := self._segmenters[name].offer(reading)):
                self.take(parts)
            self._latest[name] = reading
            self.take(reading)
        before, self.step = self.step, math.floor(t / STEP_S)
        if self.step > before:
            self.take(Tick(t))
            self.rig.tend()
        return self.step > before

    def sights(self) -> list[Sight]:
        sights = []
        for supervisor in self.rig.supervisors:
            name, sensor = supervisor.name, self._config.sensors[supervisor.name]
            latest, snapshot = self._latest.get(name), self.monitor.snapshot(name)
            sight = Sight(
                name,
                sensor.kind,
                sensor.input,
                self.t,
                supervisor.frames,
                supervisor.errors,
                supervisor.problem,
            )
            if latest and snapshot:
                sight = sight._replace(
                    frame_s=latest.t,
                    steady=latest.steady,
                    pixels=thinned(latest.pixels),
                    **plain(snapshot._asdict()),
                )
            sights.append(sight)
        return sights
