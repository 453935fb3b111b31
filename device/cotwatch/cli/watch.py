"""`cotwatch watch`: the ward in one terminal."""

import argparse
import math
import sys
import time
from contextlib import suppress

from rich.console import Console
from rich.live import Live

from cotwatch.config.loading import load_mqtt
from cotwatch.outputs.mqtt.consumer import BedFeed
from cotwatch.outputs.mqtt.login import login_of
from cotwatch.schema.messages import Priority
from cotwatch.ui.terminal.drawing import has_screen
from cotwatch.ui.terminal.keyboard import keyboard
from cotwatch.ui.terminal.ward_keys import WardKeys
from cotwatch.ui.terminal.ward_log import print_changes
from cotwatch.ui.terminal.ward_view import WardView
from cotwatch.ward.follower import follow
from cotwatch.ward.model import Ward

_REDRAW_S = 0.5
_BELL_S = {Priority.HIGH: 3.0, Priority.MEDIUM: 10.0}


def run(arguments: argparse.Namespace) -> None:
    login = login_of(arguments.config and load_mqtt(arguments.config), arguments.mqtt)
    ward, console = Ward(), Console()
    with suppress(KeyboardInterrupt):
        follow(ward, login, BedFeed(login))  # a failure here ends the command; later ones alarm
        if has_screen(console):
            _on_screen(ward, WardKeys(ward, login, arguments.by), console)
        else:
            print_changes(ward)


def _on_screen(ward: Ward, keys: WardKeys, console: Console) -> None:
    rung_at = -math.inf
    screen = Live(WardView(ward, keys), console=console, screen=True, auto_refresh=False)
    with keyboard(sys.stdin.fileno()) as read_keys, screen:
        while True:
            screen.refresh()
            if keys.sound and time.monotonic() - rung_at >= _BELL_S[keys.sound]:
                rung_at = time.monotonic()
                console.bell()
            if not all(map(keys.press, read_keys(_REDRAW_S))):
                return
