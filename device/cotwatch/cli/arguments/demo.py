"""The demo's arguments."""

from collections.abc import Callable
from typing import Any

from cotwatch.cli.arguments.options import command, port, positive, up_to

_LONGEST_DEMO_S = 3600


def add_commands(commands: Any) -> None:
    add: Callable[..., object] = command(
        commands, "demo", "watch a virtual infant through an embedded broker", "--speed 4"
    ).add_argument
    add("--json", action="store_true", help="print the messages as JSON Lines")
    add("--seconds", type=up_to(_LONGEST_DEMO_S), metavar="N", help="how much of the story to play")
    add("--speed", type=positive, default=1.0, metavar="X", help="times real time (default: 1)")
    add("--port", type=port, metavar="P", help="the broker's port on 127.0.0.1 (default: a free one)")
