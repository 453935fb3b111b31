"""Puts messages into numbered envelopes."""

import itertools
import threading
import uuid
from collections.abc import Callable
from dataclasses import is_dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

from cotwatch.schema.messages import Envelope, Event, Message, Wave

_DECIMALS = 3  # milliseconds; nothing here is measured more finely


class Stamper:
    def __init__(
        self,
        bed: str,
        utc_now: Callable[[], datetime | None] = lambda: None,
        *,
        sends_waves: bool = True,
        patient: int = 1,
        start: datetime | None = None,
    ) -> None:
        """Envelopes have their `time` from `utc_now`, or in a replay from the `start` at which `t` was 0."""
        self.bed = bed
        self.patient = patient
        """A `new_patient` event raises it, and is the first to carry the new number."""
        self.boot = uuid.uuid4().hex
        self.lock = threading.RLock()
        """Hold it from stamping a message until it is queued, so that `seq` rises on the wire."""
        self._utc_now = utc_now
        self._start = start and start.astimezone(UTC)
        self._sends_waves = sends_waves
        self._sequence = itertools.count()

    def stamp(self, message: Message) -> Envelope:
        utc = self._start + timedelta(seconds=message.t) if self._start else self._utc_now()
        is_sent = self._sends_waves or not isinstance(message, Wave)
        self.patient += begins_patient(message)
        return Envelope(
            rounded(message),
            self.bed,
            self.boot,
            seq=next(self._sequence) if is_sent else None,
            time=utc.isoformat(timespec="milliseconds") if utc else None,
            patient=self.patient,
        )


def begins_patient(message: Message) -> bool:
    return isinstance(message, Event) and message.kind == "new_patient"


def rounded(value: Any) -> Any:
    """A message or any part of one, at the precision that is published."""
    if isinstance(value, float):
        return round(float(value), _DECIMALS)
    if isinstance(value, tuple):
        return tuple(map(rounded, value))
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **rounded(vars(value)))
    return value
