"""`cotwatch aim`: each sensor's live picture, with what the monitor finds in it."""

import argparse
import math
import sys
from collections.abc import Iterator
from contextlib import closing, suppress

from rich.console import Console
from rich.live import Live

from cotwatch.cli.suggestion import config_set
from cotwatch.config.loading import load_config
from cotwatch.control.client import DaemonClient
from cotwatch.control.preview import Preview
from cotwatch.doctor.advice import advice
from cotwatch.doctor.rhythms import Excluder, Remedy, describe
from cotwatch.errors import InputError
from cotwatch.printable import printable
from cotwatch.runtime.standalone import Standalone
from cotwatch.ui.terminal.aiming import Aiming
from cotwatch.ui.terminal.drawing import has_screen

_REDRAW_S = 0.45  # a picture is some 30 kB of escape codes, and SSH may be slow
_REPEAT_S = 10.0  # at least, between remedies: a rhythm's rate and rectangle jitter
_NO_DAEMON = "No monitor is running, so no alarm reaches the ward."


def run(arguments: argparse.Namespace) -> None:
    config, console = load_config(arguments.config), Console()
    if not config.sensors:
        raise InputError(f"{arguments.config} has no sensors; `cotwatch config init` finds them")
    if unknown := set(arguments.sensors) - set(config.sensors):
        raise InputError(f"there is no sensor {unknown.pop()}; the sensors are {', '.join(config.sensors)}")
    daemon, excluder = DaemonClient(config.state_dir), Excluder(config.sensors, config_set(arguments.config))
    running = daemon.status()
    with (
        closing((daemon if running else Standalone(config)).previews()) as every,
        suppress(KeyboardInterrupt),
    ):
        shown = _chosen(every, arguments.sensors, arguments.seconds or math.inf)
        if has_screen(console):
            _on_screen(shown, console, "Ctrl-C ends." if running else f"Ctrl-C ends. {_NO_DAEMON}", excluder)
        else:
            if not running:
                print(_NO_DAEMON, file=sys.stderr)
            _as_lines(shown, excluder)


def _chosen(every: Iterator[list[Preview]], names: list[str], seconds: float) -> Iterator[list[Preview]]:
    first_s = shown_s = None
    for previews in every:
        if not previews:
            raise InputError("the running monitor has no sensors; restart it")
        t = previews[0].t
        first_s = t if first_s is None else first_s
        if t - first_s > seconds:
            return
        if shown_s is None or abs(t - shown_s) >= _REDRAW_S:
            shown_s = t
            yield [preview for preview in previews if preview.name in names] or previews


def _on_screen(shown: Iterator[list[Preview]], console: Console, footer: str, excluder: Excluder) -> None:
    view = Aiming(footer, excluder)
    with suppress(KeyboardInterrupt), Live(view, console=console, screen=True, auto_refresh=False) as screen:
        for view.previews in shown:
            screen.refresh()
    # The full screen has been cleared, so the commands are printed again for copying.
    for preview in view.previews:
        if remedy := excluder.remedy(preview):
            _print(preview, [describe(other) for other in preview.other_rhythms()], remedy)


def _as_lines(shown: Iterator[list[Preview]], excluder: Excluder) -> None:
    """For a pipe: the advice, whenever it changes."""
    before: dict[str, tuple[object, Remedy | None, float]] = {}
    for previews in shown:
        for preview in previews:
            lines, others, remedy = advice(preview), preview.other_rhythms(), excluder.remedy(preview)
            gist = lines, [(other.why, other.overlaps) for other in others]
            old_gist, old_remedy, printed_at = before.get(preview.name, (None, None, 0.0))
            if gist != old_gist or (remedy != old_remedy and preview.t - printed_at >= _REPEAT_S):
                before[preview.name] = gist, remedy, preview.t
                _print(preview, [*lines, *map(describe, others)], remedy)


def _print(preview: Preview, lines: list[str], remedy: Remedy | None) -> None:
    print(printable(f"{preview.name}: {'; '.join(lines) or 'well aimed'}"), flush=True)
    for line in filter(None, remedy or ()):
        print(printable(f"  {line}"), flush=True)
