"""Gives each message its topic, its envelope and its delivery rules (docs/messages.md)."""

import dataclasses
import itertools
import json
import uuid
from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple

from cotwatch.schema.messages import Alarm, Beats, Event, Health, Message, Response, Vitals, Wave

SCHEMA = 1
SILENT_S = 5.0
"""This long without vitals is an alarm to any consumer."""
_UNSENT = "unsent/"
_DECIMALS = 3  # milliseconds; nothing here is measured more finely


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Received(NamedTuple):
    topic: str
    data: bytes
    retained: bool


class Packet(NamedTuple):
    topic: str
    payload: dict[str, Any] | str
    qos: int = 0
    retain: bool = False

    @property
    def leaf(self) -> str:
        """The kind of message: the topic's level after the bed."""
        return [*self.topic.split("/"), "", ""][2]

    @property
    def is_sent(self) -> bool:
        """A wave that is only kept for the report is not."""
        return not self.topic.startswith(_UNSENT)

    @property
    def text(self) -> str:
        return self.payload if isinstance(self.payload, str) else _json(self.payload)

    def replayed(self) -> "Packet":
        """As it is delivered late. It is no longer the current state, so it must not be retained."""
        assert isinstance(self.payload, dict)
        return self._replace(payload={**self.payload, "replayed": True}, retain=False)

    def json_line(self) -> str:
        return _json({"topic": self.topic, "payload": self.payload})


class Encoder:
    def __init__(
        self, bed: str, utc_now: Callable[[], datetime | None] = lambda: None, *, sends_waves: bool = True
    ) -> None:
        """Without `utc_now`, as for a recording, payloads have no `time`."""
        self.bed = bed
        self._utc_now = utc_now
        self._sends_waves = sends_waves
        self.boot = uuid.uuid4().hex
        self._sequence = itertools.count()

    def status(self, *, online: bool) -> Packet:
        return Packet(self.topic("status"), "online" if online else "offline", qos=1, retain=True)

    def encode(self, message: Message) -> Packet:
        body, utc = plain(message), self._utc_now()
        sent = self._sends_waves or not isinstance(message, Wave)
        payload = {
            "schema": SCHEMA,
            "bed": self.bed,
            "t": body.pop("t"),
            "time": utc.isoformat(timespec="milliseconds") if utc else None,
            "boot": self.boot,
            "seq": next(self._sequence) if sent else None,
            **body,
        }
        match message:
            case Vitals():
                return Packet(self.topic("vitals"), payload)
            case Wave():
                return Packet(self.topic("wave") if sent else f"{_UNSENT}{self.bed}/wave", payload)
            case Beats():
                return Packet(self.topic("beats"), payload)
            case Health():
                return Packet(self.topic("health"), payload, retain=True)
            case Response():
                return Packet(self.topic("response"), payload, qos=1)
            case Event():
                return Packet(self.topic("event"), payload, qos=1)
            case Alarm():
                return Packet(self.topic(f"alarm/{message.name}"), payload, qos=1, retain=True)

    def topic(self, leaf: str) -> str:
        return f"cotwatch/{self.bed}/{leaf}"


def decode(topic: str, data: bytes) -> Packet:
    """A packet as received. Whatever is no JSON object stays text, as `status` is."""
    text = data.decode(errors="replace")
    try:
        payload = json.loads(text)
        _json(payload)
    except (ValueError, RecursionError):
        return Packet(topic, text)
    return Packet(topic, payload if isinstance(payload, dict) else text)


_json = json.JSONEncoder(allow_nan=False).encode


def plain(value: Any) -> Any:
    """A message or any part of one, as JSON holds it."""
    if isinstance(value, float):
        return round(value, _DECIMALS)
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return plain(vars(value)) if dataclasses.is_dataclass(value) else value
