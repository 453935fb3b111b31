"""What is shown of one bed on request: its events, its limits, and the health of its box."""

from dataclasses import dataclass

from cotwatch.outputs.mqtt.bed_messages import BedAlarm, BedSensor
from cotwatch.printable import printable
from cotwatch.schema.messages import Category, Priority
from cotwatch.ward.bed import Bed
from cotwatch.ward.model import Ward
from cotwatch.ward.wording import alarm_title, entry_text, limit_text, span, time_of_day

_INPUTS = {"file": "plays a file, not this bed", "virtual": "virtual infant, not this bed"}


@dataclass
class EventRow:
    time: str
    text: str
    priority: Priority | None


@dataclass
class LimitRow:
    alarm: str
    text: str
    is_changed: bool


@dataclass
class SensorRow:
    name: str
    text: str
    problem: str


@dataclass
class Box:
    bed: str
    label: str
    status: str
    is_heard: bool
    version: str
    load: str
    temperature: str
    queue: str
    sensors: tuple[SensorRow, ...]
    faults: tuple[str, ...]


def events(bed: Bed, now_s: float) -> list[EventRow]:
    """The latest first."""
    return [
        EventRow(
            time_of_day(now_s - entry.began_at),
            entry_text(entry),
            entry.message.priority if isinstance(entry.message, BedAlarm) else None,
        )
        for entry in bed.history.entries()
    ]


def limits(bed: Bed) -> list[LimitRow]:
    """Each that differs from its profile's default names that default."""
    if bed.health is None:
        return []
    defaults = {(each.alarm, each.key): each.default for each in bed.health.changed_limits or ()}
    rows = []
    for alarm, table in bed.health.limits.items():
        parts = [
            limit_text(alarm, key, value)
            + (f" (default {defaults[alarm, key]:g})" if (alarm, key) in defaults else "")
            for key, value in table.items()
        ]
        rows.append(
            LimitRow(alarm_title(alarm), ", ".join(parts), any((alarm, key) in defaults for key in table))
        )
    return rows


def box(ward: Ward, bed: Bed, now_s: float) -> Box:
    """Of a box that is not heard, only what does not go out of date."""
    is_heard, health = ward.is_heard(bed, now_s), bed.health
    fresh = health if is_heard else None
    faults = [
        f"{alarm.text}{'' if is_heard else ' (when last heard)'}"
        for alarm in bed.alarms.values()
        if alarm.active and alarm.category is Category.TECHNICAL
    ]
    if health and health.commands is False:
        faults.append("It takes no commands: see mqtt.commands")
    if bed.discarded:
        faults.append(f"{bed.discarded} of its messages were unreadable or over a limit")
    return Box(
        bed=bed.name,
        label=printable(bed.name),
        status=_status(ward, bed, now_s),
        is_heard=is_heard,
        version=health.version if health else "",
        load=f"{fresh.load:.0%}" if fresh and fresh.load is not None else "",
        temperature=f"{fresh.temperature:.0f} °C" if fresh and fresh.temperature is not None else "",
        queue=str(fresh.queue) if fresh else "",
        sensors=tuple(_sensor(*each, is_heard) for each in health.sensors.items()) if health else (),
        faults=tuple(faults),
    )


def _status(ward: Ward, bed: Bed, now_s: float) -> str:
    if bed.is_retired(now_s):
        return "Retired"
    if ward.broker_problem:
        return "Not known"
    if silence := bed.silence(now_s):
        return alarm_title(silence) + f" for {span(now_s - bed.heard_at)}" * bool(bed.latest)
    return "Online"


def _sensor(name: str, sensor: BedSensor, is_heard: bool) -> SensorRow:
    if not is_heard:
        return SensorRow(name, sensor.kind, "")
    counts = {"dropped": sensor.dropped, "restarts": sensor.restarts} | sensor.errors
    parts = [
        sensor.kind,
        f"{sensor.frames_per_s:.1f} frames/s",
        *(f"{what} {count}" for what, count in counts.items() if count),
    ]
    return SensorRow(name, ", ".join(parts), sensor.problem or _INPUTS.get(sensor.input, ""))
