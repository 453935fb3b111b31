"""The commands that set up and run a box."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from cotwatch.cli.arguments.options import add_cameras, address, command, positive, with_config


def add_commands(commands: Any) -> None:
    with_config(commands, "run", "watch a bed: the daemon", "--config config/laptop.toml")
    for name, summary in (
        ("doctor", "check the box and its sensors"),
        ("status", "show the running monitor"),
    ):
        with_config(commands, name, summary, "--json")("--json", action="store_true", help="print JSON")

    add = with_config(commands, "aim", "show each sensor's live picture, with advice", "overview")
    add("sensors", nargs="*", metavar="SENSOR", help="default: all")
    add("--seconds", type=positive, metavar="N", help="default: until Ctrl-C")

    add = with_config(commands, "record", "record frames and messages", "-o night.mcap --seconds 600")
    add("-o", "--output", type=Path, required=True, metavar="FILE.mcap")
    add("--seconds", type=positive, metavar="N", help="default: until Ctrl-C")
    _add_config(commands)


def _add_config(commands: Any) -> None:
    config = command(commands, "config", "make, check, read or change the configuration", "check bed.toml")
    actions = config.add_subparsers(dest="action", required=True)

    def action(name: str, summary: str, example: str) -> Callable[..., object]:
        add = with_config(actions, name, summary, example)
        add("file", type=Path, nargs="?", metavar="FILE", help="the same as --config")
        return add

    add = action(
        "init", "write a first file, with the sensors that are found", "--bed bed-7 --mqtt ward:1883"
    )
    add("--bed", metavar="NAME", help="default: this machine's name")
    add("--mqtt", type=address, default=("127.0.0.1", 1883), metavar="HOST:PORT", help="the broker")
    add("--virtual", action="store_true", help="use emulated sensors that watch the virtual infant")
    add_cameras(add)
    add("--force", action="store_true", help="replace the file, and keep the old one as FILE.old")
    action("check", "report every mistake; it needs no hardware", "bed.toml")
    add = action("get", "print a setting, or all, defaults included", "alarms.apnea.delay")
    add("key", nargs="?", metavar="KEY", help="a key or a table (default: all)")
    add = action(
        "set", "change a setting, if the result is valid; comments are kept", "alarms.apnea.delay 15"
    )
    add("key", metavar="KEY")
    add("value", metavar="VALUE", help="text, a number, true, false, or a TOML list")
    add = action(
        "unset", "take a setting or a table out, so that its default holds", "sensors.overview.exclude"
    )
    add("key", metavar="KEY")
