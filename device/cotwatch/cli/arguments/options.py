"""The options that several commands share, and the types of their values."""

import argparse
import math
import re
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any, NoReturn

from cotwatch.importers.options import TIME_UNITS_S, start_date
from cotwatch.outputs.mqtt.wire import Address
from cotwatch.schema.settings import PROFILES

DEFAULT_CONFIG = Path("/etc/cotwatch/cotwatch.toml")


def command(commands: Any, name: str, summary: str, example: str) -> argparse.ArgumentParser:
    added: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=summary)
    added.epilog = f"example: {added.prog} {example}"
    return added


def with_config(commands: Any, name: str, summary: str, example: str) -> Callable[..., object]:
    add = command(commands, name, summary, example).add_argument
    add("--config", type=Path, default=DEFAULT_CONFIG, metavar="FILE", help="default: %(default)s")
    return add


def with_recordings(commands: Any, name: str, summary: str, example: str) -> Callable[..., object]:
    add = command(commands, name, summary, example).add_argument
    add("recording", type=Path, nargs="?", metavar="RECORDING.mcap", help="from `record` or --record")
    for option, takes in (
        ("--lepton", ".npz or thermal video; give it once for each view"),
        ("--grideye", ".npz, or CSV of 64 pixels"),
        ("--camera", "video, .npz, or CSV of t,r,g,b"),
        ("--breathing", "CSV of time and value, or EDF"),
    ):
        add(option, type=Path, action="append", default=[], metavar="FILE", help=takes)
    add("--profile", choices=PROFILES, help="default: the configuration's, the recording's, or neonate")
    add("--config", type=Path, metavar="FILE", help="take the bed, profile and alarm limits from this file")
    add("--fps", type=finite_positive, metavar="N", help="frames a second, for files without times")
    add("--column", metavar="NAME|N", help="the waveform's column or signal in a --breathing file, from 1")
    add_time_options(add)
    return add


def add_time_options(add: Callable[..., object]) -> None:
    add("--time-column", metavar="NAME|N", help="a table's column of times")
    add("--time-unit", choices=TIME_UNITS_S, help="of that column (default: its header's, or s)")


def add_cameras(add: Callable[..., object]) -> None:
    for option, what in (("--camera", "a webcam's"), ("--lepton", "a PureThermal board's")):
        takes = f"{what} number, path or name, or an rtsp:// address"
        add(option, action="append", default=[], metavar="SOURCE", help=takes)
    add("--username", metavar="NAME", help="of a network camera")
    add("--password-file", type=Path, metavar="FILE", help="holds that user's password")
    # Or argparse would take it for short for --password-file, and the password for a file's name.
    add("--password", type=_refused_password, help=argparse.SUPPRESS)


def _refused_password(_: str) -> NoReturn:
    raise argparse.ArgumentTypeError("others can read a command's words; give --password-file")


def instant(text: str) -> float:
    """Seconds, or a time as `replay` prints it."""
    if clock := re.fullmatch(r"(?:(\d{1,4}):)?([0-5]?\d):([0-5]\d(?:\.\d+)?)", text):
        hours, minutes, seconds = map(float, clock.groups("0"))
        return 3600 * hours + 60 * minutes + seconds
    try:
        return finite(text)
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time, such as 75 or 0:01:15") from None


def date(text: str) -> datetime:
    try:
        return start_date(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def finite(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")


def up_to(most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = float(text)
        if not 0 < value <= most:
            limit = f" and at most {most:g}" if math.isfinite(most) else ""
            raise argparse.ArgumentTypeError(f"{text} is not above 0{limit}")
        return value

    return number


positive = up_to(math.inf)


def finite_positive(text: str) -> float:
    finite(text)
    return positive(text)


def port(text: str) -> int:
    if not (text.isdecimal() and int(text) <= 65535):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port number")
    return int(text)


def address(text: str) -> Address:
    try:
        return Address.parse(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
