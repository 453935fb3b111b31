"""Publishes a run that ends, such as a replay: it delivers every message, or fails and says why."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cotwatch.errors import CotwatchError
from cotwatch.outputs.mqtt.client import Client
from cotwatch.outputs.mqtt.login import Login
from cotwatch.outputs.mqtt.stream import PacketStream
from cotwatch.outputs.mqtt.wire import Packet, status

_PING_CHECK_S = 1.0


@contextmanager
def publisher(login: Login, bed: str) -> Iterator[PacketStream]:
    lock, ended = threading.Lock(), threading.Event()

    def send(packet: Packet) -> None:
        with lock:
            client.publish(packet)
            client.flush()

    def keep_alive() -> None:
        """A slow replay, or a stalled pipe, may have nothing to send for longer than the broker waits."""
        while not ended.wait(_PING_CHECK_S):
            with lock, suppress(CotwatchError):  # the next `send` reports it
                client.exchange(0)

    with Client(login, status(bed, online=False)).open() as client:
        pinger = threading.Thread(target=keep_alive, name="mqtt", daemon=True)
        pinger.start()
        try:
            yield PacketStream(bed, send)
        finally:
            ended.set()
            pinger.join()
