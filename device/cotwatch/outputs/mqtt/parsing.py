"""Turns a topic and its payload back into a typed message."""

from typing import Any

from pydantic import BaseModel, TypeAdapter

from cotwatch.outputs.mqtt.wire import ROUTES
from cotwatch.schema.messages import Alarm, Envelope, Event, Message, Vitals, Wave

_PARSERS: dict[str, TypeAdapter[Message]] = {
    ROUTES[kind].leaf: TypeAdapter(kind) for kind in (Vitals, Event, Alarm, Wave)
}


class _Head(BaseModel):
    bed: str
    boot: str
    seq: int | None
    time: str | None
    patient: int | None = None


def parse(topic: str, payload: Any) -> Envelope | None:
    """None unless it is vitals, an event, an alarm or a wave. Nonsense raises `ValidationError`."""
    parser = _PARSERS.get([*topic.split("/"), "", ""][2])
    if parser is None or not isinstance(payload, dict):
        return None
    return Envelope(parser.validate_python(payload), **vars(_Head.model_validate(payload)))
