"""Lays out what the daemon says of itself."""

import math
from collections.abc import Iterator

from rich.table import Table
from rich.text import Text

from cotwatch.control.status import Status
from cotwatch.printable import printable
from cotwatch.schema.messages import Alarm, SensorHealth
from cotwatch.schema.phrases import heeded_phrase
from cotwatch.ui.terminal.text import ALARM_STYLES, clock, news, rate_with_source, saturation

_Line = tuple[str, str]
"""Text and style."""


def status_lines(status: Status) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    for label, lines in _sections(status):
        for number, (text, style) in enumerate(lines):
            table.add_row("" if number else label, Text(printable(text), style))
    return table


def _sections(status: Status) -> Iterator[tuple[str, list[_Line]]]:
    vitals, health, broker = status.vitals, status.health, status.broker
    bed = f"{status.bed}, {status.profile}, patient {status.patient}, up {clock(status.t)}"
    yield "Bed", [(f"{bed}, cotwatch {status.version}", "")]
    yield "Alarms", [_alarm(a) for a in status.alarms if a.active or a.latched] or [("none", "green")]
    if vitals and vitals.alarms_paused_s:
        yield "Sound", [(f"alarms are paused for another {math.ceil(vitals.alarms_paused_s)} s", "yellow")]
    if vitals:
        yield "State", [(f"{vitals.state}, airflow {vitals.flow}", "")]
        yield "Breathing", [(rate_with_source(vitals.rr), "")]
        yield "Pulse", [(rate_with_source(vitals.hr), "")]
    if vitals and health and health.oximeter:
        yield "SpO₂", [(saturation(vitals.spo2), "")]
    yield "Broker", [(broker.problem, "red") if broker.problem else (f"connected to {broker.address}", "")]
    if health:
        yield "Sensors", [_sensor(*each) for each in health.sensors.items()] or [("none", "red")]
        heat = "" if health.temperature is None else f", {health.temperature:.0f} °C"
        yield "Box", [(f"load {health.load:.0%}{heat}, {health.queue} messages waiting", "")]
        yield "Limits", [(", ".join(_limit(*each) for each in health.limits.items()), "")]
        changed = (
            f"{c.alarm}.{c.key} is {c.value:g}, by default {c.default:g}" for c in health.changed_limits
        )
        yield "Changed", [(line, "yellow") for line in changed]
    if status.configuration:
        yield "Reload", [(status.configuration, "yellow")]
    yield "Lately", [(line, "dim") for each in status.news if (line := news(each.payload))]


def _alarm(alarm: Alarm) -> _Line:
    heeded = heeded_phrase(alarm)
    text = f"{alarm.name.upper()}{heeded and f' ({heeded})'}: {alarm.text}"
    return text, ALARM_STYLES[alarm.priority]


def _sensor(name: str, sensor: SensorHealth) -> _Line:
    what = sensor.kind if sensor.input == "device" else f"{sensor.input} {sensor.kind}"
    counts = {"dropped": sensor.dropped, "restarts": sensor.restarts, **sensor.errors}
    troubles = "".join(f", {count} {trouble}" for trouble, count in counts.items() if count)
    state = sensor.problem or f"{sensor.frames_per_s:.1f} frames/s{troubles}"
    return f"{name} ({what}): {state}", "red" if sensor.problem else ""


def _limit(name: str, table: dict[str, float]) -> str:
    rates = "/".join(f"{table[key]:g}" for key in ("limit", "urgent") if key in table)
    return f"{name} {rates or format(table['delay'], 'g') + ' s'}"
