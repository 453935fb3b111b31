"""Reads what a consumer sent to `command`. Anything may come, and none of it may do harm."""

import json
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cotwatch.schema.messages import Action, Command

_LARGEST_BYTES = 1024
_LONGEST_ID = 64
LONGEST_PAUSE_S = 300


class CommandPayload(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, title="Command")

    id: str = Field(min_length=1, max_length=_LONGEST_ID)
    action: Action
    alarm: str | None = Field(default=None, max_length=_LONGEST_ID)
    seconds: float | None = Field(default=None, gt=0, le=LONGEST_PAUSE_S)


class Request(NamedTuple):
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
        payload = CommandPayload.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        return Request(identity, error=f"{'.'.join(map(str, first['loc']))}: {first['msg'].lower()}")
    if payload.action == "pause" and payload.seconds is None:
        return Request(identity, error="a pause needs `seconds`")
    return Request(identity, Command(payload.action, payload.alarm, payload.seconds or 0.0))
