"""Reads a bedside monitor's table: a time, and any of breathing rate, pulse and pauses."""

import math
from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import Floats
from cotwatch.errors import FileError
from cotwatch.importers.frames import require_content
from cotwatch.importers.table import Row, Table, is_clock
from cotwatch.importers.timing import is_time_name, time_clock, words

# The words that head each column, in order of preference.
_NAMES = {
    "rr": ("rr", "resp", "respiration", "respiratory", "breathing", "breaths", "br"),
    "hr": ("hr", "heart", "heartrate", "pulse", "pr"),
    "apnea": ("apnea", "apnoea", "pause"),
}
_OTHER_WORDS = {"quality", "source", "reason", "limit", "interval", "ms"}  # an RR interval is the heart's
_SHORTEST_S = 2
_FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


class Reference(NamedTuple):
    times_s: Floats
    """Seconds as they stand. Clock times count from the first row."""
    columns: dict[str, Floats]
    """NaN is no value."""


def read_reference(path: Path) -> Reference:
    require_content(path)
    with path.open("rb") as file:
        table = Table(path, file)
        time, places = _columns(table)
        clock, times_s, columns = time_clock(table, time), array("d"), {name: array("d") for name in places}
        for row in table.rows(width=max(time, *places.values()) + 1):
            t = clock(row)
            if not math.isfinite(t) or (times_s and t < times_s[-1]):
                raise FileError(path, f"line {row.line}: its time is missing or goes back; sort the file")
            times_s.append(t)
            for name, place in places.items():
                columns[name].append(_value(table, row, place, name))
    if times_s[-1] - times_s[0] < _SHORTEST_S:
        raise FileError(path, f"spans under {_SHORTEST_S} s; give seconds or clock times, not serial dates")
    first_s = times_s[0] if is_clock(table.first.cells[time]) else 0.0
    return Reference(
        np.array(times_s) - first_s, {name: np.array(column) for name, column in columns.items()}
    )


def _columns(table: Table) -> tuple[int, dict[str, int]]:
    header, cells = table.header or [], table.first.cells
    times = [
        n
        for n, name in enumerate(header[: len(cells)])
        if cells[n] and (is_clock(cells[n]) or is_time_name(name))
    ]
    named = {n: set(words(name)) for n, name in enumerate(header) if n not in times}
    places = {}
    for vital, names in _NAMES.items():
        for name in names:
            if found := [n for n, its in named.items() if name in its and not its & _OTHER_WORDS]:
                if len(found) > 1:
                    raise FileError(
                        table.path,
                        f"both {header[found[0]]!r} and {header[found[1]]!r} may be `{vital}`; rename one",
                    )
                places[vital] = found[0]
                break
    if not times or not places:
        seen = f"its columns are {', '.join(header)[:80]!r}" if header else "it has no header"
        raise FileError(table.path, f"needs a column `time`, and any of `rr`, `hr` and `apnea`, but {seen}")
    return times[0], places


def _value(table: Table, row: Row, place: int, name: str) -> float:
    cell = row.cells[place].lower()
    if name == "apnea":
        return _FLAGS[cell] if cell in _FLAGS else table.number(row, place) if cell else 0.0
    value = table.number(row, place)
    return value if 0 < value < math.inf else math.nan  # monitors write 0 or -1 for a lead that is off
