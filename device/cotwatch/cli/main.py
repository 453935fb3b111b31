"""Parses the command line and turns failures into one line. It loads no numerical library, to start fast."""

import argparse
import importlib
import logging
import math
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from cotwatch.errors import CotwatchError, InputError
from cotwatch.printable import printable
from cotwatch.settings import PROFILES

DEFAULT_CONFIG = Path("/etc/cotwatch/cotwatch.toml")
_LONGEST_DEMO_S = 3600


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small, so a pool of BLAS threads only spins. It is sized when NumPy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.basicConfig(format="cotwatch: %(message)s")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that `offline` is still sent
    try:
        arguments = _parser().parse_args(argv)
        importlib.import_module(f"cotwatch.cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
    except CotwatchError as error:
        return _fail(error.exit_status, *error.args)
    except KeyboardInterrupt:
        return _fail(CotwatchError.exit_status, "interrupted")
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        if not isinstance(error, BrokenPipeError):  # `| head` has seen enough
            return _fail(CotwatchError.exit_status, str(error))
    return 0


def _fail(status: int, *lines: str) -> int:
    for line in lines:
        print(f"cotwatch: {printable(line)}", file=sys.stderr)
    return status


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="cotwatch", description="A contactless monitor of breathing and pulse. Not a medical device."
    )
    commands = parser.add_subparsers(dest="command", required=True)

    add = _command(
        commands, "demo", "watch a virtual infant through an embedded broker", "--speed 4"
    ).add_argument
    add("--json", action="store_true", help="print the messages as JSON Lines")
    add(
        "--seconds",
        type=_up_to(_LONGEST_DEMO_S),
        metavar="N",
        help="how much of the story to play (default: all)",
    )
    add("--speed", type=_up_to(math.inf), default=1.0, metavar="X", help="times real time (default: 1)")
    add("--port", type=_port, metavar="P", help="the broker's port on 127.0.0.1 (default: a free one)")

    add = _command(commands, "replay", "run recordings through the monitor", "--camera cot.mp4").add_argument
    add("--json", action="store_true", help="print the messages as JSON Lines")
    for option, takes in (
        ("--lepton", ".npz or thermal video; give it once for each view"),
        ("--grideye", ".npz, or CSV of 64 pixels"),
        ("--camera", "video, .npz, or CSV of t,r,g,b"),
        ("--breathing", "CSV of time and value"),
    ):
        add(option, type=Path, action="append", default=[], metavar="FILE", help=takes)
    add("--profile", choices=PROFILES, help="default: the configuration's, or neonate")
    add("--config", type=Path, metavar="FILE", help="take the bed, profile and alarm delay from this file")
    add("--fps", type=_up_to(math.inf), metavar="N", help="frames a second, for files without times")
    add("--mqtt", type=_address, metavar="HOST:PORT", help="publish to this broker")
    add("--speed", type=_up_to(math.inf), metavar="X", help="times real time (default: as fast as it can)")

    add = _command(commands, "run", "watch a bed: the daemon", "--config config/laptop.toml").add_argument
    add("--config", type=Path, default=DEFAULT_CONFIG, metavar="FILE", help="default: %(default)s")

    watch = _command(commands, "watch", "show every bed on a broker", "--mqtt ward:1883")
    ack = _command(commands, "ack", "acknowledge a bed's alarms, or send another command", "bed-7 apnea")
    for add in (watch.add_argument, ack.add_argument):
        add(
            "--mqtt",
            type=_address,
            metavar="HOST:PORT",
            help="default: the configuration's, or 127.0.0.1:1883",
        )
        add("--config", type=Path, metavar="FILE", help="take the broker and the login from this file")
    add("bed", metavar="BED")
    add("alarm", nargs="?", metavar="ALARM", help="default: all that are active")
    add = ack.add_mutually_exclusive_group().add_argument
    add("--pause", type=_up_to(math.inf), metavar="SECONDS", help="acknowledge all alarms for up to 300 s")
    for action, does in (
        ("standby", "end the alarms while the infant is out of the cot"),
        ("resume", "end a pause or standby"),
        ("test", "raise a test alarm for 10 s"),
        ("new_patient", "begin another infant's history"),
    ):
        add(
            f"--{action.replace('_', '-')}",
            dest="action",
            action="store_const",
            const=action,
            default="ack",
            help=does,
        )

    _command(commands, "schema", "print the messages' JSON Schema", "> schema.json")

    config = _command(commands, "config", "check the configuration", "check bed.toml")
    actions = config.add_subparsers(dest="action", required=True)
    add = _command(actions, "check", "report every mistake; it needs no hardware", "bed.toml").add_argument
    add("file", type=Path, nargs="?", default=DEFAULT_CONFIG, metavar="FILE", help="default: %(default)s")
    return parser


def _command(commands: Any, name: str, summary: str, example: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=summary)
    parser.epilog = f"example: {parser.prog} {example}".strip()
    return parser


def _up_to(most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = float(text)
        if not 0 < value <= most:
            limit = f" and at most {most:g}" if math.isfinite(most) else ""
            raise argparse.ArgumentTypeError(f"{text} is not above 0{limit}")
        return value

    return number


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port number")
    return int(text)


def _address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not host.strip("[]") or not _port(port):
        raise argparse.ArgumentTypeError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:1883")
    return host.strip("[]"), int(port)
