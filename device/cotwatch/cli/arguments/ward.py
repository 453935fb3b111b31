"""The commands of a broker's consumers."""

from pathlib import Path
from typing import Any

from cotwatch.cli.arguments.options import address, command, finite_positive


def add_commands(commands: Any) -> None:
    watch = command(commands, "watch", "show every bed on a broker", "--mqtt ward:1883")
    ack = command(commands, "ack", "acknowledge a bed's alarms, or send another command", "bed-7 apnea")
    for add in (watch.add_argument, ack.add_argument):
        add("--mqtt", type=address, metavar="HOST:PORT", help="default: the file's, or 127.0.0.1:1883")
        add("--config", type=Path, metavar="FILE", help="take the broker and the login from this file")
    add("bed", metavar="BED")
    add("alarm", nargs="?", metavar="ALARM", help="default: all that are active")
    add = ack.add_mutually_exclusive_group().add_argument
    add("--pause", type=finite_positive, metavar="SECONDS", help="acknowledge all alarms for up to 300 s")
    for action, does in (
        ("standby", "end the alarms while the infant is out of the cot"),
        ("resume", "end a pause or standby"),
        ("test", "raise a test alarm for 10 s"),
        ("new_patient", "begin another infant's history"),
    ):
        option = f"--{action.replace('_', '-')}"
        add(option, dest="action", action="store_const", const=action, default="ack", help=does)
    command(commands, "schema", "print the messages' JSON Schema", "> schema.json")
