"""What waits for the broker, and in which order it goes. The alarm loop and the link share it. No I/O."""

import threading
from collections import deque
from dataclasses import replace
from typing import NamedTuple

from cotwatch.messages import Alarm, Message
from cotwatch.mqtt.wire import Encoder, Packet

_MOST_KEPT = 20_000  # a week of a restless infant's events, in some 20 MB


class Letter(NamedTuple):
    packet: Packet
    number: int | None = None
    """Only news has one: an event or an alarm's change, which is kept until the broker confirms it."""


class Outbox:
    def __init__(self, encoder: Encoder) -> None:
        self.encoder = encoder
        self._lock = threading.Lock()
        self._t = 0.0
        self._count = 0
        self._unconfirmed: dict[int, Packet] = {}
        self._alarms: dict[str, Alarm] = {}
        self._live: dict[str, Packet] = {}  # the newest of each topic: old vitals are worth nothing
        self._queue: deque[Letter] | None = None  # for the present connection

    @property
    def depth(self) -> int:
        return len(self._unconfirmed)

    def put(self, message: Message) -> Packet:
        with self._lock:
            self._t = max(self._t, message.t)
            packet = self.encoder.encode(message)
            news = bool(packet.qos)
            if isinstance(message, Alarm):
                news = message.active or message.name in self._alarms  # a quiet start is no change
                self._alarms[message.name] = message
            if not packet.qos:
                self._live.pop(packet.topic, None)
                self._live[packet.topic] = packet
                return packet
            number = self._keep(packet) if news else None
            if self._queue is not None:
                self._queue.append(Letter(packet, number))
            return packet

    def connect(self) -> None:
        """Active alarms go first, then what is late, then every state: the current one stays retained."""
        with self._lock:
            late = [Letter(packet.replayed(), number) for number, packet in self._unconfirmed.items()]
            alarms = sorted(self._alarms.values(), key=lambda alarm: not alarm.active)
            self._queue = deque(
                [
                    Letter(self.encoder.status(online=True)),
                    *(self._restated(alarm) for alarm in alarms if alarm.active and late),
                    *late,
                    *map(self._restated, alarms),
                ]
            )
            self._live.clear()

    def disconnect(self) -> None:
        with self._lock:
            self._queue = None

    def take(self) -> Letter | None:
        """The next to send, in the order of `seq`. But vitals do not wait behind a backlog."""
        with self._lock:
            live = next(iter(self._live.values()), None)
            if live and (not self._queue or _goes_first(live, self._queue[0].packet)):
                return Letter(self._live.pop(live.topic))
            return self._queue.popleft() if self._queue else None

    def confirm(self, letter: Letter) -> None:
        with self._lock:
            if letter.number is not None:
                self._unconfirmed.pop(letter.number, None)

    def _keep(self, packet: Packet) -> int:
        if len(self._unconfirmed) >= _MOST_KEPT:
            events = (number for number, kept in self._unconfirmed.items() if not kept.retain)
            del self._unconfirmed[next(events, next(iter(self._unconfirmed)))]  # an alarm only if all are
        self._count += 1
        self._unconfirmed[self._count] = packet
        return self._count

    def _restated(self, alarm: Alarm) -> Letter:
        return Letter(self.encoder.encode(replace(alarm, t=self._t)))


def _goes_first(live: Packet, queued: Packet) -> bool:
    if isinstance(live.payload, str) or isinstance(queued.payload, str):
        return False
    return "replayed" in queued.payload or bool(live.payload["seq"] < queued.payload["seq"])
