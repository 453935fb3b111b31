"""The commands that run the monitor with no box."""

from pathlib import Path
from typing import Any

from cotwatch.cli.arguments.options import (
    add_cameras,
    address,
    command,
    date,
    instant,
    positive,
    with_recordings,
)
from cotwatch.schema.settings import PROFILES


def add_commands(commands: Any) -> None:
    _add_live(commands)

    add = with_recordings(commands, "replay", "run recordings through the monitor", "--camera cot.mp4")
    add("--json", action="store_true", help="print the messages as JSON Lines")
    add("--mqtt", type=address, metavar="HOST:PORT", help="publish to this broker")
    add("--speed", type=positive, metavar="X", help="times real time (default: as fast as it can)")
    add("--record", type=Path, metavar="FILE.mcap", help="keep the frames and the messages")
    add("--start", type=date, metavar="DATE", help="when the recording began, such as 2026-03-04T22:00")

    add = with_recordings(commands, "explain", "tell why the monitor decided as it did", "night.mcap --at 75")
    add("--at", type=instant, metavar="T", help="tell one second, given as seconds or as H:MM:SS")
    add("--json", action="store_true", help="print the decisions as JSON Lines")
    drawn = "draw it over the pictures; with --at, only the minute around T"
    add("-o", "--output", type=Path, metavar="FILE.mp4", help=drawn)


def _add_live(commands: Any) -> None:
    summary = "watch a webcam or a network camera now; without one, list this machine's cameras"
    add = command(commands, "live", summary, "--camera 0 --profile adult").add_argument
    add_cameras(add)
    add("--profile", choices=PROFILES, default="neonate", help="default: %(default)s")
    add("--seconds", type=positive, metavar="N", help="default: until Ctrl-C")
    add("--json", action="store_true", help="print the messages as JSON Lines")
    add("--mqtt", type=address, metavar="HOST:PORT", help="publish to this broker")
    add("--record", type=Path, metavar="FILE.mcap", help="keep the frames and the messages")
