"""Streams frames out of a table: a waveform, a skin colour, or a Grid-EYE's 64 pixels."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cotwatch.errors import FileError
from cotwatch.importers.frames import FileFrame
from cotwatch.importers.table import Table, is_clock, is_number
from cotwatch.importers.timing import TimeOf, is_index_name, is_time_name, time_clock, words
from cotwatch.schema.settings import SensorKind

_SHAPES = {SensorKind.WAVEFORM: (1,), SensorKind.CAMERA: (1, 1, 3), SensorKind.GRIDEYE: (8, 8)}
_EXPECTED = {
    SensorKind.WAVEFORM: "a time and one value",
    SensorKind.CAMERA: "the columns t, r, g, b",
    SensorKind.GRIDEYE: "64 pixel columns",
}
_WAVEFORM_NAMES = re.compile(r"value|effort|breath|resp|force|flow|signal", re.IGNORECASE)
_COLOUR_NAMES = ({"r", "red"}, {"g", "green"}, {"b", "blue"})
_SLOWEST_STEP_S = 1.0  # rows this far apart cannot show a breath, so they count something other than seconds


def read_table(path: Path, kind: SensorKind, frames_per_s: float | None) -> Iterator[FileFrame]:
    try:
        with path.open("rb") as file:
            yield from _frames(Table(path, file), kind, frames_per_s)
    except OSError as error:
        raise FileError(path, error) from error


def _frames(table: Table, kind: SensorKind, frames_per_s: float | None) -> Iterator[FileFrame]:
    time, index, values = _named_columns(table, kind) if table.header else _bare_columns(table, kind)
    if len(values) != math.prod(_SHAPES[kind]):
        names = ", ".join(filter(None, table.header or ()))
        found = f"its columns are {names[:80]!r}" if names else f"it has {len(table.first.cells)} columns"
        raise FileError(table.path, f"--{kind} takes {_EXPECTED[kind]}, but {found}")
    rows = table.rows(width=max(*values, time or 0, index or 0) + 1)
    head = list(itertools.islice(rows, 9))
    if time is not None and len(head) > 1:
        probe = time_clock(table, time)
        times_s = [probe(row) for row in head]
        if min(np.diff(times_s)) >= _SLOWEST_STEP_S:
            if table.header or not frames_per_s:
                step = times_s[1] - times_s[0]
                cause = f"rows are {step:g} s apart, too far for breathing"
                raise FileError(table.path, f"{cause}; head the column `time (ms)`, or `frame` with --fps")
            time, index = None, time
    clock = _counting_clock(table, index, frames_per_s) if time is None else time_clock(table, time)
    any_value = False
    for row in itertools.chain(head, rows):
        t, pixels = clock(row), np.array([table.number(row, column) for column in values])
        if math.isnan(t):
            raise FileError(table.path, f"line {row.line} has no time")
        any_value = any_value or not np.isnan(pixels).all()
        yield FileFrame(t, pixels.reshape(_SHAPES[kind]), row.progress)
    if not any_value:
        raise FileError(table.path, "its value columns are empty")


def _counting_clock(table: Table, index: int | None, frames_per_s: float | None) -> TimeOf:
    if not frames_per_s:
        raise FileError(table.path, "has no time column; give --fps")
    counter = itertools.count()
    return lambda row: (next(counter) if index is None else table.number(row, index)) / frames_per_s


def _bare_columns(table: Table, kind: SensorKind) -> tuple[int | None, int | None, list[int]]:
    """Without a header there are the values alone, or a time and then the values."""
    filled = [column for column, cell in enumerate(table.first.cells) if cell]
    if len(filled) == math.prod(_SHAPES[kind]) + 1:
        return filled[0], None, filled[1:]
    return None, None, filled


def _named_columns(table: Table, kind: SensorKind) -> tuple[int | None, int | None, list[int]]:
    """The time column, the index column and the value columns."""
    cells = table.first.cells
    named = {column: name for column, name in enumerate(table.header or ()) if column < len(cells)}
    times = [column for column, name in named.items() if is_clock(cells[column]) or is_time_name(name)]
    indices = [c for c, name in named.items() if is_index_name(name) and is_number(cells[c])]
    others = {
        column: name
        for column, name in named.items()
        if name
        and column not in times + indices
        and (is_number(cells[column]) or cells[column].lower() in ("", "nan"))
    }
    if kind is SensorKind.GRIDEYE:
        # Pixels are the columns whose names differ only in their numbers: p0 to p63, or r1c1 to r8c8.
        families = defaultdict(list)
        for column, name in named.items():
            families[re.sub(r"\d+", "0", name.lower())].append(column)
        values = next((columns for columns in families.values() if len(columns) == 64), list(others))
        values.sort(key=lambda column: [int(digits) for digits in re.findall(r"\d+", named[column])])
        times = [column for column in times if column not in values]
    elif kind is SensorKind.CAMERA:
        values = [
            c for names in _COLOUR_NAMES for c, name in others.items() if names.intersection(words(name))
        ]
    else:
        values = [c for c, name in others.items() if _WAVEFORM_NAMES.search(name)] or list(others)
        if not times and not indices and len(others) == 2:
            times, values = list(others)[:1], list(others)[1:]
    return next(iter(times), None), next(iter(indices), None), values
