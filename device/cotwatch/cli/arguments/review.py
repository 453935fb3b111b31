"""The commands that read a stored run."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from cotwatch.cli.arguments.options import command, finite, positive


def add_commands(commands: Any) -> None:
    def reading(name: str, summary: str, example: str) -> Callable[..., object]:
        add = command(commands, name, summary, example).add_argument
        sources = "an .mcap, a state directory, or `replay --json`'s lines"
        add("source", type=Path, metavar="SOURCE", help=sources)
        add("--patient", type=int, metavar="N", help="of a state directory (default: the latest)")
        add("--hours", type=positive, metavar="N", help="of a state directory: only its last ones")
        return add

    add = reading("report", "write a night or a stay as one HTML page", "/var/lib/cotwatch -o night.html")
    add("-o", "--output", type=Path, required=True, metavar="FILE.html")
    add = reading("export", "write a night as EDF+ or CSV", "night.mcap -o night.edf")
    formats = "its ending, .edf or .csv, says which"
    add("-o", "--output", type=Path, required=True, metavar="FILE", help=formats)
    add = reading("evaluate", "score a run against a bedside monitor", "run.jsonl monitor.csv --offset -2.5")
    add("reference", type=Path, metavar="REFERENCE.csv", help="time, and any of rr, hr and apnea")
    add("--offset", type=finite, default=0.0, metavar="S", help="added to its times to give the run's")
    add("-o", "--output", type=Path, metavar="FILE.html", help="write the figures with their plots")
    add("--json", action="store_true", help="print the figures as JSON")
