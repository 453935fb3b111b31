"""The alarm loop: frames from the readers, through the monitor, into the outbox. Nothing holds it up."""

import logging
import math
import signal
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cotwatch.config.model import Config
from cotwatch.core.monitor import STEP_S
from cotwatch.daemon import health, host
from cotwatch.daemon.buzzer import Buzzer
from cotwatch.daemon.clips import Clips
from cotwatch.daemon.desk import Desk
from cotwatch.daemon.faults import FaultList
from cotwatch.daemon.lookout import Lookout
from cotwatch.daemon.memory import Memory
from cotwatch.daemon.noticeboard import Noticeboard
from cotwatch.daemon.reload import Reload
from cotwatch.daemon.tap import Listener, Tap
from cotwatch.errors import RefusedError
from cotwatch.history.store import Store
from cotwatch.mqtt.commands import Request
from cotwatch.mqtt.discovery import discovery
from cotwatch.mqtt.inbox import Inbox
from cotwatch.mqtt.link import Link
from cotwatch.mqtt.login import login_of
from cotwatch.mqtt.outbox import Outbox
from cotwatch.mqtt.wire import Encoder, Packet
from cotwatch.schema.inputs import Faults, Input, Retune, Setup, Tick
from cotwatch.schema.messages import Alarm, Event, Message, Response, Vitals, Wave

_log = logging.getLogger(__name__)

_FIRST_HEALTH_S = 2.0  # soon, as it replaces the last run's
_FAREWELL_S = 1.0  # for each of the broker, the store, the clips and the readers
_UNHEARD_S = 60.0  # without a broker, after which a buzzer says so


class Service:
    def __init__(self, config: Config, path: Path) -> None:
        self._config, folder, mqtt = config, Path(config.state_dir), config.mqtt
        encoder = Encoder(config.bed, host.utc_now, sends_waves=mqtt.wave)
        greetings = [discovery(encoder, commands=mqtt.commands)] if mqtt.home_assistant else []
        for greeting in greetings:
            _log.info("Home Assistant's discovery topic is %s", greeting.topic)
        self._outbox = Outbox(encoder, greetings)
        self._inbox = Inbox(self._outbox, commands=mqtt.commands, home_assistant=mqtt.home_assistant)
        login = login_of(mqtt)._replace(client_id=f"cotwatch-{config.bed}-{host.box_id(config.state_dir)}")
        self._link = Link(login, self._outbox, self._inbox)
        keep_s, most_bytes = config.history.days * 86_400, config.history.megabytes * 1_000_000
        self._store = Store(folder, self._outbox, keep_s=keep_s, most_bytes=most_bytes)
        self._memory = Memory(self._store.start(), time.monotonic())
        self._buzzer = config.buzzer and Buzzer(config.buzzer.pin, active_high=config.buzzer.active_high)
        self._lookout = Lookout(config, self._publish, self._note, self._memory.unfinished)
        self._meter = health.HealthMeter(self._lookout.rig.supervisors, config)
        self._faults = FaultList()
        self._reload = Reload(path, config)
        self._board, self._tap = Noticeboard(), Tap()
        self._clips = self._start_clips()
        self._desk = Desk(
            folder,
            {
                "status": self._status,
                "sights": self._lookout.sights,
                "history": lambda: (self._memory.patient, self._store.unwritten(self._memory.patient)),
                "record": self._start_recording,
            },
        )
        self._health_due_s = _FIRST_HEALTH_S
        self._connected_s = 0.0
        self._stopping = False

    def run(self) -> None:
        """Until SIGTERM or SIGINT."""
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: setattr(self, "_stopping", True))
        signal.signal(signal.SIGHUP, lambda *_: setattr(self._reload, "wanted", True))
        self._introduce()
        self._list_faults(0.0)
        self._lookout.take(Tick(0.0))
        self._link.start()
        host.notify("READY=1")
        try:
            while not self._stopping:
                if self._lookout.turn():
                    self._keep_house(self._lookout.t)
        finally:
            self._shut_down()

    def _introduce(self) -> None:
        config = self._config
        _log.info("watching %s with the %s profile", config.bed, config.profile)
        if not config.sensors:
            _log.warning("no sensors are configured, so nothing can be seen")
        for name, sensor in config.sensors.items():
            if sensor.input != "device":
                _log.warning("%s shows %s, not this bed", name, sensor.file or "the virtual infant")

    def _keep_house(self, t: float) -> None:
        for request in self._inbox.requests():
            self._answer(t, request)
        if alarms := self._reload.poll():
            self._lookout.take(Retune(alarms.apply(self._lookout.settings)))
            self._publish([self._meter.restate(t, self._lookout.settings, self._outbox.depth)])
            _log.info("the alarm limits of the configuration are in force")
        if t >= self._health_due_s:
            self._health_due_s = t + health.EVERY_S - STEP_S / 2
            report = self._meter.measure(t, self._lookout.settings, self._outbox.depth)
            self._faults.read(report)
            self._publish([report])
        if self._clips and self._clips.has_ended:
            _log.warning("%s: the disk fell behind, and a clip was cut short", "clips")
            self._clips = self._start_clips()
        self._list_faults(t)
        self._desk.attend()
        if self._buzzer:
            self._buzzer.sound(self._lookout.step)
        host.notify("WATCHDOG=1")

    def _list_faults(self, t: float) -> None:
        problems = {"store": self._store.problem, "twin": self._inbox.problem, "outbox": self._outbox.problem}
        problems |= {"clips": self._clips.problem if self._clips else None, "socket": self._desk.problem}
        self._connected_s = self._connected_s if self._link.problem else t
        if self._buzzer:
            unheard = t - self._connected_s >= _UNHEARD_S
            problems |= {
                "buzzer": self._buzzer.problem,
                "broker": "Alarms do not reach the ward" if unheard else None,
            }
        if self._faults.update(t, problems, crash_loop=self._memory.in_crash_loop):
            self._lookout.take(Faults(self._faults.present))

    def _answer(self, t: float, request: Request) -> None:
        command, error = request.command, request.error
        if command:
            try:
                self._lookout.take(command)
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
            self._board.pin(packet)
            self._note(packet)
            if isinstance(message, Vitals | Event | Alarm | Wave):
                self._store.record(message.t, self._memory.patient, packet)
            if isinstance(message, Alarm):
                self._announce(message)
            if isinstance(message, Vitals) and message.rr.value and self._memory.crashes:
                self._memory.crashes, changed = 0, True
            if isinstance(message, Vitals):
                changed |= self._memory.is_behind(self._lookout.monitor.unfinished())
            changed |= isinstance(message, Event | Alarm)
        if messages:
            self._link.wake()
        if changed:
            self._remember()

    def _note(self, item: Input | Packet) -> None:
        self._tap.offer(self._lookout.t, item)

    def _announce(self, alarm: Alarm) -> None:
        if self._buzzer:
            self._buzzer.hear(alarm)
        if alarm.active:
            notes = f"{alarm.priority}{', acknowledged' * alarm.acknowledged}"
            _log.warning("alarm %s (%s): %s", alarm.name, notes, alarm.text)
        elif alarm.t > 0:
            _log.info("alarm %s ended", alarm.name)

    def _status(self) -> dict[str, Any]:
        return {
            "bed": self._config.bed,
            "profile": self._config.profile,
            "patient": self._memory.patient,
            "t": self._lookout.t,
            "broker": {"address": str(self._link.address), "problem": self._link.problem},
            "configuration": self._reload.problem,
            **self._board.read(),
        }

    def _start_recording(self) -> tuple[Setup, Listener]:
        t, listener = self._lookout.t, self._tap.listen()
        listener.put(t, Faults(self._faults.present))
        for alarm in self._board.alarms():
            listener.put(t, alarm)
        return Setup(self._config.bed, self._lookout.settings, self._config.kinds(), math.floor(t)), listener

    def _start_clips(self) -> Clips | None:
        clips, folder = self._config.clips, Path(self._config.state_dir, "clips")
        return Clips(folder, *self._start_recording(), clips.megabytes * 1_000_000) if clips else None

    def _remember(self, *, running: bool = True) -> None:
        unfinished = self._lookout.monitor.unfinished()
        now_s = self._lookout.origin_s + unfinished.t
        self._store.remember(self._memory.state(unfinished, now_s, running=running))

    def _shut_down(self) -> None:
        host.notify("STOPPING=1")
        self._link.stop(_FAREWELL_S)
        self._store.end_chunk(self._lookout.t, self._memory.patient)
        self._remember(running=not self._stopping)  # an error in the loop is a crash
        self._store.stop(_FAREWELL_S)
        if self._clips:
            self._clips.stop(_FAREWELL_S)
        self._lookout.rig.stop(_FAREWELL_S)
        self._desk.close()
        if self._buzzer and self._stopping:
            self._buzzer.silence()
        _log.info("stopped")
