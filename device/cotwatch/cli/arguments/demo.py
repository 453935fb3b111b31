"""The demo's arguments."""

from collections.abc import Callable
from typing import Any

from cotwatch.cli.arguments.options import address, command, port, positive, up_to

LONGEST_DEMO_S = 3600


def add_commands(commands: Any) -> None:
    demo = command(commands, "demo", "watch a virtual infant through an embedded broker", "--speed 4")
    add: Callable[..., object] = demo.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="print the messages as JSON Lines")
    add("--ward", action="store_true", help="show six virtual beds in a browser")
    add = demo.add_argument
    add("--seconds", type=up_to(LONGEST_DEMO_S), metavar="N", help="how much of the story to play")
    add("--speed", type=positive, default=1.0, metavar="X", help="times real time (default: 1)")
    add("--port", type=port, metavar="P", help="the broker's port on 127.0.0.1 (default: a free one)")
    add("--listen", type=address, metavar="HOST:PORT", help="for --ward (default: 127.0.0.1:8080 if free)")
