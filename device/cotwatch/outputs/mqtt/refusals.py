"""What the broker has refused, and the probes that find out when it takes that again. No I/O."""

import time
from collections import deque
from collections.abc import Callable, Iterable

from cotwatch.outputs.mqtt.wire import Outgoing

_ROUND_EVERY_S = 2.0


class Refusals:
    """A refusal stands, through any reconnection, until that message or its topic's state is confirmed."""

    def __init__(self) -> None:
        self._topics: dict[str, dict[str | None, str]] = {}  # the broker's reasons by key; None is the state
        self._probes: deque[Outgoing] = deque()
        self._round_at = 0.0

    def reasons(self) -> dict[str, str]:
        """By topic."""
        return {topic: next(iter(reasons.values())) for topic, reasons in self._topics.items()}

    def has(self, topic: str, key: str | None) -> bool:
        return key in self._topics.get(topic, ())

    def oldest_keys(self) -> list[str]:
        """One for each topic that has refused events or alarm changes."""
        oldest = (next(filter(None, keys), None) for keys in self._topics.values())
        return [key for key in oldest if key]

    def add(self, outgoing: Outgoing, reason: str) -> None:
        for key in _keys(outgoing):
            self._topics.setdefault(outgoing.packet.topic, {})[key] = reason

    def remove(self, outgoing: Outgoing) -> None:
        for key in _keys(outgoing):
            self.forget(outgoing.packet.topic, key)

    def forget(self, topic: str, key: str | None) -> None:
        if self.has(topic, key):
            del self._topics[topic][key]
            if not self._topics[topic]:
                del self._topics[topic]

    def next_probe(self, candidates: Callable[[], Iterable[Outgoing]]) -> Outgoing | None:
        """A round tries one refused message of each topic, so a long backlog is not refused over and over."""
        if self._topics and not self._probes and time.monotonic() - self._round_at >= _ROUND_EVERY_S:
            self._round_at, firsts = time.monotonic(), dict[str, Outgoing]()
            for each in candidates():
                if self.has(each.packet.topic, each.key):
                    firsts.setdefault(each.packet.topic, each._replace(is_probe=True))
            self._probes += firsts.values()
        return self._probes.popleft() if self._probes else None

    def end_round(self) -> None:
        self._probes.clear()


def _keys(outgoing: Outgoing) -> list[str | None]:
    """An alarm's change is both a kept message and a state. A response is neither."""
    return [*filter(None, [outgoing.key]), *[None] * outgoing.packet.retain]
