"""`cotwatch doctor`: checks the box, and gives each fault's remedy."""

import argparse
import json
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from cotwatch.cli.suggestion import config_set
from cotwatch.config.loading import load_config
from cotwatch.config.model import Config
from cotwatch.control.client import DaemonClient
from cotwatch.control.status import Status
from cotwatch.doctor import machine
from cotwatch.doctor.broker import broker
from cotwatch.doctor.finding import Finding, from_problem
from cotwatch.doctor.rhythms import Excluder, rhythms, watch_rhythms
from cotwatch.doctor.sensors import sensors, watch
from cotwatch.doctor.streams import codings
from cotwatch.errors import CotwatchError
from cotwatch.printable import printable
from cotwatch.runtime.standalone import Standalone

_VERDICTS = {"ok": "ok", "note": "note", "fault": "FAULT"}


def run(arguments: argparse.Namespace) -> None:
    config, findings = load_config(arguments.config), []
    for finding in _findings(config, arguments.config):
        findings.append(finding)
        if not arguments.json:
            print(printable(f"{_VERDICTS[finding.verdict]:<5}  {finding.check}: {finding.found}"), flush=True)
            if finding.remedy:
                print(printable(f"       remedy: {finding.remedy}"))
            if finding.command:
                print(printable(f"       {finding.command}"))
    faults = [finding.check for finding in findings if finding.verdict == "fault"]
    if arguments.json:
        print(json.dumps({"ok": not faults, "checks": [finding._asdict() for finding in findings]}))
    if faults:
        raise CotwatchError(f"faults in: {', '.join(faults)}")


def _findings(config: Config, path: Path) -> Iterator[Finding]:
    daemon, status, reachable = DaemonClient(config.state_dir), None, True
    try:
        status = daemon.status()
        yield from _monitor(status)
    except CotwatchError as error:  # it may hold the sensors, so they are left alone
        reachable = False
        yield from_problem("monitor", str(error), "restart it")
    yield from machine.buses(config)
    yield from broker(config, status)
    yield from (machine.clock(), machine.disk(config, running=bool(status)), machine.heat(), machine.power())
    if reachable:
        with closing((daemon if status else Standalone(config)).previews()) as every:
            meter = machine.ProcessorMeter()
            seen = watch(every)
            yield (processor := meter.finding())
            is_busy = processor.remedy is not None
            yield from sensors(config.sensors, seen, is_busy=is_busy, profile=config.settings().profile)
            working = watch_rhythms(every, seen)
            yield from rhythms(working, Excluder(config.sensors, config_set(path)))
        yield from codings(config.sensors, working)
        # Only now, when the sensors have had time to start. A few seconds of frames can miss its cause.
        if status and (status := daemon.status()):
            yield from _active(status, "sensor_fault")


def _monitor(status: Status | None) -> Iterator[Finding]:
    if status is None:
        yield Finding("monitor", "note", "not running, so the sensors are read directly")
        return
    yield Finding("monitor", "ok", f"running for {status.t:.0f} s")
    yield from _active(status, "system_fault")
    if status.configuration:
        yield Finding("configuration", "note", status.configuration, "`systemctl restart cotwatch`")


def _active(status: Status, name: str) -> Iterator[Finding]:
    for alarm in status.alarms:
        if alarm.name == name and alarm.active:
            yield Finding(name, "fault", alarm.text, "see `journalctl -u cotwatch`")
