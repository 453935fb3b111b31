"""A connection to a broker for runs that end: it delivers each packet, or fails and says why."""

import queue
from collections.abc import Iterator
from contextlib import contextmanager

from paho.mqtt import client as paho
from paho.mqtt.reasoncodes import ReasonCode

from cotwatch.mqtt.login import Login
from cotwatch.mqtt.wire import Packet, decode

_KEEPALIVE_S = 10  # the broker sends the last will after 1.5 of these
_ANSWER_S = 10.0
_MOST_RECEIVED = 10_000  # waiting to be read


class Connection:
    def __init__(self, login: Login, will: Packet | None) -> None:
        self._login = login
        self._answers: queue.SimpleQueue[ReasonCode] = queue.SimpleQueue()
        self._received: queue.SimpleQueue[Packet] = queue.SimpleQueue()
        self._client = login.client(will)
        self._client.on_connect = lambda _client, _data, _flags, code, _properties: self._answers.put(code)
        self._client.on_subscribe = lambda _client, _data, _mid, codes, _properties: self._answers.put(
            codes[0]
        )
        self._client.on_message = lambda _client, _data, message: self._keep(message)

    def open(self) -> None:
        try:
            self._client.connect(*self._login.address, keepalive=_KEEPALIVE_S)
        except (OSError, UnicodeError) as error:
            raise self._login.unreached(error) from error
        self._client.loop_start()
        self._await_answer()

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, packet: Packet) -> None:
        """Waits until the packet is out, since paho would queue without limit for a slow broker."""
        receipt = self._client.publish(packet.topic, packet.text, packet.qos, packet.retain)
        try:
            receipt.wait_for_publish(_ANSWER_S)
            published = receipt.is_published()
        except RuntimeError as error:
            raise self._login.failure("closed the connection") from error
        if not published:
            raise self._login.failure(f"took no message for {_ANSWER_S:g} s")

    def subscribe(self, topic: str) -> None:
        self._client.subscribe(topic, qos=1)
        self._await_answer()

    def received(self) -> Iterator[Packet]:
        """The packets that have come, without waiting for more."""
        while not self._received.empty():
            yield self._received.get()

    def receive(self) -> Packet:
        try:
            return self._received.get(timeout=_ANSWER_S)
        except queue.Empty:
            raise self._login.failure(f"sent nothing for {_ANSWER_S:g} s") from None

    def _keep(self, message: paho.MQTTMessage) -> None:
        if self._received.qsize() < _MOST_RECEIVED:
            self._received.put(decode(message.topic, bytes(message.payload)))

    def _await_answer(self) -> None:
        try:
            code = self._answers.get(timeout=_ANSWER_S)
        except queue.Empty:
            raise self._login.unanswered() from None
        if code.is_failure:
            raise self._login.refused(code)


@contextmanager
def connect(login: Login, will: Packet | None = None) -> Iterator[Connection]:
    connection = Connection(login, will)
    try:
        connection.open()
        yield connection
    finally:
        connection.close()
