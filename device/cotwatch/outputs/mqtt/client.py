"""The MQTT client: one connection to a broker, driven by its caller's thread.

paho's own thread and reconnection are not used. Its queue has no bound, a stale retained message can follow a
fresh one after a reconnect, and an error in a callback ends its thread in silence. So it gets a few messages
at a time, and is thrown away at the first trouble.
"""

import select
import socket
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from typing import Self

from paho.mqtt import client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from cotwatch.errors import CotwatchError
from cotwatch.outputs.mqtt.login import Login
from cotwatch.outputs.mqtt.wire import Packet, Received

_KEEPALIVE_S = 5  # the broker sends the last will after 1.5 of these
_ANSWER_S = 10.0
_MOST_IN_FLIGHT = 20  # paho's own limit, beyond which it queues
_POLL_S = 0.5
_MOST_PAST_DEADLINE = 100  # messages, so that a flood cannot hold `receive` for ever
_LARGEST_PACKET_BYTES = 200_000  # the broker drops a larger one, which could stall the link
_UNSUPPORTED_VERSION = 0x84  # MQTT 5's reason code, to which paho translates the older one

OnAnswer = Callable[[str | None], None]
"""Takes the broker's reason for a refusal, or None for its confirmation."""


class Client:
    """Every method raises `CotwatchError` when the connection is of no more use.

    It speaks MQTT 5 wherever the broker does: under 3.1.1 a refused message is confirmed like any other.
    A refusal raises too, unless the caller has given an `on_answer`.
    """

    def __init__(
        self,
        login: Login,
        will: Packet | None = None,
        *,
        only_version_5: bool = False,
        keepalive_s: int = _KEEPALIVE_S,
    ) -> None:
        self._login = login
        self._will = will
        self._keepalive_s = keepalive_s
        self._only_version_5 = only_version_5
        self._connack: ReasonCode | None = None
        self._most_in_flight = _MOST_IN_FLIGHT
        self._in_flight: dict[int, tuple[float, OnAnswer]] = {}
        self._refusal: CotwatchError | None = None
        self._received: list[Received] = []
        self._client = self._new_client(version_5=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.leave()
        self.close()

    @property
    def is_version_5(self) -> bool:
        return self._client.protocol == paho.MQTTv5

    @property
    def has_room(self) -> bool:
        return len(self._in_flight) < self._most_in_flight and not self._client.want_write()

    @property
    def has_spare_room(self) -> bool:
        """Whether something that can wait would still leave room for what cannot."""
        return self.has_room and len(self._in_flight) < self._most_in_flight / 2

    @property
    def is_idle(self) -> bool:
        return not self._in_flight and not self._client.want_write()

    def open(self) -> Self:
        self._connect()
        try:
            self._await_connack()
        except CotwatchError:
            self.close()
            if not self._lacks_version_5():
                raise
            if self._only_version_5:
                raise self._login.failure("lacks MQTT 5; upgrade it, or turn `mqtt.commands` off") from None
            self._client, self._connack = self._new_client(version_5=False), None
            self._connect()
            self._await_connack()
        return self

    def subscribe(
        self, topic: str, on_answer: OnAnswer | None = None, *, retain_as_published: bool = False
    ) -> None:
        """Only MQTT 5 can say that a message which comes at once was published as retained."""
        options = SubscribeOptions(1, retainAsPublished=retain_as_published) if self.is_version_5 else None
        result, mid = self._client.subscribe(topic, qos=0 if options else 1, options=options)
        self._check(result)
        self._in_flight[mid or 0] = time.monotonic(), on_answer or partial(self._insist, topic)

    def unsubscribe(self, topic: str) -> None:
        self._check(self._client.unsubscribe(topic)[0])

    def publish(self, packet: Packet, on_answer: OnAnswer | None = None) -> None:
        receipt = self._client.publish(packet.topic, packet.text, packet.qos, packet.retain)
        self._check(receipt.rc)
        if packet.qos:
            self._in_flight[receipt.mid] = time.monotonic(), on_answer or partial(self._insist, packet.topic)

    def exchange(self, wait_s: float, wake_fd: int | None = None) -> list[Received]:
        """Reads and writes what it can, after waiting until there is something to, or `wake_fd` is ready."""
        link = self._socket()
        decrypted = isinstance(link, ssl.SSLSocket) and link.pending()  # which select cannot see
        watched = [link.fileno()] if wake_fd is None else [link.fileno(), wake_fd]
        writing = [link] if self._client.want_write() else []
        readable, writable, _ = select.select(watched, writing, [], 0 if decrypted else min(wait_s, _POLL_S))
        if decrypted or link.fileno() in readable:
            self._check(self._client.loop_read())
        if writable:
            self._check(self._client.loop_write())
        self._check(self._client.loop_misc())
        if self._refusal:
            raise self._refusal
        if any(time.monotonic() - sent_s > _ANSWER_S for sent_s, _ in self._in_flight.values()):
            raise self._login.failure(f"confirmed no message for {_ANSWER_S:g} s")
        received, self._received = self._received, []
        return received

    def flush(self) -> None:
        """Waits until all is sent and confirmed. What comes in meanwhile is kept."""
        while not self.is_idle:
            self._received = self.exchange(_POLL_S)

    def receive(self, until_s: float) -> Iterator[Received]:
        """What comes until that time on the monotonic clock, or has come already."""
        while (left_s := until_s - time.monotonic()) > 0:
            yield from self.exchange(left_s)
        for _ in range(_MOST_PAST_DEADLINE):
            if not (received := self.exchange(0)):
                return
            yield from received

    def leave(self) -> None:
        """Disconnects cleanly, so that the broker does not send the last will."""
        self._client.disconnect()

    def close(self) -> None:
        if link := self._client.socket():
            link.close()

    def _new_client(self, *, version_5: bool) -> paho.Client:
        client = self._login.client(self._will, version_5=version_5)
        client.on_connect = lambda _client, _data, _flags, code, limits: self._on_connack(code, limits)
        client.on_publish = lambda _client, _data, mid, code, _properties: self._on_answer(mid, code)
        client.on_subscribe = lambda _client, _data, mid, codes, _properties: self._on_answer(mid, codes[0])
        client.on_message = lambda _client, _data, message: self._on_message(message)
        return client

    def _connect(self) -> None:
        limits = None
        if self._will and self.is_version_5:  # a box, whose alarms must not wait behind a download
            limits = Properties(PacketTypes.CONNECT)
            limits.MaximumPacketSize = _LARGEST_PACKET_BYTES
        try:
            self._client.connect(*self._login.address, keepalive=self._keepalive_s, properties=limits)
        except (OSError, UnicodeError) as error:
            raise self._login.unreached(error) from error
        self._socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _await_connack(self) -> None:
        while self._connack is None:  # paho gives up after a keepalive
            self.exchange(_POLL_S)

    def _lacks_version_5(self) -> bool:
        """Only the broker's own word counts, or a stalled network would hide all later refusals.

        amqtt misreads a will or a password in MQTT 5 and never answers, so it is asked again without them.
        """
        connack = self._connack
        if connack is None:
            with closing(Client(self._login.anonymous())) as bare, suppress(CotwatchError):
                bare._connect()
                bare._await_connack()
            connack = bare._connack
        return connack is not None and connack.value == _UNSUPPORTED_VERSION

    def _socket(self) -> socket.socket:
        link = self._client.socket()
        if not isinstance(link, socket.socket):
            raise self._login.failure("closed the connection")
        return link

    def _on_connack(self, code: ReasonCode, limits: Properties | None) -> None:
        self._connack = code
        self._most_in_flight = min(_MOST_IN_FLIGHT, getattr(limits, "ReceiveMaximum", _MOST_IN_FLIGHT))

    def _on_answer(self, mid: int, code: ReasonCode) -> None:
        if sent := self._in_flight.pop(mid, None):
            sent[1](str(code) if code.is_failure else None)

    def _insist(self, topic: str, refusal: str | None) -> None:
        if refusal and not self._refusal:
            self._refusal = self._login.forbidden({topic: refusal})

    def _on_message(self, message: paho.MQTTMessage) -> None:
        self._received.append(Received(message.topic, bytes(message.payload), bool(message.retain)))

    def _check(self, result: int) -> None:
        if self._connack is not None and self._connack.is_failure:
            raise self._login.refused(self._connack)
        if result and self._connack is None:
            raise self._login.unanswered()
        if result:
            raise self._login.failure("closed the connection, or stopped answering")
