"""The daemon's answer to `status`: how it is gathered, and how a client reads it."""

from collections import deque
from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel

from cotwatch.outputs.base import Output
from cotwatch.outputs.mqtt.wire import encode
from cotwatch.outputs.recorder import by_seq
from cotwatch.schema.messages import Alarm, Envelope, Event, Health, Vitals

_MOST_NEWS = 8


class _Broker(BaseModel):
    address: str
    problem: str | None


class _News(BaseModel):
    payload: Event | Alarm


class Status(BaseModel):
    bed: str
    profile: str
    patient: int
    t: float
    version: str = "0.1.0"  # that release did not say
    broker: _Broker
    configuration: str | None
    """Why the configuration file differs from the running settings."""
    vitals: Vitals | None
    health: Health | None
    alarms: list[Alarm]
    news: list[_News]


class LatestMessages(Output):
    def __init__(self) -> None:
        self._latest: dict[type, Envelope] = {}
        self._alarms: dict[str, Envelope] = {}
        self._news: deque[Envelope] = deque(maxlen=_MOST_NEWS)

    def on_messages(self, envelopes: Sequence[Envelope]) -> None:
        for envelope in envelopes:
            message = envelope.message
            self._latest[type(message)] = envelope
            # An alarm's first message is its state at start-up, which is no news.
            if isinstance(message, Event) or (isinstance(message, Alarm) and message.name in self._alarms):
                self._news.append(envelope)
            if isinstance(message, Alarm):
                self._alarms[message.name] = envelope

    def alarms(self) -> list[Alarm]:
        return [each.message for each in self._alarms.values() if isinstance(each.message, Alarm)]

    def as_json(self) -> dict[str, Any]:
        vitals, health = self._latest.get(Vitals), self._latest.get(Health)
        return {
            "vitals": vitals and encode(vitals).payload,
            "health": health and encode(health).payload,
            "alarms": [encode(envelope).payload for envelope in by_seq(self._alarms)],
            "news": [{"topic": topic, "payload": payload} for topic, payload, *_ in map(encode, self._news)],
        }
