"""Tries what a box's login may do, with messages that change nothing on the ward or in the monitor."""

import time
import uuid
from collections.abc import Callable

from cotwatch.outputs.mqtt.client import Client
from cotwatch.outputs.mqtt.wire import Packet, Received, encode, topic
from cotwatch.outputs.stamper import Stamper
from cotwatch.schema.messages import SILENT_S, Response


class Probes:
    """Mosquitto grants any subscription, and then withholds what its ACL forbids: only arrival is proof."""

    def __init__(self, client: Client, bed: str) -> None:
        self._client = client
        self._bed = bed
        self._id = f"doctor-{uuid.uuid4().hex}"

    def publish(self) -> str:
        """Sends an answer that nobody waits for, and returns its topic. A refusal raises `CotwatchError`."""
        packet = encode(Stamper(self._bed).stamp(Response(t=0.0, id=self._id, ok=True, error=None)))
        self._client.publish(packet)
        self._client.flush()
        return packet.topic

    def vitals_arrive(self) -> bool:
        vitals = topic(self._bed, "vitals")
        return self._subscribe(vitals) and self._arrives(
            lambda each: each.topic == vitals and not each.retained
        )

    def command_arrives(self) -> bool | None:
        """None if this login may not send one, so that it cannot be told."""
        ping = Packet(topic(self._bed, "command"), {"id": self._id, "action": "ping"}, qos=1)
        if not self._subscribe(ping.topic):
            return False
        refusals: list[str | None] = []
        self._client.publish(ping, refusals.append)
        self._client.flush()
        return None if any(refusals) else self._arrives(lambda each: each.payload() == ping.payload)

    def _subscribe(self, name: str) -> bool:
        refusals: list[str | None] = []
        self._client.subscribe(name, refusals.append)
        self._client.flush()
        return not any(refusals)

    def _arrives(self, wanted: Callable[[Received], bool]) -> bool:
        return any(map(wanted, self._client.receive(time.monotonic() + SILENT_S)))
