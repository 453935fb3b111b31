"""The alarm loop: frames from the readers, through the monitor, into the outbox. Nothing holds it up."""

import logging
import math
import select
import signal
import time

from cotwatch.config.model import Config
from cotwatch.daemon import health, host
from cotwatch.daemon.supervisor import Supervisor
from cotwatch.messages import Alarm, Message
from cotwatch.monitor import STEP_S, Monitor
from cotwatch.mqtt.link import Link
from cotwatch.mqtt.outbox import Outbox
from cotwatch.mqtt.session import Login
from cotwatch.mqtt.wire import Address, Encoder
from cotwatch.segmentation.segmenter import Segmenter
from cotwatch_drivers.sensor import Frame

_log = logging.getLogger(__name__)

_FIRST_HEALTH_S = 2.0  # soon, as it replaces the last run's
_FAREWELL_S = 2.5  # for the broker and the readers together


class Service:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._monitor = Monitor(config.settings(), config.kinds())
        self._segmenters = {name: Segmenter(path, live=True) for name, path in config.models().items()}
        self._supervisors = [
            Supervisor(name, sensor.model_dump(), config.virtual.model_dump(), view)
            for view, (name, sensor) in enumerate(config.sensors.items())
        ]
        self._outbox = Outbox(Encoder(config.bed, host.utc_now))
        client_id = f"cotwatch-{config.bed}-{host.box_id(config.state_dir)}"
        self._link = Link(Login(Address(config.mqtt.host, config.mqtt.port), client_id), self._outbox)
        self._meter = health.HealthMeter(self._supervisors)
        self._health_due_s = _FIRST_HEALTH_S
        self._origin_s = time.monotonic()
        self._step = -1
        self._stopping = False

    def run(self) -> None:
        """Until SIGTERM or SIGINT."""
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._stop)
        self._introduce()
        self._publish(self._monitor.tick(0.0))
        self._link.start()
        host.notify("READY=1")
        try:
            while not self._stopping:
                self._turn()
        finally:
            self._shut_down()

    def _stop(self, *_: object) -> None:
        self._stopping = True

    def _introduce(self) -> None:
        config = self._config
        _log.info("watching %s with the %s profile", config.bed, config.profile)
        if not config.sensors:
            _log.warning("no sensors are configured, so nothing can be seen")
        for name, sensor in config.sensors.items():
            if sensor.input != "device":
                _log.warning("%s shows %s, not this bed", name, sensor.file or "the virtual infant")

    def _turn(self) -> None:
        receivers = [supervisor.reader.receiver for supervisor in self._supervisors if supervisor.reader]
        next_step_s = self._origin_s + (self._step + 1) * STEP_S
        select.select(receivers, [], [], max(0.0, next_step_s - time.monotonic()))
        now_s = time.monotonic()
        t = now_s - self._origin_s
        frames = [(frame, source.name) for source in self._supervisors for frame in source.receive(now_s)]
        for frame, name in sorted(frames, key=lambda item: item[0].t):
            self._feed(name, frame._replace(t=min(frame.t - self._origin_s, t)))
        if (step := math.floor(t / STEP_S)) > self._step:
            self._step = step
            self._publish(self._monitor.tick(t))
            self._keep_house(now_s, t)

    def _feed(self, name: str, frame: Frame) -> None:
        if name in self._segmenters and (parts := self._segmenters[name].offer(frame.t, frame.pixels)):
            self._monitor.take_parts(name, *parts)
        self._publish(self._monitor.feed(name, frame.t, frame.pixels, steady=frame.steady))

    def _keep_house(self, now_s: float, t: float) -> None:
        for supervisor in self._supervisors:
            supervisor.tend(now_s)
        if t >= self._health_due_s:
            self._health_due_s = t + health.EVERY_S - STEP_S / 2
            self._publish([self._meter.measure(t, self._config, self._outbox.depth)])
        host.notify("WATCHDOG=1")

    def _publish(self, messages: list[Message]) -> None:
        for message in messages:
            self._outbox.put(message)
            if isinstance(message, Alarm) and message.active:
                _log.warning("alarm %s (%s): %s", message.name, message.priority, message.text)
            elif isinstance(message, Alarm) and message.t > 0:
                _log.info("alarm %s ended", message.name)
        if messages:
            self._link.wake()

    def _shut_down(self) -> None:
        host.notify("STOPPING=1")
        deadline_s = time.monotonic() + _FAREWELL_S
        for supervisor in self._supervisors:
            supervisor.kill()  # a reader holds nothing that needs saving
        self._link.stop(deadline_s - time.monotonic())
        for supervisor in self._supervisors:
            supervisor.wait(deadline_s - time.monotonic())
        _log.info("stopped")
