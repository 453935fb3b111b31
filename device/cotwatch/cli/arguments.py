"""Every command's arguments. It loads no numerical library, so that `--help` is quick on a Pi."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from cotwatch.errors import InputError
from cotwatch.outputs.mqtt.wire import Address
from cotwatch.schema.settings import PROFILES
from cotwatch.version import VERSION

DEFAULT_CONFIG = Path("/etc/cotwatch/cotwatch.toml")
_LONGEST_DEMO_S = 3600


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def parser() -> argparse.ArgumentParser:
    whole = _Parser(
        prog="cotwatch",
        description="A contactless monitor of breathing and pulse. Not a medical device.",
        epilog="example: cotwatch demo",
    )
    whole.add_argument("--version", action="version", version=f"cotwatch {VERSION}")
    commands = whole.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for group in (_playing, _on_the_box, _configuring, _on_the_ward, _afterwards):
        group(commands)
    return whole


def _playing(commands: Any) -> None:
    add: Callable[..., object] = _command(
        commands, "demo", "watch a virtual infant through an embedded broker", "--speed 4"
    ).add_argument
    add("--json", action="store_true", help="print the messages as JSON Lines")
    add("--seconds", type=_up_to(_LONGEST_DEMO_S), metavar="N", help="how much of the story to play")
    add("--speed", type=_positive, default=1.0, metavar="X", help="times real time (default: 1)")
    add("--port", type=_port, metavar="P", help="the broker's port on 127.0.0.1 (default: a free one)")

    add = _with_recordings(commands, "replay", "run recordings through the monitor", "--camera cot.mp4")
    add("--json", action="store_true", help="print the messages as JSON Lines")
    add("--mqtt", type=_address, metavar="HOST:PORT", help="publish to this broker")
    add("--speed", type=_positive, metavar="X", help="times real time (default: as fast as it can)")
    add("--record", type=Path, metavar="FILE.mcap", help="keep the frames and the messages")

    add = _with_recordings(
        commands, "explain", "tell why the monitor decided as it did", "night.mcap --at 75"
    )
    add("--at", type=_instant, metavar="T", help="tell one second, given as seconds or as H:MM:SS")
    add("--json", action="store_true", help="print the decisions as JSON Lines")


def _on_the_box(commands: Any) -> None:
    _with_config(commands, "run", "watch a bed: the daemon", "--config config/laptop.toml")
    for name, summary in (
        ("doctor", "check the box and its sensors"),
        ("status", "show the running monitor"),
    ):
        _with_config(commands, name, summary, "--json")("--json", action="store_true", help="print JSON")

    add = _with_config(commands, "aim", "show each sensor's live picture, with advice", "overview")
    add("sensors", nargs="*", metavar="SENSOR", help="default: all")
    add("--seconds", type=_positive, metavar="N", help="default: until Ctrl-C")

    add = _with_config(commands, "record", "record frames and messages", "-o night.mcap --seconds 600")
    add("-o", "--output", type=Path, required=True, metavar="FILE.mcap")
    add("--seconds", type=_positive, metavar="N", help="default: until Ctrl-C")


def _configuring(commands: Any) -> None:
    config = _command(commands, "config", "make, check, read or change the configuration", "check bed.toml")
    actions = config.add_subparsers(dest="action", required=True)

    def action(name: str, summary: str, example: str) -> Callable[..., object]:
        add = _with_config(actions, name, summary, example)
        add("file", type=Path, nargs="?", metavar="FILE", help="the same as --config")
        return add

    add = action(
        "init", "write a first file, with the sensors that are found", "--bed bed-7 --mqtt ward:1883"
    )
    add("--bed", metavar="NAME", help="default: this machine's name")
    add("--mqtt", type=_address, default=("127.0.0.1", 1883), metavar="HOST:PORT", help="the broker")
    add("--virtual", action="store_true", help="use emulated sensors that watch the virtual infant")
    add("--force", action="store_true", help="replace the file, and keep the old one as FILE.old")
    action("check", "report every mistake; it needs no hardware", "bed.toml")
    add = action("get", "print a setting, or all, defaults included", "alarms.apnea.delay")
    add("key", nargs="?", metavar="KEY", help="a key or a table (default: all)")
    add = action(
        "set", "change a setting, if the result is valid; comments are kept", "alarms.apnea.delay 15"
    )
    add("key", metavar="KEY")
    add("value", metavar="VALUE", help="text, a number, true, false, or a TOML list")


def _on_the_ward(commands: Any) -> None:
    watch = _command(commands, "watch", "show every bed on a broker", "--mqtt ward:1883")
    ack = _command(commands, "ack", "acknowledge a bed's alarms, or send another command", "bed-7 apnea")
    for add in (watch.add_argument, ack.add_argument):
        add("--mqtt", type=_address, metavar="HOST:PORT", help="default: the file's, or 127.0.0.1:1883")
        add("--config", type=Path, metavar="FILE", help="take the broker and the login from this file")
    add("bed", metavar="BED")
    add("alarm", nargs="?", metavar="ALARM", help="default: all that are active")
    add = ack.add_mutually_exclusive_group().add_argument
    add("--pause", type=_finite_positive, metavar="SECONDS", help="acknowledge all alarms for up to 300 s")
    for action, does in (
        ("standby", "end the alarms while the infant is out of the cot"),
        ("resume", "end a pause or standby"),
        ("test", "raise a test alarm for 10 s"),
        ("new_patient", "begin another infant's history"),
    ):
        option = f"--{action.replace('_', '-')}"
        add(option, dest="action", action="store_const", const=action, default="ack", help=does)
    _command(commands, "schema", "print the messages' JSON Schema", "> schema.json")


def _afterwards(commands: Any) -> None:
    def reading(name: str, summary: str, example: str) -> Callable[..., object]:
        add = _command(commands, name, summary, example).add_argument
        sources = "an .mcap, a state directory, or `replay --json`'s lines"
        add("source", type=Path, metavar="SOURCE", help=sources)
        add("--patient", type=int, metavar="N", help="of a state directory (default: the latest)")
        add("--hours", type=_positive, metavar="N", help="of a state directory: only its last ones")
        return add

    add = reading("report", "write a night as one HTML page", "/var/lib/cotwatch -o night.html")
    add("-o", "--output", type=Path, required=True, metavar="FILE.html")
    add = reading("export", "write a night as EDF+ or CSV", "night.mcap -o night.edf")
    formats = "its ending, .edf or .csv, says which"
    add("-o", "--output", type=Path, required=True, metavar="FILE", help=formats)
    add = reading("evaluate", "score a run against a bedside monitor", "run.jsonl monitor.csv --offset -2.5")
    add("reference", type=Path, metavar="REFERENCE.csv", help="time, and any of rr, hr and apnea")
    add("--offset", type=_finite, default=0.0, metavar="S", help="added to its times to give the run's")
    add("-o", "--output", type=Path, metavar="FILE.html", help="write the figures with their plots")
    add("--json", action="store_true", help="print the figures as JSON")


def _command(commands: Any, name: str, summary: str, example: str) -> argparse.ArgumentParser:
    command: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=summary)
    command.epilog = f"example: {command.prog} {example}"
    return command


def _with_config(commands: Any, name: str, summary: str, example: str) -> Callable[..., object]:
    add = _command(commands, name, summary, example).add_argument
    add("--config", type=Path, default=DEFAULT_CONFIG, metavar="FILE", help="default: %(default)s")
    return add


def _with_recordings(commands: Any, name: str, summary: str, example: str) -> Callable[..., object]:
    add = _command(commands, name, summary, example).add_argument
    add("recording", type=Path, nargs="?", metavar="RECORDING.mcap", help="from `record` or --record")
    for option, takes in (
        ("--lepton", ".npz or thermal video; give it once for each view"),
        ("--grideye", ".npz, or CSV of 64 pixels"),
        ("--camera", "video, .npz, or CSV of t,r,g,b"),
        ("--breathing", "CSV of time and value"),
    ):
        add(option, type=Path, action="append", default=[], metavar="FILE", help=takes)
    add("--profile", choices=PROFILES, help="default: the configuration's, the recording's, or neonate")
    add("--config", type=Path, metavar="FILE", help="take the bed, profile and alarm limits from this file")
    add("--fps", type=_finite_positive, metavar="N", help="frames a second, for files without times")
    return add


def _instant(text: str) -> float:
    """Seconds, or a time as `replay` prints it."""
    if clock := re.fullmatch(r"(?:(\d{1,4}):)?([0-5]?\d):([0-5]\d(?:\.\d+)?)", text):
        hours, minutes, seconds = map(float, clock.groups("0"))
        return 3600 * hours + 60 * minutes + seconds
    try:
        return _finite(text)
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time, such as 75 or 0:01:15") from None


def _finite(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")


def _up_to(most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = float(text)
        if not 0 < value <= most:
            limit = f" and at most {most:g}" if math.isfinite(most) else ""
            raise argparse.ArgumentTypeError(f"{text} is not above 0{limit}")
        return value

    return number


_positive = _up_to(math.inf)


def _finite_positive(text: str) -> float:
    _finite(text)
    return _positive(text)


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port number")
    return int(text)


def _address(text: str) -> Address:
    try:
        return Address.parse(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
