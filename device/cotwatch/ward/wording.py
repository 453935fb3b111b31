"""The ward's words for states, alarms, events, limits and times."""

import math
from datetime import datetime, timedelta

from cotwatch.outputs.mqtt.bed_messages import BedAlarm, BedEvent
from cotwatch.schema.phrases import by_phrase, outcome_phrase
from cotwatch.ward.cross_check import ALARMS_MISSING, UNREPORTED_APNEA
from cotwatch.ward.history import Entry

# Only those whose names do not speak for themselves. "Paused" alone could be the breath or the alarms.
_STATES = {
    "paused": "Not breathing",
    "intervention": "Hands in the cot",
    "absent": "Cot empty",
    "searching": "Seeking breath",
    "waiting": "Not heard yet",
    "offline": "Not watched",
    "silent": "Not watched",
    "unknown": "Not known",
}
_ALARMS = {
    "broker": "Broker lost",
    "silent": "No data",
    "absent": "No infant in view",
    "test": "Test alarm",
    UNREPORTED_APNEA: "Apnea",
    ALARMS_MISSING: "Alarms not arriving",
}
_EVENTS = {
    "pause": "Pause in breathing",
    "intervention": "Hands in the cot",
    "absence": "Cot empty",
    "alarm_pause": "Alarms paused",
}
_MOST_NAMED = 3
_UNAMBIGUOUS_S = 12 * 3600.0
_SIDES = {"brady": "under", "tachy": "over", "desat": "under"}
_LIMIT_KEYS = {
    "limit": "{side} {value:g}{unit}",
    "urgent": "high {side} {value:g}",
    "delay": "after {value:g} s",
}


def state_title(state: str) -> str:
    return _STATES.get(state) or _plain(state)


def alarm_title(name: str, *, is_past: bool = False) -> str:
    title = _ALARMS.get(name) or _plain(name)
    return f"Past {title.lower()}" if is_past else title


def listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def span(seconds: float) -> str:
    """Rounded down, to the precision that a glance needs."""
    seconds = max(0, seconds)
    minutes = int(seconds // 60)
    if seconds < 100:
        return f"{int(seconds)} s"
    return f"{minutes} min" if minutes < 60 else f"{minutes // 60} h {minutes % 60:02} min"


def countdown(seconds: float) -> str:
    minutes, rest = divmod(math.ceil(seconds), 60)
    return f"{minutes}:{rest:02}"


def time_of_day(ago_s: float, *, seconds: bool = True) -> str:
    """In the zone of the machine that runs the ward's view."""
    now = datetime.now()
    then = now - timedelta(seconds=min(ago_s, now.timestamp()))
    day = "%a " if ago_s > _UNAMBIGUOUS_S else ""
    return then.strftime(f"{day}%H:%M{':%S' * seconds}")


def entry_text(entry: Entry) -> str:
    message = entry.message
    if isinstance(message, BedAlarm):
        title = f"{alarm_title(message.name)} ({message.priority} alarm)"
        return title + (_ending(entry.pause or entry) or ", no end yet")
    if message.kind == "mark":
        return f"Mark{by_phrase(message.by)}: {message.text}"
    return f"{_EVENTS.get(message.kind) or _plain(message.kind)}{by_phrase(message.by)}{_ending(entry)}"


def _ending(entry: Entry) -> str:
    if entry.ended_at is None:
        return ""
    message, parts = entry.message, [span(entry.ended_at - entry.began_at)]
    if isinstance(message, BedEvent):
        parts += [message.type] if message.type and message.type != "unknown" else []
        parts += [outcome_phrase(message.outcome)] if message.outcome else []
    return "".join(f", {part}" for part in parts)


def limit_text(alarm: str, key: str, value: float) -> str:
    side, unit = _SIDES.get(alarm[:5], "at"), "%" if alarm == "desaturation" else " /min"
    return _LIMIT_KEYS.get(key, "{key} {value:g}").format(side=side, unit=unit, key=key, value=value)


def _plain(name: str) -> str:
    return name.replace("_", " ").capitalize()
