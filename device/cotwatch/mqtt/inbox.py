"""What the daemon listens for: commands, another box with its bed's name, and Home Assistant's return."""

import math
import time
from collections import deque
from collections.abc import Iterator

from cotwatch.mqtt.commands import Request, parse
from cotwatch.mqtt.discovery import BIRTH_TOPIC
from cotwatch.mqtt.outbox import Outbox
from cotwatch.mqtt.wire import Received, decode

_MOST_WAITING = 20  # a flood must not take the alarm loop's time
_TWIN_S = 35.0  # three of its `health` messages
_RESTATE_EVERY_S = 2.0


class Inbox:
    def __init__(self, outbox: Outbox, *, commands: bool, home_assistant: bool) -> None:
        self.commands = commands
        self._outbox = outbox
        self._topic = outbox.encoder.topic
        self.topics = [*map(self._topic, ("health", "status")), *[BIRTH_TOPIC] * home_assistant]
        self.command_topic = self._topic("command")
        self._requests: deque[Request] = deque()
        self._twin_s = self._restated_s = -math.inf

    @property
    def problem(self) -> str | None:
        seen = time.monotonic() - self._twin_s < _TWIN_S
        return "Another box publishes under this bed's name: rename one of them" if seen else None

    def take(self, received: Received) -> None:
        """Called on the link's thread."""
        topic, data, retained = received
        if topic == self.command_topic:
            refusal = "a retained command is never obeyed" if retained else None
            if len(self._requests) < _MOST_WAITING:
                self._requests.append(
                    parse(data, refusal if self.commands else "commands are off: see mqtt.commands")
                )
        elif retained:
            return
        elif topic == self._topic("health"):
            health = decode(topic, data).payload
            if isinstance(health, dict) and health.get("boot") != self._outbox.encoder.boot:
                self._twin_s = time.monotonic()
        # Home Assistant has restarted, or another box has left and marked this bed offline.
        elif (
            data == (b"online" if topic == BIRTH_TOPIC else b"offline")
            and time.monotonic() - self._restated_s > _RESTATE_EVERY_S
        ):
            self._restated_s = time.monotonic()
            self._outbox.restate()

    def requests(self) -> Iterator[Request]:
        for _ in range(len(self._requests)):
            yield self._requests.popleft()
