"""`cotwatch watch`: the ward in one terminal."""

import argparse
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from datetime import datetime

from rich.console import Console
from rich.live import Live

from cotwatch.cli.broker import login_from
from cotwatch.errors import CotwatchError
from cotwatch.mqtt.login import Login
from cotwatch.mqtt.session import Session
from cotwatch.printable import printable
from cotwatch.terminal.ward import Ward
from cotwatch.terminal.ward_view import WardView

_REDRAW_S = 0.5
_BELL_S = 3.0
_LEAVES = ("status", "vitals", "alarm/+")


def run(arguments: argparse.Namespace) -> None:
    login, ward, console = login_from(arguments), Ward(), Console()
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        session: Session | None = _connect(login)  # a first failure is a mistake, and a later one an alarm
        if sys.stdout.isatty() and not console.is_dumb_terminal:
            screen = stack.enter_context(
                Live(WardView(ward), console=console, screen=True, auto_refresh=False)
            )
            show = _on_screen(ward, screen)
        else:
            show = _as_lines(ward)
        while True:
            try:
                with closing(session or _connect(login)) as session:
                    ward.broker_problem = None
                    _follow(session, ward, show)
            except CotwatchError as error:
                session, ward.broker_problem = None, str(error)
            show()
            time.sleep(_REDRAW_S)


def _connect(login: Login) -> Session:
    session = Session(login)
    session.open()
    for leaf in _LEAVES:
        session.subscribe(f"cotwatch/+/{leaf}")
    return session


def _follow(session: Session, ward: Ward, show: Callable[[], None]) -> None:
    while True:
        due_s = time.monotonic() + _REDRAW_S
        while (left_s := due_s - time.monotonic()) > 0:
            for received in session.exchange(left_s):
                ward.take(time.monotonic(), received)
        show()


def _on_screen(ward: Ward, screen: Live) -> Callable[[], None]:
    rung_s = 0.0

    def show() -> None:
        nonlocal rung_s
        ward.now_s = time.monotonic()
        screen.refresh()
        if ward.now_s - rung_s >= _BELL_S and any(call.rings for call in ward.calls()):
            rung_s = ward.now_s
            screen.console.bell()

    return show


def _as_lines(ward: Ward) -> Callable[[], None]:
    """For a pipe or a log: a line for each change."""
    before: dict[tuple[str, str], str] = {}

    def show() -> None:
        nonlocal before
        ward.now_s = time.monotonic()
        now = {
            (
                call.bed,
                call.name,
            ): f"ALARM {call.name} ({call.priority}{', acknowledged' * call.acknowledged}): {call.text}"
            for call in ward.calls()
        }
        now |= {(name, ""): bed.describe(ward.now_s) for name, bed in ward.beds.items()}
        changes = {key: f"alarm {key[1]} ended" for key in before.keys() - now} | now
        for key, text in changes.items():
            if text != before.get(key):
                print(printable(f"{datetime.now():%H:%M:%S}  {key[0]}  {text}"), flush=True)
        before = now

    return show
