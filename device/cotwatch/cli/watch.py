"""`cotwatch watch`: the ward in one terminal."""

import argparse
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from datetime import datetime

from rich.console import Console
from rich.live import Live

from cotwatch.config.loading import load_mqtt
from cotwatch.errors import CotwatchError
from cotwatch.outputs.mqtt.client import Client
from cotwatch.outputs.mqtt.consumer import bed_messages, follow_beds
from cotwatch.outputs.mqtt.login import login_of
from cotwatch.printable import printable
from cotwatch.ui.terminal.ward_view import WardView
from cotwatch.ward.model import Ward

_REDRAW_S = 0.5
_BELL_S = 3.0


def run(arguments: argparse.Namespace) -> None:
    login = login_of(arguments.config and load_mqtt(arguments.config), arguments.mqtt)
    ward, console = Ward(), Console()
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        client: Client | None = follow_beds(login)  # a failure here ends the command; later ones alarm
        if sys.stdout.isatty() and not console.is_dumb_terminal:
            screen = Live(WardView(ward), console=console, screen=True, auto_refresh=False)
            show = _on_screen(ward, stack.enter_context(screen))
        else:
            show = _as_lines(ward)
        while True:
            try:
                with closing(client or follow_beds(login)) as client:
                    _follow(client, ward, show)
            except CotwatchError as error:
                client, ward.broker_problem = None, str(error)
            show()
            time.sleep(_REDRAW_S)


def _follow(client: Client, ward: Ward, show: Callable[[], None]) -> None:
    ward.broker_problem = None
    while True:
        for bed, message in bed_messages(client.receive(time.monotonic() + _REDRAW_S)):
            ward.take(time.monotonic(), bed, message)
        show()


def _on_screen(ward: Ward, screen: Live) -> Callable[[], None]:
    rung_s = 0.0

    def show() -> None:
        nonlocal rung_s
        ward.now_s = time.monotonic()
        screen.refresh()
        if ward.now_s - rung_s >= _BELL_S and any(alarm.rings for alarm in ward.alarms()):
            rung_s = ward.now_s
            screen.console.bell()

    return show


def _as_lines(ward: Ward) -> Callable[[], None]:
    """For a pipe or a log: a line for each change."""
    before: dict[tuple[str, str], str] = {}

    def show() -> None:
        nonlocal before
        ward.now_s = time.monotonic()
        now = {}
        for bed, name, priority, text, acknowledged in ward.alarms():
            now[bed, name] = f"ALARM {name} ({priority}{', acknowledged' * acknowledged}): {text}"
        now |= {(name, ""): bed.describe(ward.now_s) for name, bed in ward.beds.items()}
        changes = {key: f"alarm {key[1]} ended" for key in before.keys() - now} | now
        for key, text in changes.items():
            if text != before.get(key):
                print(printable(f"{datetime.now():%H:%M:%S}  {key[0]}  {text}"), flush=True)
        before = now

    return show
