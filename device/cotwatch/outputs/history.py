"""Keeps the messages in the store, and the checkpoint up to date."""

from collections.abc import Mapping, Sequence

from cotwatch.core.monitor import Monitor
from cotwatch.outputs.base import STOP_S, Output
from cotwatch.outputs.mqtt.wire import encode
from cotwatch.schema.messages import Alarm, Envelope, Event, Vitals, Wave
from cotwatch.storage.checkpoint import SavedState
from cotwatch.storage.store import Store


class History(Output):
    def __init__(self, store: Store, saved: SavedState, monitor: Monitor, origin_s: float) -> None:
        """`origin_s` is when the monitor's `t` was 0, on the monotonic clock."""
        self._store = store
        self._saved = saved
        self._monitor = monitor
        self._origin_s = origin_s

    def on_messages(self, envelopes: Sequence[Envelope]) -> None:
        saved, changed = self._saved, False
        for envelope in envelopes:
            message = envelope.message
            if isinstance(message, Vitals | Event | Alarm | Wave):
                self._store.record(message.t, saved.patient, encode(envelope).json_line())
            if isinstance(message, Vitals):
                if message.rr.value and saved.crashes:
                    saved.crashes, changed = 0, True
                changed |= saved.is_behind(self._monitor.checkpoint())
            changed |= isinstance(message, Event | Alarm)
        if changed:
            self._save(running=True)

    def begin_next_patient(self) -> None:
        self._store.end_chunk(self._monitor.checkpoint().t, self._saved.patient)
        self._saved.patient += 1
        self._save(running=True)

    def unwritten(self) -> tuple[int, list[str]]:
        """The present patient, and those of their lines that may not be on the disk yet."""
        return self._saved.patient, self._store.unwritten(self._saved.patient)

    def faults(self) -> Mapping[str, str | None]:
        return {"store": self._store.problem}

    def stop(self, *, failed: bool) -> None:
        self._store.end_chunk(self._monitor.checkpoint().t, self._saved.patient)
        self._save(running=failed)  # the next start then counts a crash
        self._store.stop(STOP_S)

    def _save(self, *, running: bool) -> None:
        checkpoint = self._monitor.checkpoint()
        self._store.remember(self._saved.state(checkpoint, self._origin_s + checkpoint.t, running=running))
