"""`cotwatch study`: many recordings against their references, pooled."""

import argparse
import json
import logging
import os
import sys
from contextlib import closing
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from cotwatch.errors import CotwatchError, FileError, InputError
from cotwatch.files import replacing, require_apart, require_suffix
from cotwatch.printable import printable
from cotwatch.study.listing import Pair, read_list
from cotwatch.study.pairs import PairOutcome, score_all
from cotwatch.study.results import Results
from cotwatch.study.writing import as_csv, as_json, as_lines, as_page

_log = logging.getLogger(__name__)

_DEFAULTS = ("offset", "profile", "rr_column", "hr_column", "apnea_column")


def run(arguments: argparse.Namespace) -> None:
    defaults = {name: str(value) for name in _DEFAULTS if (value := getattr(arguments, name)) is not None}
    pairs = [pair._replace(cells=defaults | pair.cells) for pair in read_list(arguments.list)]
    page, table = _outputs(arguments, pairs)
    results = Results(_with_progress(pairs, arguments.jobs or _cores()))
    for outcome in results.outcomes:
        for text in filter(None, [*outcome.warnings, outcome.error]):
            _log.warning("%s, line %d: %s", arguments.list, outcome.pair.line, text)
    if not results.infants:
        raise InputError(f"{arguments.list}: none of its pairs could be scored")
    with replacing(table) as file:
        file.write(as_csv(results))
    with replacing(page) as file:
        file.write(as_page(results, arguments.list.stem).encode(errors="replace"))
    print(json.dumps(as_json(results)) if arguments.json else "\n".join(as_lines(results)), flush=True)
    print(
        printable(f"Wrote {page} and {table}"), file=sys.stderr if arguments.json else sys.stdout, flush=True
    )
    if results.failed:
        raise CotwatchError(f"{len(results.failed)} of {len(pairs)} pairs failed, and are in no figure")


def _outputs(arguments: argparse.Namespace, pairs: list[Pair]) -> tuple[Path, Path]:
    """They are checked first, since a study may take hours."""
    page = arguments.output or arguments.list.with_suffix(".html")
    require_suffix(page, ".html", ".htm")
    table = arguments.csv or page.with_name(f"{page.stem}-figures.csv")
    require_suffix(table, ".csv")
    for output in (page, table):
        require_apart(output, arguments.list, *(path for pair in pairs for path in pair.files()))
        if not os.access(output.parent, os.W_OK):
            raise FileError(output, "its folder does not exist, or cannot be written to")
    return page, table


def _with_progress(pairs: list[Pair], jobs: int) -> list[PairOutcome]:
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), Progress.get_default_columns()[-1])
    bar = Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
    with bar, closing(score_all(pairs, jobs)) as outcomes:
        return list(bar.track(outcomes, len(pairs), description="Scoring"))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
