"""`cotwatch ack`: sends one command to a bed, and waits for its answer."""

import argparse

from cotwatch.config.loading import load_mqtt
from cotwatch.errors import InputError
from cotwatch.outputs.mqtt.consumer import send_command
from cotwatch.outputs.mqtt.login import login_of
from cotwatch.printable import printable
from cotwatch.schema.section import topic_level


def run(arguments: argparse.Namespace) -> None:
    bed, action = arguments.bed, "pause" if arguments.pause else arguments.action
    try:
        topic_level(bed)
    except ValueError as error:
        raise InputError(f"{bed!r}: a bed's name {error}") from None
    if arguments.alarm and action != "ack":
        raise InputError("an alarm's name goes only with an acknowledgement; leave it out")
    login = login_of(arguments.config and load_mqtt(arguments.config), arguments.mqtt)
    names = send_command(login, bed, action=action, alarm=arguments.alarm, seconds=arguments.pause)
    print(printable(f"{bed}: {action} done" + f" ({', '.join(names)})" * bool(names)))
