"""`cotwatch aim`: each sensor's live picture, with what the monitor finds in it."""

import argparse
import math
import sys
from collections.abc import Iterator
from contextlib import closing, suppress

from rich.console import Console
from rich.live import Live

from cotwatch.checkup.advice import advice
from cotwatch.checkup.rhythms import Excluder, Remedy, describe
from cotwatch.cli.suggestion import config_set
from cotwatch.config.loading import load_config
from cotwatch.daemon import visitor
from cotwatch.daemon.sight import Sight
from cotwatch.errors import InputError
from cotwatch.printable import printable
from cotwatch.terminal.aiming import Aiming

_REDRAW_S = 0.45  # a picture is some 30 kB of escape codes, and SSH may be slow
_REPEAT_S = 10.0  # a rhythm's rate and rectangle waver, which is no news
_ALONE = "No monitor is running, so no alarm reaches the ward."


def run(arguments: argparse.Namespace) -> None:
    config, console = load_config(arguments.config), Console()
    if not config.sensors:
        raise InputError(f"{arguments.config} has no sensors; `cotwatch config init` finds them")
    if unknown := set(arguments.sensors) - set(config.sensors):
        raise InputError(f"there is no sensor {unknown.pop()}; the sensors are {', '.join(config.sensors)}")
    running, excluder = visitor.is_running(config), Excluder(config.sensors, config_set(arguments.config))
    with closing(visitor.sights(config, running=running)) as every, suppress(KeyboardInterrupt):
        shown = _chosen(every, arguments.sensors, arguments.seconds or math.inf)
        if sys.stdout.isatty() and not console.is_dumb_terminal:
            _on_screen(shown, console, "Ctrl-C ends." if running else f"Ctrl-C ends. {_ALONE}", excluder)
        else:
            if not running:
                print(_ALONE, file=sys.stderr)
            _as_lines(shown, excluder)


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


def _on_screen(shown: Iterator[list[Sight]], console: Console, footer: str, excluder: Excluder) -> None:
    view = Aiming(footer, excluder)
    with suppress(KeyboardInterrupt), Live(view, console=console, screen=True, auto_refresh=False) as screen:
        for view.sights in shown:
            screen.refresh()
    # The screen is gone by now, and with it what was to be copied.
    for sight in view.sights:
        if remedy := excluder.remedy(sight):
            _print(sight, [describe(other) for other in sight.other_rhythms()], remedy)


def _as_lines(shown: Iterator[list[Sight]], excluder: Excluder) -> None:
    """For a pipe: the advice, whenever it changes."""
    before: dict[str, tuple[object, Remedy | None, float]] = {}
    for sights in shown:
        for sight in sights:
            lines, others, remedy = advice(sight), sight.other_rhythms(), excluder.remedy(sight)
            gist = lines, [(other.why, other.overlaps) for other in others]
            old_gist, old_remedy, printed_at = before.get(sight.name, (None, None, 0.0))
            if gist != old_gist or (remedy != old_remedy and sight.t - printed_at >= _REPEAT_S):
                before[sight.name] = gist, remedy, sight.t
                _print(sight, [*lines, *map(describe, others)], remedy)


def _print(sight: Sight, lines: list[str], remedy: Remedy | None) -> None:
    print(printable(f"{sight.name}: {'; '.join(lines) or 'well aimed'}"), flush=True)
    for line in filter(None, remedy or ()):
        print(printable(f"  {line}"), flush=True)
