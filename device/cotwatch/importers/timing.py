"""Finds a table's time column, and reads it as seconds."""

import re
from collections.abc import Callable
from datetime import UTC, datetime

from cotwatch.errors import FileError
from cotwatch.importers.table import Row, Table, is_clock

_TIME_NAMES = frozenset({"t", "ts", "time", "times", "timestamp", "elapsed", "datetime", "zeit", "temps"})
_INDEX_NAMES = frozenset({"", "#", "i", "n", "no", "id", "idx", "index", "frame", "frames", "sample", "row"})
_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "\N{GREEK SMALL LETTER MU}s", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
_TIME_OF_DAY = re.compile(r"(?:.+ )?(?:(\d+):)?(\d+):(\d\d(?:\.\d+)?) ?([ap]m)?", re.IGNORECASE)
_DAY_S = 24 * 3600

TimeOf = Callable[[Row], float]


def words(name: str) -> list[str]:
    """A column's name in lower-case words: `Time (ms)`, `time_ms` and `timeMs` are the same."""
    return re.findall(r"[^\W_]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()) or [""]


def is_time_name(name: str) -> bool:
    parts = words(name)
    return parts[0] in _UNITS_S or not _TIME_NAMES.isdisjoint(parts)


def is_index_name(name: str) -> bool:
    return words(name)[0] in _INDEX_NAMES | {"unnamed"}


def time_clock(table: Table, column: int) -> TimeOf:
    if is_clock(table.first.cells[column]):
        return _WallClock(table, column)
    name = table.header[column] if table.header else ""
    unit_s = next((_UNITS_S[word] for word in words(name) if word in _UNITS_S), 1.0)
    return lambda row: table.number(row, column) * unit_s


class _WallClock:
    """Reads ISO 8601 dates, and times of day that run through midnight."""

    def __init__(self, table: Table, column: int) -> None:
        self._table = table
        self._column = column
        self._latest_s = 0.0

    def __call__(self, row: Row) -> float:
        cell = row.cells[self._column].replace(",", ".")
        try:
            moment = datetime.fromisoformat(cell) if cell[4:5] == "-" else None
        except ValueError:
            moment = None
        if moment:
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        # Any other date could be day or month first, and the time of day is enough.
        match = _TIME_OF_DAY.fullmatch(cell)
        if match is None:
            raise FileError(self._table.path, f"line {row.line}: {cell[:40]!r} is not a time")
        hours = int(match[1] or 0)
        if match[4]:
            hours = hours % 12 + (12 if match[4].lower() == "pm" else 0)
        seconds = hours * 3600 + int(match[2]) * 60 + float(match[3])
        turn_s = _DAY_S if match[1] else 3600  # a spreadsheet shows only minutes and seconds
        self._latest_s = seconds + turn_s * max(0, round((self._latest_s - seconds) / turn_s))
        return self._latest_s
