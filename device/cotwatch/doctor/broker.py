"""Checks that the box can publish, and that commands can reach it."""

import shlex
from collections.abc import Iterator

from cotwatch.config.model import Config
from cotwatch.control.status import Status
from cotwatch.doctor.finding import Finding, from_problem
from cotwatch.errors import CotwatchError
from cotwatch.outputs.mqtt.client import Client
from cotwatch.outputs.mqtt.login import login_of
from cotwatch.outputs.mqtt.probes import Probes

_CHECK_TABLE = "check the [mqtt] table"


def broker(config: Config, status: Status | None) -> Iterator[Finding]:
    """`status` is the running monitor's, whose own link counts for more than any probe."""
    login = login_of(config.mqtt)
    try:
        client = Client(login, only_version_5=config.mqtt.commands).open()
    except CotwatchError as error:
        finding = from_problem("broker", str(error), _CHECK_TABLE)
        if status and not status.broker.problem:  # only the monitor may be able to read the password
            found = f"the monitor is connected to {status.broker.address}, but for this check {finding.found}"
            finding = finding._replace(verdict="note", found=found)
        yield finding
        return
    with client:
        try:
            yield from _probe(client, config, status)
        except CotwatchError as error:
            yield from_problem("broker", str(error), _CHECK_TABLE)


def _probe(client: Client, config: Config, status: Status | None) -> Iterator[Finding]:
    if status and status.broker.problem:
        problem = f"it takes this login, but for the monitor {status.broker.problem}"
        yield from_problem("broker", problem, "restart it")
        return
    probes = Probes(client, config.bed)
    topic = probes.publish()
    if not client.is_version_5:
        found = (
            "it takes this login, but its MQTT 3.1.1 reports no refusal, so messages could be lost unnoticed"
        )
        yield Finding("broker", "note", found, "use a broker with MQTT 5, such as Mosquitto 2")
    elif status:
        yield Finding("broker", "ok", f"{status.broker.address} confirms the monitor's messages")
    else:
        yield Finding("broker", "ok", f"it takes this login, and confirms a message on {topic}")
    if status:
        yield _vitals(probes)
    if config.mqtt.commands:
        yield _commands(probes, config.bed)


def _vitals(probes: Probes) -> Finding:
    if probes.vitals_arrive():
        return Finding("broker vitals", "ok", "they come back from the broker")
    found = "not proven: they do not come back, so this login may not read them, or may not write them"
    return Finding(
        "broker vitals", "note", found, "allow both in the broker's ACL, or look in `cotwatch watch`"
    )


def _commands(probes: Probes, bed: str) -> Finding:
    check, arrives = "broker commands", probes.command_arrives()
    if arrives:
        return Finding(check, "ok", "a ping reached this login")
    if arrives is None:
        remedy = f"allow it in the broker's ACL, or try `cotwatch ack {shlex.quote(bed)} --test` on the ward"
        return Finding(check, "note", "not proven: this login may not send itself one", remedy)
    remedy = "let it read the bed's `command` topic in the broker's ACL"
    return Finding(check, "fault", "none reaches this login, so the ward cannot acknowledge alarms", remedy)
