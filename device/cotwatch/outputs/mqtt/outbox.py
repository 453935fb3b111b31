"""What waits for the broker, and in which order it goes. The daemon's threads share it. No I/O."""

import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from cotwatch.outputs.mqtt.refusals import Refusals
from cotwatch.outputs.mqtt.wire import Outgoing, Packet, encode, status
from cotwatch.outputs.stamper import Stamper
from cotwatch.schema.messages import Alarm, Envelope, Event, Response
from cotwatch.storage.database import OutboxRow

_MOST_KEPT = 20_000  # a week of a restless infant's events, in some 30 MB
_MOST_ANSWERS = 10_000  # ten times the commands that Mosquitto queues for a client
_PASSED_ON_S = 0.3  # a broker that dies right after confirming may not have passed the message on


class Outbox:
    def __init__(self, stamper: Stamper, announcements: Sequence[Packet] = ()) -> None:
        """`announcements` go out whenever the alarms' states do."""
        self.problem: str | None = None
        self._stamper = stamper
        self._announcements = announcements
        self._lock = stamper.lock  # restating the alarms also draws sequence numbers
        self._t = 0.0
        self._kept: dict[str, OutboxRow] = {}
        self._confirmed: deque[tuple[float, str]] = deque()
        self._alarms: dict[str, Alarm] = {}
        self._live: dict[str, Packet] = {}  # the newest of each topic: old vitals are worth nothing
        self._queue: deque[Outgoing] | None = None  # for the present connection
        self._refusals = Refusals()
        self._answers: deque[tuple[str | None, str | None]] = deque(maxlen=_MOST_ANSWERS)

    @property
    def depth(self) -> int:
        return max(0, len(self._kept) - len(self._confirmed))

    def refused(self) -> dict[str, str]:
        """The broker's reason for each topic that it refuses."""
        with self._lock:
            return self._refusals.reasons()

    def unconfirmed(self) -> dict[str, OutboxRow]:
        with self._lock:
            return dict(self._kept)

    def restore(self, earlier: Mapping[str, OutboxRow]) -> None:
        """Takes in what an earlier run left."""
        with self._lock:
            new = {key: row for key, row in earlier.items() if key not in self._kept}
            self._kept = new | self._kept
            if self._queue is not None and new:
                self._queue += [*_backlog(new), *self._states()]

    def put(self, envelope: Envelope) -> None:
        message, packet = envelope.message, encode(envelope)
        with self._lock:
            self._t = max(self._t, message.t)
            self._forget(time.monotonic() - _PASSED_ON_S)
            is_change = isinstance(message, Event)
            if isinstance(message, Alarm):
                is_change = message.active or message.name in self._alarms  # not the initial "off"
                self._alarms[message.name] = message
            key = self._keep(f"{envelope.boot}-{envelope.seq}", packet) if is_change else None
            if not packet.qos:
                self._live.pop(packet.topic, None)
                self._live[packet.topic] = packet
            elif self._queue is not None:
                self._queue.append(Outgoing(packet, key))

    def answer(self, command_id: str | None, error: str | None) -> None:
        """Answers a command that never reaches the alarm loop. A flood of these delays nothing else."""
        with self._lock:
            self._answers.append((command_id, error))

    def connect(self) -> None:
        with self._lock:
            self._queue = deque(self._catch_up(self._kept))
            self._live.clear()

    def restate(self) -> None:
        with self._lock:
            if self._queue is not None:
                self._queue += [self._online(), *self._states()]

    def restate_alarms(self) -> None:
        with self._lock:
            if self._queue is not None:
                self._queue += self._states()

    def say_online(self) -> None:
        with self._lock:
            if self._queue is not None:
                self._queue.append(self._online())

    def disconnect(self, *, cleanly: bool = False) -> None:
        with self._lock:
            if cleanly:
                self._forget(time.monotonic())
            self._confirmed.clear()
            self._answers.clear()
            self._queue = None

    def take(self) -> Outgoing | None:
        """The next to send, in the order of `seq`. But vitals do not wait behind a backlog."""
        with self._lock:
            live = next(iter(self._live.values()), None)
            if live and (not self._queue or _goes_first(live, self._queue[0].packet)):
                return Outgoing(self._live.pop(live.topic))
            if not self._queue:
                return None
            self._refusals.end_round()  # or a probe could put an older state over this one
            return self._queue.popleft()

    def take_answer(self) -> Outgoing | None:
        """The next of `answer`'s, if nothing else waits. It is stamped only now, so that `seq` rises."""
        with self._lock:
            if self._queue or self._live or not self._answers:
                return None
            command_id, error = self._answers.popleft()
            response = Response(t=self._t, id=command_id, ok=error is None, error=error)
            return Outgoing(encode(self._stamper.stamp(response)))

    def take_probe(self) -> Outgoing | None:
        """A refused message to try again. Call it only while no other awaits the broker's answer."""
        with self._lock:
            return None if self._queue else self._refusals.next_probe(self._all_in_turn)

    def confirm(self, outgoing: Outgoing) -> None:
        with self._lock:
            if outgoing.key is not None:
                self._confirmed.append((time.monotonic(), outgoing.key))
            self._refusals.remove(outgoing)
            if outgoing.is_probe and self._queue is not None:
                late = {key: row for key, row in self._kept.items() if self._refusals.has(row.topic, key)}
                self._queue += self._catch_up(late)

    def refuse(self, outgoing: Outgoing, reason: str) -> None:
        with self._lock:
            is_kept = outgoing.key in self._kept  # a full outbox may have given it up meanwhile
            self._refusals.add(outgoing if is_kept else Outgoing(outgoing.packet), reason)

    def _forget(self, confirmed_by_s: float) -> None:
        while self._confirmed and self._confirmed[0][0] <= confirmed_by_s:
            self._kept.pop(self._confirmed.popleft()[1], None)
            self.problem = self.problem if self._kept else None

    def _keep(self, key: str, packet: Packet) -> str:
        if len(self._kept) >= _MOST_KEPT:
            events = (key for key, kept in self._kept.items() if kept.topic.endswith("/event"))
            oldest = next(events, next(iter(self._kept)))  # an alarm only if there is no event
            self._refusals.forget(self._kept.pop(oldest).topic, oldest)
            self.problem = "The outbox is full, and old events are being lost: check the broker"
        assert isinstance(packet.payload, dict)
        self._kept[key] = OutboxRow(packet.topic, packet.payload)
        return key

    def _catch_up(self, late: Mapping[str, OutboxRow]) -> list[Outgoing]:
        """Active alarms go first, then what is late, then every state: the current one stays retained."""
        active = self._states(only_active=True) if late else []
        return [self._online(), *active, *_backlog(late), *self._states()]

    def _all_in_turn(self) -> Iterator[Outgoing]:
        """The states first: they can go at any time, while the backlog has an order to keep."""
        yield from (self._online(), *self._states())
        yield from _backlog({key: self._kept[key] for key in self._refusals.oldest_keys()})

    def _online(self) -> Outgoing:
        return Outgoing(status(self._stamper.bed, online=True))

    def _states(self, *, only_active: bool = False) -> list[Outgoing]:
        alarms = sorted(self._alarms.values(), key=lambda alarm: not alarm.active)
        packets = [
            encode(self._stamper.stamp(replace(a, t=self._t))) for a in alarms if a.active or not only_active
        ]
        return list(map(Outgoing, packets if only_active else [*packets, *self._announcements]))


def _backlog(kept: Mapping[str, OutboxRow]) -> list[Outgoing]:
    """The backlog, marked `replayed`. It is no longer the current state, so it is not retained."""
    return [
        Outgoing(Packet(topic, payload | {"replayed": True}, qos=1), key)
        for key, (topic, payload) in kept.items()
    ]


def _goes_first(live: Packet, queued: Packet) -> bool:
    if isinstance(live.payload, str) or isinstance(queued.payload, str):
        return False
    return "replayed" in queued.payload or bool(live.payload["seq"] < queued.payload.get("seq", 0))
