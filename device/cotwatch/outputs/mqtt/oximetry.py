"""Reads what a bridge sent to `oximeter`, and holds it for the alarm loop. Anything may come, at any rate."""

import json
import logging
import threading
import time
from contextlib import suppress

from pydantic import BaseModel, ConfigDict, Field

from cotwatch.outputs.mqtt.wire import Received
from cotwatch.schema.inputs import Oximetry, extremes

_log = logging.getLogger(__name__)

_LARGEST_BYTES = 1024


class OximeterPayload(BaseModel):
    """For the JSON Schema. The box reads each value by itself, so that a bad one does not cost the other."""

    model_config = ConfigDict(title="Oximeter")

    spo2: float | None = Field(description="In percent")
    pr: float | None = Field(description="The pulse, per minute")


class OximeterInbox:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: list[Oximetry] = []
        self._told: set[str] = set()

    def take(self, received: Received) -> None:
        """Called on the link's thread."""
        fields = None
        with suppress(ValueError, RecursionError):  # NaN is let through, as a value that does not count
            fields = json.loads(received.data) if len(received.data) <= _LARGEST_BYTES else None
        if received.retained:
            self._tell("a retained message is never used; have the bridge send them without that flag")
        elif not (isinstance(fields, dict) and fields.keys() & OximeterPayload.model_fields):
            self._tell('a message was ignored; it must be JSON like {"spo2": 93, "pr": 141}')
        else:
            sent = fields.get("spo2"), fields.get("pr")
            reading = Oximetry.checked(time.monotonic(), *sent)
            if (reading.spo2, reading.pr) != sent:
                self._tell("a value that is no possible saturation or pulse was taken as null")
            with self._lock:
                self._waiting = extremes([*self._waiting, reading])

    def readings(self, origin_s: float) -> list[Oximetry]:
        """At most four. `origin_s` is when the monitor's `t` was 0, on the monotonic clock."""
        with self._lock:
            waiting, self._waiting = self._waiting, []
        return [each._replace(t=each.t - origin_s) for each in waiting]

    def _tell(self, problem: str) -> None:
        if problem not in self._told:
            self._told.add(problem)
            _log.warning("%s: %s", "oximeter", problem)
