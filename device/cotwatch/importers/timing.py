"""Finds a table's time column, and reads it as seconds."""

import math
import re
import statistics
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from cotwatch.errors import FileError
from cotwatch.importers.cells import is_clock, is_date, is_number, with_colons
from cotwatch.importers.clocks import Calendar, TimeOfDay, zone_in
from cotwatch.importers.names import words
from cotwatch.importers.options import TIME_UNITS_S, TableOptions
from cotwatch.importers.table import Row, Table

_TIME_NAMES = frozenset({"t", "ts", "time", "times", "timestamp", "elapsed", "datetime", "zeit", "temps"})
_DATE_NAMES = frozenset({"", "date", "day", "datum"})
_INDEX_NAMES = frozenset({"", "#", "i", "n", "no", "id", "idx", "index", "frame", "frames", "sample", "row"})
_SPELLINGS = {
    "s": ("s", "sec", "secs", "second", "seconds"),
    "ms": ("ms", "msec", "millis", "milliseconds"),
    "us": ("us", "\N{GREEK SMALL LETTER MU}s", "micros", "microseconds"),
    "ns": ("ns", "nanoseconds"),
    "min": ("min", "mins", "minute", "minutes"),
    "h": ("h", "hr", "hrs", "hour", "hours"),
    "days": ("d", "days"),
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}
_NOT_TIME_ALONE = frozenset({"h", "hr", "d"})
_UNIX_TIMES_S = (1e9, 4e9)  # the years 2001 to 2096
_SERIAL_DATES = (30_000, 73_000)  # a spreadsheet's days, for the years 1982 to 2099
_SERIAL_ZERO = datetime(1899, 12, 30)
_TWO_FIELDS = re.compile(r"(?:.+ )?(\d+):\d\d( ?[ap]m)?", re.IGNORECASE)


def is_time_name(name: str) -> bool:
    parts = words(name)
    return (parts[0] in _UNITS and parts[0] not in _NOT_TIME_ALONE) or not _TIME_NAMES.isdisjoint(parts)


def is_index_name(name: str) -> bool:
    """A packet's sequence number, `nSeq`, is none: it wraps round."""
    return words(name)[0] in _INDEX_NAMES | {"unnamed"} and "seq" not in words(name)


def time_columns(table: Table, options: TableOptions) -> list[int]:
    """The one to use comes first: `Time (s)` or a clock goes before `Apnea time` or `Min HR`."""
    cells, names = table.first.cells, table.names.all
    found = [n for n, cell in enumerate(cells[: len(names)]) if is_clock(cell) or is_time_name(names[n])]
    found.sort(key=lambda n: not (is_clock(cells[n]) or (is_number(cells[n]) and _is_only_time(names[n]))))
    found = [n for n in found if table.cells(n)]
    if options.time_column is not None:
        named = table.names.find(options.time_column, "--time-column")
        found = [named, *(n for n in found if n != named)]
    if found and (found[0] >= len(cells) or not cells[found[0]]):
        raise FileError(table.path, f"line {table.first.line} has no time in {table.names.label(found[0])}")
    return found


def _is_only_time(name: str) -> bool:
    return all(word in _TIME_NAMES or word in _UNITS or zone_in(word) for word in words(name))


def _date_columns(table: Table) -> list[int]:
    """A date of birth is not the row's."""
    return [
        n
        for n, (name, cell) in enumerate(zip(table.names.all, table.first.cells, strict=False))
        if words(name)[0] in _DATE_NAMES
        and "birth" not in words(name)
        and is_date(_spelt_date(cell) if name else cell)
    ]


def _spelt_date(cell: str) -> str:
    is_serial = cell.isdecimal() and len(cell) == 5 and _SERIAL_DATES[0] < int(cell) < _SERIAL_DATES[1]
    return f"{_SERIAL_ZERO + timedelta(int(cell)):%Y-%m-%d}" if is_serial else cell


class UnitDoubt(NamedTuple):
    """What else a time column may mean."""

    text: str
    """With the remedy."""
    may_be_longer: bool


class TimeColumn:
    """Call it with each row in turn, for that row's time in seconds."""

    def __init__(self, table: Table, column: int, unit: str | None, most_rows_per_s: float) -> None:
        """Numbers that would mean over `most_rows_per_s` as seconds may be a spreadsheet's dates."""
        self._table = table
        self._column = column
        self.is_assumed = False
        """Whether nothing said what the unit is."""
        self.doubt: UnitDoubt | None = None
        self.counts_from_first = True
        """False for plain numbers, whose zero is their writer's."""
        self.is_time_of_day = False
        self.starts: Callable[[], list[datetime]] = list
        """The dates that the first row may have, by the rows so far. One without a zone is local."""
        self.zone = zone_in(table.names.all[column])
        """As its heading says. None is this machine's."""
        first = table.first.cells[column]
        stated = unit or next(
            (_UNITS[word] for word in words(table.names.all[column]) if word in _UNITS), None
        )
        if is_clock(first) and not (stated and is_number(first)):  # nanoseconds may look like 20260304220500
            self._read, self._unit = self._dates() or self._times_of_day(unit)
        else:
            self._read, self._unit = self._numbers(stated, most_rows_per_s)

    def __call__(self, row: Row) -> float:
        try:
            t = self._read(row)
        except ValueError:
            t = math.nan
        if not math.isfinite(t):
            cell = row.cells[self._column]
            cause = f": {cell[:40]!r} is not a time" if cell else " has no time"
            raise FileError(self._table.path, f"line {row.line}{cause}")
        return t

    def __str__(self) -> str:
        return f"time from {self._table.names.label(self._column)}, {self._unit}"

    def _dates(self) -> tuple[Callable[[Row], float], str] | None:
        """The date is in the time's cell, or in a column of its own."""
        table, column = self._table, self._column
        first = with_colons(table.first.cells[column])
        is_bare = re.fullmatch(r"[\d:.,]+( ?[ap]m)?", first, re.IGNORECASE)
        places = _date_columns(table)[:1] if is_bare else []
        self.zone = self.zone or next((zone_in(table.names.all[n]) for n in places), None)

        def text(row: Row) -> str:
            dates = (_spelt_date(row.cells[n]) for n in places if n < len(row.cells))
            return " ".join([*dates, with_colons(row.cells[column])])

        with suppress(ValueError):  # a date in another language still leaves the time of day
            # Files that are played together meet by ISO dates. Others may be day or month first.
            calendar = Calendar(text(table.first), self.zone, as_unix=first[4:5] == "-")
            self.starts = lambda: calendar.starts
            return lambda row: calendar(text(row)), "as dates and times"
        return None

    def _times_of_day(self, unit: str | None) -> tuple[Callable[[Row], float], str]:
        short = _TWO_FIELDS.fullmatch(self._table.first.cells[self._column])
        in_minutes = bool(short) and self._ends_in_minutes(unit)
        time_of_day = TimeOfDay(ends_in_minutes=in_minutes)
        self.is_time_of_day = in_minutes or self._table.first.cells[self._column].count(":") > 1
        form = "hours:minutes" if in_minutes else "times of day" if self.is_time_of_day else "minutes:seconds"
        return lambda row: time_of_day(row.cells[self._column]), f"as {form}"

    def _ends_in_minutes(self, unit: str | None) -> bool:
        """Whether `22:05` is a time of day. If nothing shows it, it is not, as in release 0.1.0."""
        cells, name = self._table.cells(self._column), self._table.names.all[self._column].lower()
        matches = [match for cell in cells if (match := _TWO_FIELDS.fullmatch(cell))]
        if unit:
            return unit in ("min", "h")
        if matches[0][2] or " " in cells[0] or re.search(r"h:m+\b(?!:)", name):
            return True
        leading = [int(match[1]) for match in matches]
        is_shared = len(set(cells)) < len(cells) / 2  # by a waveform's samples
        if "m:s" in name or max(leading) > 23 or len(matches) < len(cells) or is_shared:
            return False
        if (23, 0) in pairwise(leading):  # midnight
            return True
        cause = f"{cells[0]!r} is taken as minutes:seconds, but may be hours:minutes"
        remedy = "give --time-unit s for the first, or min for the second"
        self.doubt = UnitDoubt(f"{cause}; {remedy}", may_be_longer=True)
        return False

    def _numbers(self, unit: str | None, most_rows_per_s: float) -> tuple[Callable[[Row], float], str]:
        table, column = self._table, self._column
        head = [table.number(row, column) for row in table.head[:-1] or table.head if column < len(row.cells)]
        first, steps = head[0], [after - before for before, after in pairwise(head) if after > before]
        is_dense = bool(steps) and statistics.median(steps) < 1 / most_rows_per_s
        if _SERIAL_DATES[0] < first < _SERIAL_DATES[1] and (unit == "days" or (not unit and is_dense)):
            self.starts = lambda: [_SERIAL_ZERO.replace(tzinfo=self.zone) + timedelta(days=first)]
            # To the millisecond, which is all that a spreadsheet keeps.
            return lambda row: round(table.number(row, column) * TIME_UNITS_S["days"], 3), "as serial dates"
        self.counts_from_first = False
        for each in [unit] if unit else ["s", "ms", "us", "ns"]:
            if _UNIX_TIMES_S[0] < (unix_s := first * TIME_UNITS_S[each]) < _UNIX_TIMES_S[1]:
                self.starts = lambda: [datetime.fromtimestamp(unix_s, UTC)]
                unit, form = each, f"as Unix time in {each}"
                break
        else:
            self.is_assumed, form = not unit, f"in {unit}" if unit else "taken as seconds"
        unit_s = TIME_UNITS_S[unit or "s"]
        return lambda row: table.number(row, column) * unit_s, form
