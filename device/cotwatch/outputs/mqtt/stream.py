"""Every packet of a run that ends, in order: for a broker, or as JSON Lines."""

from collections.abc import Callable, Sequence

from cotwatch.outputs.base import Output
from cotwatch.outputs.mqtt.wire import Packet, encode, status
from cotwatch.schema.messages import Envelope


def _print_line(packet: Packet) -> None:
    print(packet.json_line(), flush=True)


class PacketStream(Output):
    def __init__(self, bed: str, send: Callable[[Packet], None] = _print_line) -> None:
        self._bed = bed
        self._send = send

    def start(self) -> None:
        self._send(status(self._bed, online=True))

    def on_messages(self, envelopes: Sequence[Envelope]) -> None:
        for envelope in envelopes:
            if envelope.is_sent:
                self._send(encode(envelope))

    def stop(self, *, failed: bool) -> None:
        self._send(status(self._bed, online=False))  # a clean disconnection sends no last will
