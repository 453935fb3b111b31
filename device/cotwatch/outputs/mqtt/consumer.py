"""The consumer's side of the topics. Anyone may have published to them, so nothing is trusted."""

import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, ValidationError

from cotwatch.errors import CotwatchError
from cotwatch.outputs.mqtt.client import Client
from cotwatch.outputs.mqtt.login import Login
from cotwatch.outputs.mqtt.wire import Packet, Received, topic
from cotwatch.schema.messages import Priority

_RETAINED_S = 0.5  # for a broker to hand over what it has retained
_ANSWER_S = 5.0


class _Lenient(BaseModel):
    """Only what a ward shows, so that the new fields and states of a later release's box do no harm."""

    model_config = ConfigDict(allow_inf_nan=False)


class BedRate(_Lenient):
    value: float | None
    reason: str | None = None


class BedVitals(_Lenient):
    state: str
    rr: BedRate
    hr: BedRate


class BedAlarm(_Lenient):
    name: str = ""
    active: bool
    priority: Priority
    text: str = ""
    acknowledged: bool = False
    latched: bool = False
    replayed: bool = False


class BedStatus(NamedTuple):
    online: bool


BedMessage = BedStatus | BedVitals | BedAlarm | None
"""None stands for a malformed or stale message, which still shows that the bed exists."""


def follow_beds(login: Login) -> Client:
    client = Client(login).open()
    try:
        for leaf in ("status", "vitals", "alarm/+"):
            client.subscribe(topic("+", leaf))
        client.flush()  # the broker may refuse them
    except CotwatchError:
        client.close()
        raise
    return client


def bed_messages(every: Iterable[Received]) -> Iterator[tuple[str, BedMessage]]:
    """Each with its bed's name."""
    for received in (each for each in every if each.data):  # an empty message only clears a retained one
        _, bed, leaf, *names = received.topic.split("/")
        message: BedMessage = BedStatus(received.data == b"online") if leaf == "status" else None
        with suppress(ValidationError):
            if leaf == "vitals" and not received.retained:
                message = BedVitals.model_validate_json(received.data)
            elif leaf == "alarm":
                message = BedAlarm.model_validate_json(received.data).model_copy(update={"name": names[0]})
        yield bed, message


def is_online(login: Login, bed: str) -> bool:
    with Client(login).open() as client:
        client.subscribe(topic(bed, "status"), lambda _: None)  # a login may be allowed only to write
        return any(received.data == b"online" for received in client.receive(time.monotonic() + _RETAINED_S))


def send_command(login: Login, bed: str, **fields: Any) -> list[str]:
    """Returns once the bed has obeyed it, with the names of the alarms that it acknowledged."""
    command = {"id": uuid.uuid4().hex, **fields}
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
