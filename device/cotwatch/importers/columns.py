"""Streams frames out of a table: a waveform, a skin colour, or a Grid-EYE's 64 pixels."""

import itertools
import math
import re
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cotwatch.errors import FileError
from cotwatch.files import warn
from cotwatch.importers.cells import is_missing, is_number
from cotwatch.importers.frames import FileFrame
from cotwatch.importers.limits import MOST_FRAMES_PER_S, SLOWEST_STEP_S
from cotwatch.importers.names import words
from cotwatch.importers.options import TableOptions, Tell
from cotwatch.importers.shared_times import spread
from cotwatch.importers.table import Row, Table, open_table
from cotwatch.importers.timing import TimeColumn, is_index_name, time_columns
from cotwatch.schema.settings import SensorKind

_SHAPES = {SensorKind.WAVEFORM: (1,), SensorKind.CAMERA: (1, 1, 3), SensorKind.GRIDEYE: (8, 8)}
_EXPECTED = {SensorKind.CAMERA: "the columns t, r, g, b", SensorKind.GRIDEYE: "64 pixel columns"}
_COLOUR_NAMES = ({"r", "red"}, {"g", "green"}, {"b", "blue"})
_JUDGED_ROWS = 50  # fewer say nothing about the unit of time, or about a column that does not change
_FEW_VALUES = 5  # a waveform takes more different values than this in the first rows
_RATES_PER_MIN = (4, 150)  # a little wider than both profiles' bands
_SHORTEST_S = 2.0  # hardly one breath
_FASTEST_USUAL_PER_S = 1200  # recorders offer 1000 or 1024, and 25 rows a second timed in minutes give 1500


class _Layout(NamedTuple):
    time: int | None
    counter: int | None
    values: list[int]


def read_table(
    path: Path, kind: SensorKind, frames_per_s: float | None, options: TableOptions, tell: Tell
) -> Iterator[FileFrame]:
    with open_table(path) as table:
        layout = _layout(table, kind, options)
        clock = _clock(table, layout, frames_per_s, options)
        frames = spread(_frames(table, kind, layout, clock))
        head = list(itertools.islice(frames, _JUDGED_ROWS))
        step_s = statistics.median_low([b.t - a.t for a, b in itertools.pairwise(head)] or [0.0])
        if step_s >= SLOWEST_STEP_S and isinstance(clock, TimeColumn):
            cause = f"rows are {step_s:g} s apart, too far for breathing ({clock})"
            raise FileError(path, f"{cause}; give --time-unit, or head a counter `frame` and give --fps")
        place = table.names.label(layout.values[0])
        if kind is not SensorKind.WAVEFORM:
            place = f"columns {table.names.listed(layout.values[:3])}" + "..." * (len(layout.values) > 3)
        rate = f"; {1 / step_s:.4g} rows a second" if step_s > 0 else ""
        tell(f"{path}: {kind} from {place}; {clock}{rate}")
        is_assumed = isinstance(clock, TimeColumn) and clock.is_assumed
        if is_assumed and 0 < step_s < 1 / _FASTEST_USUAL_PER_S and len(table.head) > _JUDGED_ROWS:
            warn(table.path, "that is unusually fast; if its times are not seconds, give --time-unit")
        yield from _plausible(table, itertools.chain(head, frames), place)


def _frames(
    table: Table, kind: SensorKind, layout: _Layout, clock: Callable[[Row], float]
) -> Iterator[FileFrame]:
    for row in table.rows(width=max(*layout.values, layout.time or 0, layout.counter or 0) + 1):
        t, pixels = clock(row), np.array([table.number(row, column) for column in layout.values])
        yield FileFrame(t, pixels.reshape(_SHAPES[kind]), row.progress)


def _plausible(table: Table, frames: Iterator[FileFrame], place: str) -> Iterator[FileFrame]:
    """Passes frames on, and judges the whole at its end."""
    count, first_s, last_s = 0, 0.0, 0.0
    distinct: set[bytes] = set()
    for count, frame in enumerate(frames, start=1):
        first_s, last_s = frame.t if count == 1 else first_s, frame.t
        if len(distinct) < 2 and not np.isnan(frame.pixels).all():
            distinct.add(frame.pixels.tobytes())
        yield frame
    if count and not distinct:
        raise FileError(table.path, f"holds no values in {place}")
    if count >= _JUDGED_ROWS and 0 < last_s - first_s < _SHORTEST_S:
        cause = f"its {count} rows span only {last_s - first_s:.2g} s"
        raise FileError(table.path, f"{cause}; if its times are not seconds, give --time-unit")
    if count >= _JUDGED_ROWS and len(distinct) == 1:
        warn(table.path, f"nothing ever changes in {place}")


class _Counter:
    """The times of a table without any, from its rows' order or their numbers."""

    def __init__(self, table: Table, index: int | None, frames_per_s: float | None) -> None:
        rows_per_s = frames_per_s or table.rows_per_s
        if not rows_per_s:
            raise FileError(table.path, "has no time column; give --fps, or name one with --time-column")
        self._table, self._index, self._rows_per_s = table, index, rows_per_s
        self._numbers = itertools.count()
        self._origin = "--fps" if frames_per_s else "the rate that it states"

    def __call__(self, row: Row) -> float:
        number = next(self._numbers) if self._index is None else self._table.number(row, self._index)
        if math.isnan(number):
            raise FileError(self._table.path, f"line {row.line} has no time")
        return number / self._rows_per_s

    def __str__(self) -> str:
        counted = "the rows' order" if self._index is None else self._table.names.label(self._index)
        return f"time from {counted} and {self._origin}"


def _clock(
    table: Table, layout: _Layout, frames_per_s: float | None, options: TableOptions
) -> TimeColumn | _Counter:
    if layout.time is None:
        return _Counter(table, layout.counter, frames_per_s)
    clock = TimeColumn(table, layout.time, options.time_unit, MOST_FRAMES_PER_S)
    # A column that counts in ones is no time, unless its header calls it one.
    if clock.is_assumed and (frames_per_s or table.rows_per_s) and (options.time_column or not table.header):
        numbers = [clock(row) for row in table.head[:-1] or table.head]
        if len(numbers) > 1 and min(np.diff(numbers)) >= SLOWEST_STEP_S:
            return _Counter(table, layout.time, frames_per_s)
    return clock


def _layout(table: Table, kind: SensorKind, options: TableOptions) -> _Layout:
    cells, names, needed = table.first.cells, table.names.all, math.prod(_SHAPES[kind])
    times = time_columns(table, options)
    indices = [
        n
        for n, name in enumerate((table.header or [])[: len(cells)])
        if is_index_name(name) and is_number(cells[n])
    ]
    others = [
        n
        for n, cell in enumerate(cells[: len(names)])
        if n not in times + indices
        and (names[n] if table.header else cell)
        and (is_number(cell) or is_missing(cell))
    ]
    # Where nothing names a time, one more column than the values need is the time.
    if not (times or indices) and len(others) == needed + 1 and (needed == 1 or not table.header):
        times, others = others[:1], others[1:]
    if kind is SensorKind.WAVEFORM:
        values = [_waveform(table, others, options.column)]
        times = [n for n in times if n not in values]
    elif not table.header:
        values = others
    elif kind is SensorKind.CAMERA:
        values = [n for colour in _COLOUR_NAMES for n in others if colour.intersection(words(names[n]))]
    else:
        values = _pixels(names[: len(cells)], others)
        times = [n for n in times if n not in values]
    if len(values) != needed:
        raise FileError(table.path, f"--{kind} takes {_EXPECTED[kind]}, but it has {table.names.listed()}")
    return _Layout(next(iter(times), None), next(iter(indices), None), values)


def _waveform(table: Table, places: list[int], wanted: str | None) -> int:
    if wanted is not None:
        return table.names.find(wanted, "--column")
    if len(places) == 1 and not table.names.may_be_waveform(places[0]) and _keeps_changing(table, places[0]):
        warn(table.path, f"{table.names.label(places[0])} is not named as a waveform, but is its only value")
        return places[0]
    chosen = table.names.waveform(places)
    changing = [n for n in places if len(set(table.cells(n))) > _FEW_VALUES]
    if changing and chosen not in changing and len(table.head) >= _JUDGED_ROWS and _is_rate(table, chosen):
        cause = f"{table.names.label(chosen)} hardly changes in the first rows, so it may be a rate"
        raise table.names.refusal(cause, "--column", places)
    return chosen


def _keeps_changing(table: Table, column: int) -> bool:
    """In most rows. A monitor holds a rate for a second or so."""
    return 2 * sum(a != b for a, b in itertools.pairwise(table.cells(column))) > len(table.head)


def _is_rate(table: Table, column: int) -> bool:
    """Whether its first values could be breathing rates. A lead that is not yet on gives 0, or nothing."""
    low, high = _RATES_PER_MIN
    return any(low <= table.number(row, column) <= high for row in table.head[:-1] if column < len(row.cells))


def _pixels(names: list[str], others: list[int]) -> list[int]:
    """The columns whose names differ only in their numbers: p0 to p63, or r1c1 to r8c8."""
    families = defaultdict(list)
    for column, name in enumerate(names):
        families[re.sub(r"\d+", "0", name.lower())].append(column)
    values = next((columns for columns in families.values() if len(columns) == 64), others)
    return sorted(values, key=lambda column: [int(digits) for digits in re.findall(r"\d+", names[column])])
