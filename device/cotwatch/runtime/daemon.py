"""The daemon: live sensors in, every output subscribed, and the housekeeping between steps."""

import logging
import signal
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from cotwatch import host
from cotwatch.config.model import Config
from cotwatch.control.server import Server
from cotwatch.control.status import LatestMessages
from cotwatch.errors import RefusedError
from cotwatch.outputs.alarm_log import AlarmLog
from cotwatch.outputs.buzzer import Buzzer
from cotwatch.outputs.clips import Clips
from cotwatch.outputs.history import History
from cotwatch.outputs.mqtt.commands import Request, acknowledged_by
from cotwatch.outputs.mqtt.former_beds import FormerBeds
from cotwatch.outputs.mqtt.link import Link
from cotwatch.outputs.mqtt.login import login_of
from cotwatch.outputs.recorder import RecorderQueues
from cotwatch.outputs.stamper import Stamper
from cotwatch.runtime.bus import Bus
from cotwatch.runtime.faults import FaultList
from cotwatch.runtime.health import HealthMeter
from cotwatch.runtime.live import Live
from cotwatch.runtime.reload import Reload
from cotwatch.schema.inputs import Faults, Retune
from cotwatch.schema.messages import Response
from cotwatch.schema.phrases import by_phrase
from cotwatch.storage.checkpoint import RunId
from cotwatch.storage.database import Retention
from cotwatch.storage.lock import FolderLock
from cotwatch.storage.store import Store
from cotwatch.version import VERSION

_log = logging.getLogger(__name__)

_BROKER_LOST_S = 60.0  # without a broker, after which a buzzer says so


class Daemon:
    def __init__(self, config: Config, path: Path, lock: FolderLock) -> None:
        self._config, folder = config, lock.folder
        stamper = self._stamper = Stamper(config.bed, host.utc_now, sends_waves=config.mqtt.wave)
        self._link = Link(config.mqtt, stamper, host.box_id(config.state_dir))
        former_beds = FormerBeds(self._link.outbox, stamper, login_of(config.mqtt))
        store = Store(lock, former_beds, stamper.lock, Retention.of(**vars(config.history)))
        self._saved = store.start(RunId(config.bed, stamper.boot))
        self._link.await_written, former_beds.runs = store.await_written, self._saved.runs
        self._follow_patient()
        self._bus = Bus(stamper)
        self._live = Live(config, self._bus, self._saved.checkpoint)
        self._loop = self._live.loop
        self._history = History(store, self._saved, self._loop.monitor, self._live.origin_s)
        if self._saved.former:
            bed, events = self._saved.former
            _log.warning("this box last watched %s, so a new patient begins", bed)
            with stamper.lock:
                ends = [
                    stamper.stamp(event)._replace(bed=bed, patient=stamper.patient - 1) for event in events
                ]
                former_beds.put(ends)
                self._history.end_last_patient(ends)
        self._latest = LatestMessages()
        queues = RecorderQueues(config.setup()._replace(patient=stamper.patient))
        answers: dict[str, Callable[[], Any]] = {
            "status": self._status,
            "history": self._history.unwritten,
            "record": queues.open,
            "sights": self._live.previews,
        }
        self._bus.outputs += [
            self._link,  # first: the history's checkpoint is saved together with the link's outbox
            self._history,
            former_beds,
            self._latest,
            queues,
            AlarmLog(),
            *([Clips(folder / "clips", queues, config.clips.megabytes * 1_000_000)] if config.clips else []),
            Server(lock, answers),
            *([Buzzer(config.buzzer.pin, active_high=config.buzzer.active_high)] if config.buzzer else []),
        ]
        self._health = HealthMeter(self._live.supervisors, commands=config.mqtt.commands)
        self._faults = FaultList()
        self._reload = Reload(path, config)
        self._connected_at = 0.0
        self._stopping = False

    def run(self) -> None:
        """Until SIGTERM or SIGINT."""
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: setattr(self, "_stopping", True))
        signal.signal(signal.SIGHUP, lambda *_: setattr(self._reload, "wanted", True))
        self._log_startup()
        self._update_faults(0.0)  # before the first tick, whose alarm states must already show them
        steps = self._live.steps()
        next(steps)  # before the link connects, so that an active alarm goes out ahead of the backlog
        with closing(self._live), self._bus.running():
            host.notify("READY=1")
            for t in steps:
                self._housekeeping(t)
                if self._stopping:
                    break
            host.notify("STOPPING=1")
        _log.info("stopped")

    def _log_startup(self) -> None:
        config = self._config
        _log.info("watching %s with the %s profile", config.bed, config.profile)
        if not config.sensors:
            _log.warning("no sensors are configured, so nothing can be seen")
        for name, sensor in config.sensors.items():
            if sensor.input != "device":
                _log.warning("%s shows %s, not this bed", name, sensor.file or "the virtual infant")

    def _housekeeping(self, t: float) -> None:
        loop, queue = self._loop, self._link.outbox.depth
        self._follow_patient()
        for reading in self._link.inbox.oximeter.readings(self._live.origin_s):
            loop.take(reading)
        for request in self._link.inbox.requests():
            self._answer(t, request)
        if reloaded := self._reload.poll():
            loop.take(Retune(reloaded.apply(loop.settings)))
            self._bus.publish([self._health.restate(t, loop.settings, queue)])
            _log.info("the alarm limits, support and rectangles of the configuration are in force")
        if health := self._health.measure_if_due(t, loop.settings, queue):
            self._faults.read(health)
            self._bus.publish([health])
        self._update_faults(t)
        for output in self._bus.outputs:
            output.on_step(t)
        host.notify("WATCHDOG=1")

    def _follow_patient(self) -> None:
        """The store has the number, and corrects it if it opens only after the start."""
        with self._stamper.lock:
            self._stamper.patient = self._saved.patient

    def _update_faults(self, t: float) -> None:
        problems = {name: text for output in self._bus.outputs for name, text in output.faults().items()}
        self._connected_at = self._connected_at if self._link.problem else t
        if self._config.buzzer and t - self._connected_at >= _BROKER_LOST_S:
            problems["broker"] = "Alarms do not reach the ward"
        if self._faults.update(t, problems, crash_loop=self._saved.in_crash_loop):
            self._loop.take(Faults(self._faults.present))

    def _answer(self, t: float, request: Request) -> None:
        command, error, alarms = request.command, request.error, self._latest.alarms()
        if command:
            try:
                self._loop.take(command)
                _log.info("command %s%s obeyed", command.action, by_phrase(command.by))
            except RefusedError as refusal:
                error = str(refusal)
        if command and command.action == "new_patient":  # so that nothing retained has the old number
            self._link.outbox.restate_alarms()
            self._bus.publish([self._health.restate(t, self._loop.settings, self._link.outbox.depth)])
        names = acknowledged_by(command, alarms) if command else ()
        self._bus.publish([Response(t=t, id=request.id, ok=error is None, error=error, acknowledged=names)])

    def _status(self) -> dict[str, Any]:
        return {
            "bed": self._config.bed,
            "profile": self._config.profile,
            "patient": self._saved.patient,
            "t": self._loop.t,
            "version": VERSION,
            "broker": {
                "address": str(self._link.address),
                "problem": self._link.problem or self._link.refusal,
            },
            "configuration": self._reload.problem,
            **self._latest.as_json(),
        }
