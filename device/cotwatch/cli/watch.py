"""`cotwatch watch`: the ward in one terminal."""

import argparse
import math
import sys
import time
from contextlib import suppress
from datetime import datetime

from rich.console import Console
from rich.live import Live

from cotwatch.config.loading import load_mqtt
from cotwatch.outputs.mqtt.consumer import BedFeed
from cotwatch.outputs.mqtt.login import login_of
from cotwatch.printable import printable
from cotwatch.schema.messages import Priority, State
from cotwatch.ui.terminal.ward_keys import WardKeys, keyboard
from cotwatch.ui.terminal.ward_view import WardView
from cotwatch.ward.follower import follow
from cotwatch.ward.model import Heed, Ward
from cotwatch.ward.overview import overview
from cotwatch.ward.wording import entry_text

_REDRAW_S = 0.5
_BELL_S = {Priority.HIGH: 3.0, Priority.MEDIUM: 10.0}


def run(arguments: argparse.Namespace) -> None:
    login = login_of(arguments.config and load_mqtt(arguments.config), arguments.mqtt)
    ward, console = Ward(), Console()
    with suppress(KeyboardInterrupt):
        follow(ward, login, BedFeed(login))  # a failure here ends the command; later ones alarm
        if sys.stdout.isatty() and not console.is_dumb_terminal:
            _on_screen(ward, WardKeys(ward, login, arguments.by), console)
        else:
            _as_lines(ward)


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


def _as_lines(ward: Ward) -> None:
    """For a pipe or a log: a line for each change."""
    before: dict[tuple[str, str, object], str] = {}
    while True:
        with ward.lock:
            now = _facts(ward, ward.clock())
        ended = {key: f"alarm {key[2]} ended" for key in before.keys() - now if key[1] == "alarm"}
        for key, text in (ended | now).items():
            if text != before.get(key):
                print(printable(f"{datetime.now():%H:%M:%S}  {key[0]}  {text}"), flush=True)
        before = now
        time.sleep(_REDRAW_S)


def _facts(ward: Ward, now_s: float) -> dict[tuple[str, str, object], str]:
    """Each line by its bed, its kind and what it is about."""
    facts: dict[tuple[str, str, object], str] = {}
    for alarm in ward.alarms(now_s):
        heed = "" if alarm.heed is Heed.NEW else f", {alarm.heed.replace('_', ' ')}"
        facts[alarm.bed or "ward", "alarm", alarm.name] = (
            f"ALARM {alarm.name} ({alarm.priority}{heed}): {alarm.text}"
        )
    facts |= {(bed.name, "state", None): "retired" for bed in ward.beds.values() if bed.is_retired(now_s)}
    for tile in overview(ward, now_s).tiles:
        facts[tile.bed, "state", None] = tile.state
        if tile.hush and tile.state != State.STANDBY:
            facts[tile.bed, "state", None] += ", alarms paused"
        facts |= {(tile.bed, "caution", text): text for text in tile.cautions}
        for entry in reversed(ward.beds[tile.bed].history.entries()):
            if not entry.alarm:
                facts[tile.bed, "event", entry.began_at] = entry_text(entry)
    return facts
