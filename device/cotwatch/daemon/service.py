"""The alarm loop: frames from the readers, through the monitor, into the outbox. Nothing holds it up."""

import logging
import math
import signal
import time
from collections.abc import Sequence
from pathlib import Path

from cotwatch.config.model import Config
from cotwatch.daemon import health, host
from cotwatch.daemon.buzzer import Buzzer
from cotwatch.daemon.faults import Faults
from cotwatch.daemon.memory import Memory
from cotwatch.daemon.rig import Rig
from cotwatch.errors import RefusedError
from cotwatch.history.store import Store
from cotwatch.messages import Alarm, Event, Message, Response, Vitals
from cotwatch.monitor import STEP_S, Monitor
from cotwatch.mqtt.commands import Request
from cotwatch.mqtt.discovery import discovery
from cotwatch.mqtt.inbox import Inbox
from cotwatch.mqtt.link import Link
from cotwatch.mqtt.login import login_of
from cotwatch.mqtt.outbox import Outbox
from cotwatch.mqtt.wire import Encoder
from cotwatch.segmentation.segmenter import Segmenter

_log = logging.getLogger(__name__)

_FIRST_HEALTH_S = 2.0  # soon, as it replaces the last run's
_FAREWELL_S = 1.3  # for each of the broker, the disk and the readers
_UNHEARD_S = 60.0  # without a broker, after which a buzzer says so


class Service:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._segmenters = {name: Segmenter(path, live=True) for name, path in config.models().items()}
        self._rig = Rig(config)
        encoder, mqtt = Encoder(config.bed, host.utc_now), config.mqtt
        greetings = [discovery(encoder, commands=mqtt.commands)] if mqtt.home_assistant else []
        for greeting in greetings:
            _log.info("Home Assistant's discovery topic is %s", greeting.topic)
        self._outbox = Outbox(encoder, greetings)
        self._inbox = Inbox(self._outbox, commands=mqtt.commands, home_assistant=mqtt.home_assistant)
        login = login_of(mqtt)._replace(client_id=f"cotwatch-{config.bed}-{host.box_id(config.state_dir)}")
        self._link = Link(login, self._outbox, self._inbox)
        keep_s, most_bytes = config.history.days * 86_400, config.history.megabytes * 1_000_000
        self._store = Store(Path(config.state_dir), self._outbox, keep_s=keep_s, most_bytes=most_bytes)
        self._memory = Memory(self._store.start(), time.monotonic())
        self._monitor = Monitor(config.settings(), config.kinds(), self._memory.unfinished)
        self._buzzer = config.buzzer and Buzzer(config.buzzer.pin, active_high=config.buzzer.active_high)
        self._meter = health.HealthMeter(self._rig.supervisors)
        self._faults = Faults()
        self._health_due_s = _FIRST_HEALTH_S
        self._origin_s = time.monotonic()
        self._connected_s = 0.0
        self._step = -1
        self._stopping = False

    def run(self) -> None:
        """Until SIGTERM or SIGINT."""
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._stop)
        self._introduce()
        self._list_faults(0.0)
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

    def _now_s(self) -> float:
        return time.monotonic() - self._origin_s

    def _introduce(self) -> None:
        config = self._config
        _log.info("watching %s with the %s profile", config.bed, config.profile)
        if not config.sensors:
            _log.warning("no sensors are configured, so nothing can be seen")
        for name, sensor in config.sensors.items():
            if sensor.input != "device":
                _log.warning("%s shows %s, not this bed", name, sensor.file or "the virtual infant")

    def _turn(self) -> None:
        frames = self._rig.frames(self._origin_s + (self._step + 1) * STEP_S)
        t = self._now_s()
        for name, frame in frames:
            if name in self._segmenters and (parts := self._segmenters[name].offer(t, frame.pixels)):
                self._monitor.take_parts(name, *parts)
            frame_s = min(frame.t - self._origin_s, t)
            self._publish(self._monitor.feed(name, frame_s, frame.pixels, steady=frame.steady))
        if (step := math.floor(t / STEP_S)) > self._step:
            self._step = step
            self._publish(self._monitor.tick(t))
            self._keep_house(t)

    def _keep_house(self, t: float) -> None:
        for request in self._inbox.requests():
            self._answer(t, request)
        self._rig.tend()
        if t >= self._health_due_s:
            self._health_due_s = t + health.EVERY_S - STEP_S / 2
            report = self._meter.measure(t, self._config, self._outbox.depth)
            self._faults.read(report)
            self._publish([report])
        self._list_faults(t)
        if self._buzzer:
            self._buzzer.sound(self._step)
        host.notify("WATCHDOG=1")

    def _list_faults(self, t: float) -> None:
        problems = {"store": self._store.problem, "twin": self._inbox.problem, "outbox": self._outbox.problem}
        self._connected_s = self._connected_s if self._link.problem else t
        if self._buzzer:
            unheard = t - self._connected_s >= _UNHEARD_S
            problems |= {
                "buzzer": self._buzzer.problem,
                "broker": "Alarms do not reach the ward" if unheard else None,
            }
        self._monitor.faults = self._faults.list(t, problems, crash_loop=self._memory.in_crash_loop)

    def _answer(self, t: float, request: Request) -> None:
        command, error = request.command, request.error
        if command:
            try:
                self._publish(self._monitor.obey(command))
                _log.info("command %s obeyed", command.action)
            except RefusedError as refusal:
                error = str(refusal)
        if command and command.action == "new_patient":
            self._store.end_chunk(t, self._memory.patient)
            self._memory.patient += 1
            self._remember()
        self._publish([Response(t=t, id=request.id, ok=error is None, error=error)])

    def _publish(self, messages: Sequence[Message]) -> None:
        changed = False
        for message in messages:
            packet = self._outbox.put(message)
            if isinstance(message, Vitals | Event | Alarm):
                self._store.record(message.t, self._memory.patient, packet)
            if isinstance(message, Alarm):
                self._announce(message)
            if isinstance(message, Vitals) and message.rr.value and self._memory.crashes:
                self._memory.crashes, changed = 0, True
            changed |= isinstance(message, Event | Alarm)
        if messages:
            self._link.wake()
        if changed:
            self._remember()

    def _announce(self, alarm: Alarm) -> None:
        if self._buzzer:
            self._buzzer.hear(alarm)
        if alarm.active:
            _log.warning("alarm %s (%s): %s", alarm.name, alarm.priority, alarm.text)
        elif alarm.t > 0:
            _log.info("alarm %s ended", alarm.name)

    def _remember(self, *, running: bool = True) -> None:
        unfinished = self._monitor.unfinished()
        self._store.remember(self._memory.state(unfinished, self._origin_s + unfinished.t, running=running))

    def _shut_down(self) -> None:
        host.notify("STOPPING=1")
        self._link.stop(_FAREWELL_S)
        self._store.end_chunk(self._now_s(), self._memory.patient)
        self._remember(running=not self._stopping)  # an error in the loop is a crash
        self._store.stop(_FAREWELL_S)
        self._rig.stop(_FAREWELL_S)
        if self._buzzer and self._stopping:
            self._buzzer.silence()
        _log.info("stopped")
