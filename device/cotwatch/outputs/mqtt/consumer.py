"""The consumer's side of the topics: following every bed, and commanding one."""

import time
import uuid
from collections.abc import Iterator
from typing import Any

from cotwatch.errors import CotwatchError
from cotwatch.outputs.mqtt.bed_messages import Heard, heard
from cotwatch.outputs.mqtt.client import Client
from cotwatch.outputs.mqtt.login import Login
from cotwatch.outputs.mqtt.wire import Packet, topic

_RETAINED_S = 0.5  # for a broker to hand over what it has retained
_ANSWER_S = 5.0
_POLL_S = 0.25
_NEEDED = ("status", "vitals", "alarm/+")  # a login may be allowed no more
# MQTT's keepalive takes up to 10 s to notice a stalled link, and a ward must know within 5.
_PROBE_AFTER_S = 1.5
_STALLED_S = 4.0


class BedFeed:
    """Every bed's messages over one connection. Whatever ends it raises `CotwatchError`.

    A broker drops, without a word, retained messages beyond what it queues for a client: 1000 in Mosquitto,
    the alarms of some 70 beds. So once that flood has ebbed, each bed's alarms are asked for again, in turn.
    """

    def __init__(self, login: Login) -> None:
        self._login = login
        self._client = client = Client(login).open()
        try:
            for leaf in ("status", "vitals", "event", "wave", "health", "retired", "alarm/+"):
                client.subscribe(topic("+", leaf), None if leaf in _NEEDED else lambda _: None)
            client.flush()  # the broker may refuse them
        except CotwatchError:
            client.close()
            raise
        self._heard_at = self._flood_at = time.monotonic()
        self._has_ebbed = False
        self._to_ask: set[str] = set()

    def __iter__(self) -> Iterator[Heard]:
        while True:
            for received in self._client.exchange(_POLL_S):
                self._hear()
                if received.retained and not self._has_ebbed:
                    self._flood_at = self._heard_at
                    self._to_ask.add(heard(received).bed)
                if received.data:  # an empty message only clears a retained one
                    yield heard(received)
            self._keep_up(time.monotonic())

    def close(self) -> None:
        self._client.close()

    def _keep_up(self, now_s: float) -> None:
        if now_s - self._heard_at > _STALLED_S:
            raise self._login.failure("stopped answering")
        self._has_ebbed |= now_s - self._flood_at > _RETAINED_S
        if not self._client.is_idle:
            return
        if self._has_ebbed and self._to_ask:
            self._client.subscribe(topic(self._to_ask.pop(), "alarm/+"), self._hear)
        elif now_s - self._heard_at > _PROBE_AFTER_S:
            self._client.subscribe(topic("+", "vitals"), self._hear)  # it changes nothing, but is answered

    def _hear(self, _refusal: str | None = None) -> None:
        self._heard_at = time.monotonic()


def is_online(login: Login, bed: str) -> bool:
    with Client(login).open() as client:
        client.subscribe(topic(bed, "status"), lambda _: None)  # a login may be allowed only to write
        return any(received.data == b"online" for received in client.receive(time.monotonic() + _RETAINED_S))


def send_command(login: Login, bed: str, **fields: Any) -> list[str]:
    """Returns once the bed has obeyed it, with the names of the alarms that it acknowledged."""
    command = {"id": uuid.uuid4().hex} | {key: value for key, value in fields.items() if value is not None}
    with Client(login).open() as client:
        client.subscribe(topic(bed, "response"))  # the broker takes both in order, so no answer is missed
        client.publish(Packet(topic(bed, "command"), command, qos=1))
        for answer in (received.payload() for received in client.receive(time.monotonic() + _ANSWER_S)):
            if isinstance(answer, dict) and answer.get("id") == command["id"]:
                if answer.get("ok") is not True:
                    raise CotwatchError(f"{bed} refused: {answer.get('error')}")
                names = answer.get("acknowledged")  # release 0.1.0 does not list them
                return list(map(str, names)) if isinstance(names, list) else []
    raise CotwatchError(f"{bed} did not answer in {_ANSWER_S:g} s; check its name, and that it is online")


def retire(login: Login, bed: str, after: str, by: str | None) -> None:
    """The note is kept by the broker, so that every screen agrees, also after a restart."""
    note = {"id": uuid.uuid4().hex, "after": after, "by": by}
    with Client(login).open() as client:
        client.publish(Packet(topic(bed, "retired"), note, qos=1, retain=True))
        client.flush()
