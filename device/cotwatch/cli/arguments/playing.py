"""The commands that run the monitor with no box."""

from pathlib import Path
from typing import Any

from cotwatch.cli.arguments.options import address, instant, positive, with_recordings


def add_commands(commands: Any) -> None:
    add = with_recordings(commands, "replay", "run recordings through the monitor", "--camera cot.mp4")
    add("--json", action="store_true", help="print the messages as JSON Lines")
    add("--mqtt", type=address, metavar="HOST:PORT", help="publish to this broker")
    add("--speed", type=positive, metavar="X", help="times real time (default: as fast as it can)")
    add("--record", type=Path, metavar="FILE.mcap", help="keep the frames and the messages")

    add = with_recordings(commands, "explain", "tell why the monitor decided as it did", "night.mcap --at 75")
    add("--at", type=instant, metavar="T", help="tell one second, given as seconds or as H:MM:SS")
    add("--json", action="store_true", help="print the decisions as JSON Lines")
