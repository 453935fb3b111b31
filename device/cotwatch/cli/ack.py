"""`cotwatch ack`: sends one command to a bed, and waits for its answer."""

import argparse

from cotwatch.config.loading import load_mqtt
from cotwatch.errors import InputError
from cotwatch.outputs.mqtt.commands import LONGEST_MARK
from cotwatch.outputs.mqtt.consumer import send_command
from cotwatch.outputs.mqtt.login import login_of
from cotwatch.printable import printable
from cotwatch.schema.section import topic_level


def run(arguments: argparse.Namespace) -> None:
    bed = arguments.bed
    action = "pause" if arguments.pause else "mark" if arguments.mark is not None else arguments.action
    try:
        topic_level(bed)
    except ValueError as error:
        raise InputError(f"{bed!r}: a bed's name {error}") from None
    if arguments.alarm and action != "ack":
        raise InputError("an alarm's name goes only with an acknowledgement; leave it out")
    if action == "mark" and not (arguments.mark.strip() and len(arguments.mark) <= LONGEST_MARK):
        raise InputError(f"--mark takes a text of 1 to {LONGEST_MARK} characters")
    login = login_of(arguments.config and load_mqtt(arguments.config), arguments.mqtt)
    details = {"alarm": arguments.alarm, "seconds": arguments.pause, "text": arguments.mark}
    names = send_command(login, bed, action=action, by=arguments.by, **details)
    print(printable(f"{bed}: {action} done" + f" ({', '.join(names)})" * bool(names)))
