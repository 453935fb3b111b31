"""Hands the monitor's inputs and messages to whoever records them. The alarm loop never waits for one."""

import threading
from collections import deque

from cotwatch.mqtt.wire import Packet
from cotwatch.schema.inputs import Input, Reading

Noted = tuple[float, Input | Packet]

_MOST_WAITING_BYTES = 50_000_000  # ten seconds of the full rig
_ITEM_BYTES = 1000  # roughly, pixels aside


class Listener:
    """One that falls too far behind is closed, so that a recording ends rather than has holes."""

    def __init__(self) -> None:
        self.closed = False
        self._items: deque[Noted] = deque()
        self._bytes = 0
        self._changed = threading.Condition()

    def put(self, t: float, item: Input | Packet) -> None:
        with self._changed:
            self._bytes += weight(item)
            self.closed |= self._bytes > _MOST_WAITING_BYTES
            if not self.closed:
                self._items.append((t, item))
            self._changed.notify()

    def get(self) -> Noted | None:
        """Waits for the next. None once it is closed and empty."""
        with self._changed:
            self._changed.wait_for(lambda: self._items or self.closed)
            if not self._items:
                return None
            self._bytes -= weight(self._items[0][1])
            return self._items.popleft()

    def close(self) -> None:
        with self._changed:
            self.closed = True
            self._changed.notify()


class Tap:
    """For the alarm loop's thread alone."""

    def __init__(self) -> None:
        self._listeners: list[Listener] = []

    def listen(self) -> Listener:
        self._listeners.append(Listener())
        return self._listeners[-1]

    def offer(self, t: float, item: Input | Packet) -> None:
        self._listeners = [each for each in self._listeners if not each.closed]  # which frees what they held
        for listener in self._listeners:
            listener.put(t, item)


def weight(item: Input | Packet) -> int:
    """In bytes."""
    return _ITEM_BYTES + (item.pixels.nbytes if isinstance(item, Reading) else 0)
