"""`cotwatch aim`: each sensor's live picture, with what the monitor finds in it."""

import argparse
import math
import sys
from collections.abc import Iterator
from contextlib import closing, suppress

from rich.console import Console
from rich.live import Live

from cotwatch.checkup.advice import advice
from cotwatch.config.loading import load_config
from cotwatch.daemon import visitor
from cotwatch.daemon.sight import Sight
from cotwatch.errors import InputError
from cotwatch.printable import printable
from cotwatch.terminal.aiming import Aiming

_REDRAW_S = 0.45  # a picture is some 30 kB of escape codes, and SSH may be slow
_ALONE = "No monitor is running, so no alarm reaches the ward."


def run(arguments: argparse.Namespace) -> None:
    config, console = load_config(arguments.config), Console()
    if not config.sensors:
        raise InputError(f"{arguments.config} has no sensors; `cotwatch config init` finds them")
    if unknown := set(arguments.sensors) - set(config.sensors):
        raise InputError(f"there is no sensor {unknown.pop()}; the sensors are {', '.join(config.sensors)}")
    running = visitor.is_running(config)
    with closing(visitor.sights(config, running=running)) as every, suppress(KeyboardInterrupt):
        shown = _chosen(every, arguments.sensors, arguments.seconds or math.inf)
        if sys.stdout.isatty() and not console.is_dumb_terminal:
            view = Aiming("Ctrl-C ends." if running else f"Ctrl-C ends. {_ALONE}")
            with Live(view, console=console, screen=True, auto_refresh=False) as screen:
                for view.sights in shown:
                    screen.refresh()
        else:
            if not running:
                print(_ALONE, file=sys.stderr)
            _as_lines(shown)


def _chosen(every: Iterator[list[Sight]], names: list[str], seconds: float) -> Iterator[list[Sight]]:
    first_s = shown_s = None
    for sights in every:
        if not sights:
            raise InputError("the running monitor has no sensors; restart it")
        t = sights[0].t
        first_s = t if first_s is None else first_s
        if t - first_s > seconds:
            return
        if shown_s is None or abs(t - shown_s) >= _REDRAW_S:
            shown_s = t
            yield [sight for sight in sights if sight.name in names] or sights


def _as_lines(shown: Iterator[list[Sight]]) -> None:
    """For a pipe: the advice, whenever it changes."""
    before: dict[str, list[str]] = {}
    for sights in shown:
        for sight in sights:
            if (lines := advice(sight)) != before.get(sight.name):
                before[sight.name] = lines
                print(printable(f"{sight.name}: {'; '.join(lines) or 'well aimed'}"), flush=True)
