"""`cotwatch ack`: sends one command to a bed, and waits for its answer."""

import argparse
import time
import uuid
from contextlib import closing

from cotwatch.cli.broker import login_from
from cotwatch.config.section import topic_level
from cotwatch.errors import CotwatchError, InputError
from cotwatch.mqtt.session import Session
from cotwatch.mqtt.wire import Encoder, Packet, decode
from cotwatch.printable import printable

_ANSWER_S = 5.0


def run(arguments: argparse.Namespace) -> None:
    bed, action = arguments.bed, "pause" if arguments.pause else arguments.action
    try:
        topic = Encoder(topic_level(bed)).topic
    except ValueError as error:
        raise InputError(f"{bed!r}: a bed's name {error}") from None
    if arguments.alarm and action != "ack":
        raise InputError("an alarm's name goes only with an acknowledgement; leave it out")
    command = {"id": uuid.uuid4().hex, "action": action, "alarm": arguments.alarm, "seconds": arguments.pause}
    with closing(Session(login_from(arguments))) as session:
        session.open()
        session.subscribe(topic("response"))  # the broker takes both in order, so no answer is missed
        session.publish(Packet(topic("command"), command, qos=1))
        deadline_s = time.monotonic() + _ANSWER_S
        while time.monotonic() < deadline_s:
            for received in session.exchange(_ANSWER_S):
                answer = decode(received.topic, received.data).payload
                if isinstance(answer, dict) and answer.get("id") == command["id"]:
                    if answer.get("ok") is not True:
                        raise CotwatchError(f"{bed} refused: {answer.get('error')}")
                    print(printable(f"{bed}: {action} done"))
                    return
    raise CotwatchError(f"{bed} did not answer in {_ANSWER_S:g} s; check its name, and that it is online")
