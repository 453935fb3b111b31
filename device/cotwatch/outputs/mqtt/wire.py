"""Gives each message its topic, its JSON payload and its delivery rules (docs/messages.md)."""

import json
from dataclasses import asdict
from typing import Any, NamedTuple, Self

from cotwatch.schema.messages import Alarm, Beats, Envelope, Event, Health, Message, Response, Vitals, Wave

SCHEMA = 1
ROOT = "cotwatch"
_UNSENT_ROOT = "unsent"  # of waves that are stored for reports, but not published
_json = json.JSONEncoder(allow_nan=False).encode


class _Route(NamedTuple):
    leaf: str
    qos: int = 0
    retain: bool = False


ROUTES: dict[type[Message], _Route] = {
    Vitals: _Route("vitals"),
    Wave: _Route("wave"),
    Beats: _Route("beats"),
    Health: _Route("health", retain=True),
    Response: _Route("response", qos=1),
    Event: _Route("event", qos=1),
    Alarm: _Route("alarm", qos=1, retain=True),
}


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        host, _, port = text.rpartition(":")
        if not (host.strip("[]") and "/" not in host and port.isdecimal() and 0 < int(port) <= 65535):
            raise ValueError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:1883")
        return cls(host.strip("[]"), int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Packet(NamedTuple):
    topic: str
    payload: dict[str, Any] | str
    qos: int = 0
    retain: bool = False

    @property
    def text(self) -> str:
        return self.payload if isinstance(self.payload, str) else _json(self.payload)

    def json_line(self) -> str:
        return _json({"topic": self.topic, "payload": self.payload})


class Outgoing(NamedTuple):
    packet: Packet
    key: str | None = None
    """Only an event or an alarm's change has one. It is kept until the broker confirms it."""
    is_probe: bool = False
    """Whether it is sent to learn if the broker still refuses its topic."""


class Received(NamedTuple):
    topic: str
    data: bytes
    retained: bool

    def payload(self) -> dict[str, Any] | str:
        """Whatever is no JSON object stays text, as `status` is."""
        text = self.data.decode(errors="replace")
        try:
            _json(payload := json.loads(text))
        except (ValueError, RecursionError):
            return text
        return payload if isinstance(payload, dict) else text


def topic(bed: str, leaf: str) -> str:
    return f"{ROOT}/{bed}/{leaf}"


def status(bed: str, *, online: bool) -> Packet:
    return Packet(topic(bed, "status"), "online" if online else "offline", qos=1, retain=True)


def encode(envelope: Envelope) -> Packet:
    message, bed, boot, seq, time, patient = envelope
    leaf, qos, retain = ROUTES[type(message)]
    levels = [ROOT if envelope.is_sent else _UNSENT_ROOT, bed, leaf]
    levels += [message.name] if isinstance(message, Alarm) else []
    head = {"schema": SCHEMA, "bed": bed, "t": message.t, "time": time, "boot": boot, "seq": seq}
    return Packet("/".join(levels), head | {"patient": patient} | asdict(message), qos, retain)
