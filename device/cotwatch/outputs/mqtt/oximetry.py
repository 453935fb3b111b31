"""Reads what a bridge sent to `oximeter`, and holds it for the alarm loop. Anything may come, at any rate."""

import json
import logging
import math
import threading
import time
from collections import deque
from contextlib import suppress

from pydantic import BaseModel, ConfigDict, Field

from cotwatch.outputs.mqtt.wire import Received
from cotwatch.schema.inputs import Oximetry, extremes

_log = logging.getLogger(__name__)

_LARGEST_BYTES = 1024
# A bridge in a tight loop sends faster than the link reads. Its values, and the broker's confirmations of
# alarms, would wait ever longer behind each other. Devices send up to some 100 a second.
_MOST_PER_S = 500
_SHUT_OUT_S = 2.0  # well under the time for which a value counts
_FLOOD_SHOWN_S = 30.0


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
        self._arrivals_at: deque[float] = deque(maxlen=_MOST_PER_S + 1)
        self._flooded_at = -math.inf

    @property
    def is_flooded(self) -> bool:
        """While it is, the link unsubscribes."""
        return time.monotonic() - self._flooded_at < _SHUT_OUT_S

    @property
    def problem(self) -> str | None:
        lately = time.monotonic() - self._flooded_at < _FLOOD_SHOWN_S
        return "The oximeter's bridge floods the box, so values are missed: restart it" if lately else None

    def take(self, received: Received) -> None:
        """Called on the link's thread."""
        self._arrivals_at.append(now_s := time.monotonic())
        if len(self._arrivals_at) > _MOST_PER_S and now_s - self._arrivals_at[0] < 1:
            self._flooded_at = now_s
        fields = None
        with suppress(ValueError, RecursionError):  # NaN is let through, as a value that does not count
            fields = json.loads(received.data) if len(received.data) <= _LARGEST_BYTES else None
        if received.retained:
            self._tell("a retained message is never used; have the bridge send them without that flag")
        elif not (isinstance(fields, dict) and fields.keys() & OximeterPayload.model_fields):
            self._tell('a message was ignored; it must be JSON like {"spo2": 93, "pr": 141}')
        else:
            sent = fields.get("spo2"), fields.get("pr")
            reading = Oximetry.checked(now_s, *sent)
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
