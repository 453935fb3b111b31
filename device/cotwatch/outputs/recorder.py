"""Passes inputs and messages on to be recorded: at once in a replay, and through queues in the daemon."""

import math
import threading
from collections import deque
from collections.abc import Callable, Sequence

from cotwatch.outputs.base import Output
from cotwatch.outputs.mqtt import wire
from cotwatch.recording.entries import Entry, encode_input, encode_message
from cotwatch.schema.inputs import Faults, Input, Reading, Retune, Setup
from cotwatch.schema.messages import Alarm, Envelope

Recordable = Input | Envelope
Timed = tuple[float, Recordable]

_MOST_WAITING_BYTES = 50_000_000  # ten seconds of the full rig
_ITEM_BYTES = 1000  # roughly, pixels aside


def entry_of(t: float, item: Recordable) -> Entry:
    return encode_message(t, *wire.encode(item)[:2]) if isinstance(item, Envelope) else encode_input(t, item)


def size_bytes(item: Recordable) -> int:
    return _ITEM_BYTES + (item.pixels.nbytes if isinstance(item, Reading) else 0)


class Recorder(Output):
    def __init__(self, add: Callable[[Entry], None]) -> None:
        self._add = add
        self._t = 0.0

    def on_input(self, t: float, item: Input) -> None:
        self._t = t
        self._add(entry_of(t, item))

    def on_messages(self, envelopes: Sequence[Envelope]) -> None:
        for envelope in envelopes:
            self._add(entry_of(self._t, envelope))


class RecorderQueue:
    """From the alarm loop to one recorder's thread. When full it closes, so that a recording has no holes."""

    def __init__(self) -> None:
        self.closed = False
        self._items: deque[Timed] = deque()
        self._bytes = 0
        self._changed = threading.Condition()

    def put(self, t: float, item: Recordable) -> None:
        with self._changed:
            self._bytes += size_bytes(item)
            self.closed |= self._bytes > _MOST_WAITING_BYTES
            if not self.closed:
                self._items.append((t, item))
            self._changed.notify()

    def get(self) -> Timed | None:
        """Waits for the next. None once it is closed and empty."""
        with self._changed:
            self._changed.wait_for(lambda: self._items or self.closed)
            if not self._items:
                return None
            self._bytes -= size_bytes(self._items[0][1])
            return self._items.popleft()

    def close(self) -> None:
        with self._changed:
            self.closed = True
            self._changed.notify()


class RecorderQueues(Output):
    """Lets a recorder join a running daemon. Only the alarm loop's thread may call it."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._queues: list[RecorderQueue] = []
        self._faults = Faults({})
        self._alarms: dict[str, Envelope] = {}
        self._t = 0.0

    def open(self) -> tuple[Setup, RecorderQueue]:
        """The queue starts with the present faults and alarms."""
        self._queues.append(queue := RecorderQueue())
        queue.put(self._t, self._faults)
        for envelope in by_seq(self._alarms):
            queue.put(self._t, envelope)
        return self._setup._replace(start_s=math.floor(self._t)), queue

    def on_input(self, t: float, item: Input) -> None:
        self._t = t
        if isinstance(item, Faults):
            self._faults = item
        elif isinstance(item, Retune):
            self._setup = self._setup._replace(settings=item.settings)
        self._queues = [queue for queue in self._queues if not queue.closed]  # which frees what they held
        for queue in self._queues:
            queue.put(t, item)

    def on_messages(self, envelopes: Sequence[Envelope]) -> None:
        for envelope in envelopes:
            self._setup = self._setup._replace(patient=envelope.patient or self._setup.patient)
            if isinstance(envelope.message, Alarm):
                self._alarms[envelope.message.name] = envelope
            for queue in self._queues:
                queue.put(self._t, envelope)


def by_seq(alarms: dict[str, Envelope]) -> list[Envelope]:
    """As they were published: a reader ignores a message whose `seq` does not rise."""
    return sorted(alarms.values(), key=lambda envelope: envelope.seq or 0)
