"""Reads what a consumer sent to `command`. Anything may come, and none of it may do harm."""

import json
import re
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cotwatch.core.alarms.table import TABLE
from cotwatch.printable import printable
from cotwatch.schema.messages import Action, Alarm, Command

_LARGEST_BYTES = 4096  # JSON may escape one character of a mark's text into 12
_LONGEST_ID = 64
LONGEST_PAUSE_S = 300
LONGEST_MARK = 200
LONGEST_BY = 64
_ALARM_NAMES = {rule.name.replace("_", "") for rule in TABLE}
_FREE_TEXT_KEYS = ("id", "by", "bed")  # which may spell an alarm's name by chance


class CommandPayload(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, title="Command")

    id: str = Field(min_length=1, max_length=_LONGEST_ID)
    action: Literal[Action, "ping"]
    alarm: str | None = Field(default=None, max_length=_LONGEST_ID)
    seconds: float | None = Field(default=None, gt=0, le=LONGEST_PAUSE_S)
    text: str | None = Field(default=None, max_length=LONGEST_MARK)
    by: str | None = None


class Request(NamedTuple):
    """With no `command` there is only the answer to give: an `error`, or a ping's success."""

    id: str | None
    command: Command | None = None
    error: str | None = None


def parse(data: bytes, refusal: str | None) -> Request:
    """With a `refusal`, only the id is read, so that the sender can be told."""
    if len(data) > _LARGEST_BYTES:
        return Request(None, error=f"a command may have up to {_LARGEST_BYTES} bytes")
    try:
        fields = json.loads(data)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        return Request(None, error="a command must be a JSON object")
    identity = fields.get("id")
    identity = identity[:_LONGEST_ID] if isinstance(identity, str) else None
    if refusal:
        return Request(identity, error=refusal)
    try:
        # Release 0.1.0 ignored both keys, so neither may cost one of its commands.
        text = fields.get("text") if fields.get("action") == "mark" else None
        payload = CommandPayload.model_validate(fields | {"text": text, "by": _name(fields.get("by"))})
    except ValidationError as error:
        first = error.errors()[0]
        return Request(identity, error=f"{'.'.join(map(str, first['loc']))}: {first['msg'].lower()}")
    if payload.action == "pause" and payload.seconds is None:
        return Request(identity, error="a pause needs `seconds`")
    if payload.action == "mark" and not (payload.text or "").strip():
        return Request(identity, error="a mark needs `text`")
    if payload.action == "ping":
        return Request(identity)
    if payload.action == "ack" and payload.alarm is None:  # which acknowledges every alarm
        for key, value in fields.items():
            if key not in _FREE_TEXT_KEYS and value is not None and _names_an_alarm({key: value}):
                return Request(identity, error=f"{key[:_LONGEST_ID]!r}: give the alarm's name as `alarm`")
    command = Command(payload.action, payload.alarm, payload.seconds or 0.0, payload.text, payload.by)
    return Request(identity, command)


def acknowledged_by(command: Command, alarms: Iterable[Alarm]) -> tuple[str, ...]:
    """The names of those that it acknowledges, from their states before it."""
    if command.action == "ack":
        return tuple(a.name for a in alarms if (a.active or a.latched) and command.alarm in (None, a.name))
    return tuple(a.name for a in alarms if a.active and command.action == "pause")


def _name(by: object) -> str | None:
    return (printable(by).strip()[:LONGEST_BY] or None) if isinstance(by, str) else None


def _spells_an_alarm(text: str) -> bool:
    """Also as a topic, in a list with commas, or as people write it: "Sensor fault", "apnoea"."""
    letters = re.sub("[^a-z,]", "", text.rpartition("/")[2].lower()).replace("pnoea", "pnea")
    return not _ALARM_NAMES.isdisjoint(letters.split(","))


def _names_an_alarm(tree: Any) -> bool:
    """Whether it holds, at any depth, an alarm's name or topic, or a key with the word "alarm" in it."""
    waiting = [tree]
    while waiting:
        match waiting.pop():
            case str(text) if _spells_an_alarm(text):
                return True
            case dict(table):
                if any("alarm" in key.lower() for key in table):
                    return True
                waiting += [*table, *table.values()]
            case list(items):
                waiting += items
    return False
