"""Keeps the messages in the store, and the checkpoint up to date."""

from collections.abc import Mapping, Sequence

from cotwatch.core.monitor import Monitor
from cotwatch.outputs.base import STOP_S, Output
from cotwatch.outputs.mqtt.wire import encode
from cotwatch.outputs.stamper import begins_patient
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
        self._seq = -1  # of the latest message taken

    def on_messages(self, envelopes: Sequence[Envelope]) -> None:
        saved = self._saved
        kept = [each for each in envelopes if isinstance(each.message, Vitals | Event | Alarm | Wave)]
        changed = is_news = any(isinstance(each.message, Event | Alarm) for each in kept)
        first = next((number for number, each in enumerate(kept) if begins_patient(each.message)), None)
        if first is not None:
            self._store.record(kept[first].message.t, saved.patient, _lines(kept[:first]), is_news=True)
            saved.patient, kept = saved.patient + 1, kept[first:]
        if kept:
            self._store.record(kept[-1].message.t, saved.patient, _lines(kept), is_news=is_news)
        for vitals in (each.message for each in kept if isinstance(each.message, Vitals)):
            if vitals.rr.value and saved.crashes:
                saved.crashes, changed = 0, True
            changed |= saved.is_behind(self._monitor.checkpoint())
        if changed:
            self._save(running=True)
        self._seq = max(self._seq, *(each.seq or 0 for each in envelopes))

    def end_last_patient(self, ends: Sequence[Envelope]) -> None:
        """Call it before the first message, with the ends of the events that were open in another bed."""
        self._store.record(0.0, self._saved.patient - 1, _lines(ends), is_news=True)

    def unwritten(self) -> tuple[int, list[str]]:
        """The present patient, and those of their lines that may not be on the disk yet."""
        with self._store.lock:
            return self._saved.patient, self._store.unwritten(self._saved.patient)

    def faults(self) -> Mapping[str, str | None]:
        return {"store": self._store.problem}

    def stop(self, *, failed: bool) -> None:
        with self._store.lock:
            self._store.end_chunk(self._monitor.checkpoint().t, self._saved.patient)
            self._save(running=failed)  # the next start then counts a crash
        self._store.stop(STOP_S)

    def _save(self, *, running: bool) -> None:
        checkpoint = self._monitor.checkpoint()
        state = self._saved.state(checkpoint, self._origin_s + checkpoint.t, running=running)
        self._store.remember(state, self._seq)


def _lines(envelopes: Sequence[Envelope]) -> list[str]:
    return [encode(envelope).json_line() for envelope in envelopes]
