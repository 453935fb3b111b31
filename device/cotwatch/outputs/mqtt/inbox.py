"""What the daemon listens for: commands, the oximeter, another box with its name, and Home Assistant."""

import math
import time
from collections import deque
from collections.abc import Iterator

from cotwatch.outputs.mqtt.commands import Request, parse
from cotwatch.outputs.mqtt.discovery import BIRTH_TOPIC
from cotwatch.outputs.mqtt.outbox import Outbox
from cotwatch.outputs.mqtt.oximetry import OximeterInbox
from cotwatch.outputs.mqtt.wire import Received, topic
from cotwatch.outputs.stamper import Stamper

_MOST_PER_STEP = 20  # a flood must not take the alarm loop's time
_MOST_WAITING = 8 * _MOST_PER_STEP  # 2 s of steps: obeyed later, an `ack` could meet a newer alarm
_OTHER_BOX_S = 35.0  # another box counts as present for three of its `health` messages
_RESTATE_EVERY_S = 2.0


class Inbox:
    def __init__(self, outbox: Outbox, stamper: Stamper, *, commands: bool, home_assistant: bool) -> None:
        self.commands = commands
        self.echoed_at = -math.inf
        """When the box's own `health` last came back from the broker."""
        self._outbox = outbox
        self._boot = stamper.boot
        self._health_topic, self.command_topic = topic(stamper.bed, "health"), topic(stamper.bed, "command")
        self.topics = [self._health_topic, topic(stamper.bed, "status"), *[BIRTH_TOPIC] * home_assistant]
        self.oximeter, self.oximeter_topic = OximeterInbox(), topic(stamper.bed, "oximeter")
        self._requests: deque[Request] = deque()
        self._other_box_at = self._restated_at = -math.inf

    @property
    def problem(self) -> str | None:
        seen = time.monotonic() - self._other_box_at < _OTHER_BOX_S
        return "Another box publishes under this bed's name: rename one of them" if seen else None

    def take(self, received: Received) -> None:
        """Called on the link's thread."""
        topic, data, retained = received
        if topic == self.command_topic:
            refusal = "a retained command is never obeyed" if retained else None
            request = parse(data, refusal if self.commands else "commands are off: see mqtt.commands")
            if not request.command:
                self._outbox.answer(request.id, request.error)
            elif len(self._requests) < _MOST_WAITING:
                self._requests.append(request)
            else:
                self._outbox.answer(request.id, "the box is busy with other commands: send it again")
        elif topic == self.oximeter_topic:
            self.oximeter.take(received)
        elif retained:
            return
        elif topic == self._health_topic:
            health = received.payload()
            if isinstance(health, dict) and health.get("boot") != self._boot:
                self._other_box_at = time.monotonic()
            else:
                self.echoed_at = time.monotonic()
        # Home Assistant has restarted, or another box has left and marked this bed offline.
        elif (
            data == (b"online" if topic == BIRTH_TOPIC else b"offline")
            and time.monotonic() - self._restated_at > _RESTATE_EVERY_S
        ):
            self._restated_at = time.monotonic()
            self._outbox.restate()

    def requests(self) -> Iterator[Request]:
        for _ in range(min(len(self._requests), _MOST_PER_STEP)):
            yield self._requests.popleft()
