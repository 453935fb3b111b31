"""The commands of a broker's consumers."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cotwatch.cli.arguments.options import address, command, finite_positive
from cotwatch.outputs.mqtt.wire import Address

DEFAULT_LISTEN = Address("127.0.0.1", 8080)


def add_commands(commands: Any) -> None:
    watch = command(commands, "watch", "show every bed on a broker", "--mqtt ward:1883")
    ward = command(commands, "ward", "serve every bed on a broker as a web page", "--mqtt ward:1883")
    ack = command(commands, "ack", "acknowledge a bed's alarms, or send another command", "bed-7 apnea")
    for add in (watch.add_argument, ward.add_argument, ack.add_argument):
        add("--mqtt", type=address, metavar="HOST:PORT", help="default: the file's, or 127.0.0.1:1883")
        add("--config", type=Path, metavar="FILE", help="take the broker and the login from this file")
    _add_serving(ward)
    for add in (watch.add_argument, ack.add_argument):
        add("--by", metavar="NAME", help="who commands, for the record")
    ack.add_argument("bed", metavar="BED")
    ack.add_argument("alarm", nargs="?", metavar="ALARM", help="default: all that are active")
    add = ack.add_mutually_exclusive_group().add_argument
    add("--pause", type=finite_positive, metavar="SECONDS", help="acknowledge all alarms for up to 300 s")
    add("--mark", metavar="TEXT", help="note something in the record, such as a feed")
    for action, does in (
        ("standby", "end the alarms while the infant is out of the cot"),
        ("resume", "end a pause or standby"),
        ("test", "raise a test alarm for 10 s"),
        ("new_patient", "begin another infant's history"),
    ):
        option = f"--{action.replace('_', '-')}"
        add(option, dest="action", action="store_const", const=action, default="ack", help=does)
    command(commands, "schema", "print the messages' JSON Schema", "> schema.json")


def _add_serving(ward: argparse.ArgumentParser) -> None:
    add: Callable[..., object] = ward.add_argument
    add("--listen", type=address, default=DEFAULT_LISTEN, metavar="HOST:PORT", help="default: %(default)s")
    add("--users", type=Path, metavar="FILE", help="who may log in; needed on any address but loopback")
    add("--cert", type=Path, metavar="FILE", help="serve HTTPS with this certificate, in PEM")
    add("--key", type=Path, metavar="FILE", help="its key, unless that is in the same file")
    add(
        "--name",
        action="append",
        default=[],
        metavar="HOST",
        help="a name by which browsers reach this machine, besides its own name and addresses",
    )
    add = ward.add_mutually_exclusive_group().add_argument
    add("--add-viewer", metavar="USER", help="only ask for a password, and add to --users one who may look")
    add("--add-commander", metavar="USER", help="the same for one who may also acknowledge and command")
