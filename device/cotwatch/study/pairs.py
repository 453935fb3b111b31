"""Scores each pair of a study in a process of its own, so that one that fails costs no other."""

import logging
import math
import multiprocessing
import re
import signal
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from logging.handlers import BufferingHandler
from typing import NamedTuple

from cotwatch.errors import CotwatchError, InputError
from cotwatch.importers.options import TIME_UNITS_S, TableOptions, start_date
from cotwatch.outputs.collector import Collector
from cotwatch.review.loading import open_night, profile_of
from cotwatch.review.night import Night
from cotwatch.runtime.replay import Replay, ReplayFiles
from cotwatch.schema.settings import PROFILES, Profile, SensorKind
from cotwatch.study.alignment import Alignment, Offset
from cotwatch.study.comparison import Comparison, read_reference
from cotwatch.study.listing import Pair
from cotwatch.study.reference import ReferenceOptions
from cotwatch.study.scores import Score
from cotwatch.study.vital_columns import VITALS

_MOST_WARNINGS = 1000
_OPTION = re.compile(r"(?<= )--(offset|fps|[a-z-]*(?:column|unit))\b")
_SENSOR_SUFFIXES = {".csv": "breathing", ".edf": "breathing", ".npz": "lepton", ".mp4": "camera"}


class PairOutcome(NamedTuple):
    pair: Pair
    scores: dict[str, Score]
    alignment: Alignment | None = None
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    error: str | None = None
    """Why it has no scores."""


def score_all(pairs: Sequence[Pair], jobs: int) -> Generator[PairOutcome, None, None]:
    """In the order in which they finish."""
    # Not fork, which would copy the progress bar's thread in the middle of its work.
    context, lost = multiprocessing.get_context("spawn"), []
    ignore_interrupts = (signal.SIGINT, signal.SIG_IGN)  # the parent alone answers Ctrl-C
    with ProcessPoolExecutor(min(jobs, len(pairs)), context, signal.signal, ignore_interrupts) as pool:
        try:
            futures = {pool.submit(score_pair, pair): pair for pair in pairs}
            for future in as_completed(futures):
                if isinstance(future.exception(), BrokenProcessPool):
                    lost.append(futures[future])
                else:
                    yield future.result()
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.kill()
            raise
    if len(pairs) == 1:
        yield from (
            PairOutcome(pair, {}, error="its process died, perhaps for lack of memory") for pair in lost
        )
    else:  # a process that dies takes the whole pool with it, so each of those pairs gets another try alone
        for pair in lost:
            yield from score_all([pair], 1)


def score_pair(pair: Pair) -> PairOutcome:
    log, held = logging.getLogger("cotwatch"), BufferingHandler(_MOST_WARNINGS)
    log.addHandler(held)
    try:
        outcome = _compare(pair)
    except CotwatchError as error:
        outcome = PairOutcome(pair, {}, error=". ".join(error.args))
    except Exception as error:  # a fault of cotwatch's own is reported too, and costs only this pair
        outcome = PairOutcome(pair, {}, error=f"failed with {error!r}")
    finally:
        log.removeHandler(held)
    warnings = [_in_the_lists_terms(pair, record.getMessage()) for record in held.buffer]
    return outcome._replace(
        warnings=warnings, error=outcome.error and _in_the_lists_terms(pair, outcome.error)
    )


def _in_the_lists_terms(pair: Pair, text: str) -> str:
    """A remedy names an option, which in a study is a column of the list."""
    if text.startswith(f"{pair.path('reference')}:"):
        text = text.replace(" --time-", " --reference-time-")
    return _OPTION.sub(lambda match: f"`{match[1].replace('-', '_')}`", text)


def _compare(pair: Pair) -> PairOutcome:
    cells, path = pair.cells, pair.path("reference")
    if path is None or not pair.recording:
        raise InputError(f"its {'recording' if path else 'reference'} is not given")
    offset: Offset = "auto" if cells.get("offset", "").lower() == "auto" else _number(pair, "offset")
    profile = _choice(pair, "profile", PROFILES)
    replay = None if "source" in cells else _replay(pair, profile)
    options = ReferenceOptions(
        {vital: cells[f"{vital}_column"] for vital in VITALS if f"{vital}_column" in cells},
        TableOptions(
            None, cells.get("reference_time_column"), _choice(pair, "reference_time_unit", TIME_UNITS_S)
        ),
        replay.setup.settings.profile if replay else _stored_profile(pair, profile),
    )
    reference = read_reference(path, options)  # before the replay, which may take long
    comparison = Comparison(_played(pair, replay) if replay else _stored(pair), reference, offset)
    if not any(score.figures()["seconds"] for score in comparison.scores.values()):
        raise InputError(f"{path} has no values during the recording; check its offset")
    notes = [*(replay.notes if replay else ()), *comparison.notes]
    return PairOutcome(pair, comparison.scores, comparison.alignment, notes)


def _stored_profile(pair: Pair, given: str | None) -> Profile:
    return PROFILES[given] if given else profile_of(pair.path("source") or pair.folder)


def _stored(pair: Pair) -> Night:
    source, patient = pair.path("source") or pair.folder, _number(pair, "patient")
    if any(kind in pair.cells for kind in SensorKind):
        raise InputError("has both a `source` and a sensor's file; give one of them")
    if kind := _SENSOR_SUFFIXES.get(source.suffix.lower()):
        raise InputError(f"{source} is no stored run; put it under its sensor's column, such as `{kind}`")
    return open_night(source, None if patient is None else int(patient), _number(pair, "hours", above=0))


def _replay(pair: Pair, profile: str | None) -> Replay:
    cells = pair.cells
    by_kind = {kind: [path] for kind in SensorKind if (path := pair.path(kind))}
    tables = TableOptions(
        cells.get("column"), cells.get("time_column"), _choice(pair, "time_unit", TIME_UNITS_S)
    )
    return Replay(
        ReplayFiles(None, by_kind, profile, pair.path("config"), _number(pair, "fps", above=0), tables)
    )


def _played(pair: Pair, replay: Replay) -> Night:
    try:
        start = start_date(pair.cells["start"]) if "start" in pair.cells else None
    except ValueError as error:
        raise InputError(f"start: {error}") from None
    collector = Collector()
    replay.run(collector, speed=None, broker=None, record=None, start=start)
    try:
        return Night(collector.envelopes)
    except EOFError:
        raise InputError(f"{pair.recording} is shorter than a second") from None


def _number(pair: Pair, column: str, above: float = -math.inf) -> float | None:
    if column not in pair.cells:
        return None
    cell = pair.cells[column]
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell):
        raise InputError(f"{column}: the comma in {cell!r} may mark thousands or decimals; write it without")
    try:
        if above < (value := float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))) < math.inf:
            return value
    except ValueError:
        pass
    raise InputError(f"{column}: {cell[:40]!r} is not a number" + f" above {above:g}" * math.isfinite(above))


def _choice(pair: Pair, column: str, choices: Iterable[str]) -> str | None:
    cell = pair.cells.get(column, "").lower()
    if cell and cell not in choices:
        raise InputError(f"{column}: {cell[:40]!r} is not known; use {' or '.join(choices)}")
    return cell or None
