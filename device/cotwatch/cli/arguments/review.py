"""The commands that read a stored run."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from cotwatch.cli.arguments.options import add_time_options, command, finite, positive
from cotwatch.schema.settings import PROFILES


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
    add("reference", type=Path, metavar="REFERENCE", help="CSV or EDF with any of rr, hr and apnea")
    _add_reference_options(add)
    add_time_options(add)
    add("-o", "--output", type=Path, metavar="FILE.html", help="write the figures with their plots")
    add("--json", action="store_true", help="print the figures as JSON")

    summary = "score many recordings against their references, and pool them"
    add = command(commands, "study", summary, "infants.csv -o results.html").add_argument
    add("list", type=Path, metavar="LIST.csv", help="a row for each pair, such as: infant,source,reference")
    add("-o", "--output", type=Path, metavar="FILE.html", help="default: LIST.html")
    add("--csv", type=Path, metavar="FILE.csv", help="default: the page's name with -figures.csv")
    _add_reference_options(add)
    add("--jobs", type=int, choices=range(1, 1025), metavar="N", help="pairs at a time (default: all cores)")
    add("--json", action="store_true", help="print the figures as JSON")


def _add_reference_options(add: Callable[..., object]) -> None:
    meaning = "added to the reference's times to give the run's (default: by timestamps, or 0)"
    add("--offset", type=offset, metavar="S|auto", help=meaning)
    for vital, what in (("rr", "breathing rate"), ("hr", "pulse"), ("apnea", "pauses")):
        add(f"--{vital}-column", metavar="NAME|N", help=f"the reference's column or signal of {what}")
    add("--profile", choices=PROFILES, help="of the patients (default: a recording's own, or else neonate)")


def offset(text: str) -> float | Literal["auto"]:
    return "auto" if text.lower() == "auto" else finite(text)
