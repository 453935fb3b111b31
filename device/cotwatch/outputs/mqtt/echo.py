"""Reads a run's own messages back from the broker, so that the demo shows what a subscriber gets."""

import time
from collections.abc import Iterator

from cotwatch.outputs.mqtt.client import Client
from cotwatch.outputs.mqtt.login import Login
from cotwatch.outputs.mqtt.parsing import parse
from cotwatch.outputs.mqtt.wire import Address, Packet, topic
from cotwatch.schema.messages import Envelope

_LAST_MESSAGE_S = 10.0


class Echo:
    def __init__(self, address: Address, bed: str, boot: str) -> None:
        self.hint = f"mosquitto_sub -h {address.host} -p {address.port} -t 'cotwatch/#' -v"
        self._boot = boot
        self._client = Client(Login(address), keepalive_s=0).open()  # it may not be polled for long
        self._client.subscribe(topic(bed, "#"))
        self._client.flush()

    def received(self, *, to_the_end: bool = False) -> Iterator[tuple[str, Envelope | None]]:
        """Each as a JSON line, and with its envelope if this run sent it: anyone may publish there."""
        for each in self._client.receive(time.monotonic() + _LAST_MESSAGE_S * to_the_end):
            payload = each.payload()
            is_ours = isinstance(payload, dict) and payload.get("boot") == self._boot
            yield Packet(each.topic, payload).json_line(), parse(each.topic, payload) if is_ours else None
            if to_the_end and payload == "offline":
                return

    def close(self) -> None:
        self._client.leave()
