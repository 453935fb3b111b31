"""`cotwatch replay`: recordings in, the daemon's messages out."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from cotwatch.importers.options import TableOptions
from cotwatch.outputs.mqtt.stream import PacketStream
from cotwatch.printable import printable
from cotwatch.runtime.replay import Replay, ReplayFiles
from cotwatch.schema.settings import SensorKind
from cotwatch.ui.terminal.summary import Summary


def run(arguments: argparse.Namespace) -> None:
    summary = Summary()
    with opened(arguments) as replay:
        output = PacketStream(replay.setup.bed) if arguments.json else summary
        replay.run(
            output,
            speed=arguments.speed,
            broker=arguments.mqtt,
            record=arguments.record,
            start=arguments.start,
        )
    if not arguments.json:
        summary.finish()


@contextmanager
def opened(arguments: argparse.Namespace) -> Iterator[Replay]:
    """The arguments' files, with a progress bar on a terminal."""
    by_kind = {kind: getattr(arguments, kind) for kind in SensorKind}
    tables = TableOptions(arguments.column, arguments.time_column, arguments.time_unit)
    replay = Replay(
        ReplayFiles(arguments.recording, by_kind, arguments.profile, arguments.config, arguments.fps, tables)
    )
    is_summary = arguments.command == "replay" and not arguments.json
    for note in replay.notes:
        print(printable(note), file=sys.stdout if is_summary else sys.stderr)
    # JSON on the same terminal would be broken up by the bar, and is progress enough.
    if not sys.stderr.isatty() or (arguments.json and sys.stdout.isatty()):
        yield replay
        return
    from rich.console import Console  # slow to load
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("Replaying", total=1.0)
        replay.on_progress = lambda share: bar.update(task, completed=share)
        yield replay
