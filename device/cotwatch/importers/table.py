"""Reads a table of numbers as people save it: any usual encoding, separator and decimal mark."""

import csv
import io
import itertools
import logging
import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cotwatch.errors import FileError
from cotwatch.files import as_text
from cotwatch.importers.limits import LONGEST_LINE, MOST_COLUMNS
from cotwatch.printable import printable

_log = logging.getLogger(__name__)

_SEPARATORS = "\t;|, "  # a comma may be a decimal mark, and a space part of a date, so they are tried last
_HEAD_LINES = 200  # a title and a header come within these
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_CLOCK = re.compile(r"(\d[\d./-]+[ T]|[\w ,.-]{1,24}\d\d )?\d+:\d\d.*")
_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "?", "-?-"})


class Row(NamedTuple):
    line: int
    cells: list[str]
    progress: float


class Table:
    def __init__(self, path: Path, file: io.BufferedReader) -> None:
        self.path = path
        self._file = file
        self._file_bytes = path.stat().st_size
        self._line_ended = True
        if file.peek(4).startswith(b"PK\x03\x04"):
            raise FileError(path, "is a workbook or an archive, not a table of text; save it as CSV")
        self._text = as_text(file)  # kept, since a wrapper closes its file when it is collected
        lines = self._lines()
        head = list(itertools.islice(lines, _HEAD_LINES))
        # Not csv.Sniffer, which takes a decimal comma for the separator, and fails under a title.
        separator = max(_SEPARATORS, key=lambda separator: _share_of_data(head, separator))
        self._rows = self._split(itertools.chain(head, lines), separator)
        above: list[list[str]] = []
        for row in itertools.islice(self._rows, _HEAD_LINES):
            # Under a header, a row with a malformed cell is still a row, to be reported rather than skipped.
            headed = bool(above) and len(above[-1]) == _filled(above[-1]) == _filled(row.cells) > 1
            malformed = headed and not any(map(is_number, above[-1])) and any(map(is_number, row.cells))
            if (malformed or _is_data(row.cells)) and not _is_pixel_header(row.cells):
                break
            above.append(row.cells)
        else:
            raise FileError(path, "is not a table: it holds no rows of numbers")
        self.first = row
        header = next((cells for cells in reversed(above) if _filled(cells) >= _filled(row.cells) - 1), None)
        # A second line of the header may give the units.
        if (
            header
            and len(above) > 1
            and header is above[-1]
            and _filled(above[-2]) >= max(2, _filled(header))
        ):
            header = [f"{name} ({unit.strip('()[]')})" for name, unit in zip(above[-2], header, strict=False)]
        self.header = header
        self._repeated = above

    def rows(self, width: int) -> Iterator[Row]:
        """The rows of data, each at least `width` cells wide."""
        row = self.first
        for following in self._rows:
            if following.cells not in self._repeated:
                if len(row.cells) < width:
                    raise FileError(self.path, f"line {row.line} has {len(row.cells)} columns, not {width}")
                yield row
                row = following
        # A recorder that is stopped leaves half a row, and half a number is another number.
        if len(row.cells) < width or (row is not self.first and not self._line_ended and not row.cells[-1]):
            _log.warning("%s: line %d is cut short, and was left out", printable(str(self.path)), row.line)
        else:
            yield row

    def number(self, row: Row, column: int) -> float:
        """NaN for a missing value."""
        cell = row.cells[column]
        if is_number(cell):
            return float(cell.replace(",", "."))
        if cell.lower() in _MISSING:
            return math.nan
        raise FileError(self.path, f"line {row.line}, column {column + 1}: {cell[:40]!r} is not a number")

    def _lines(self) -> Iterator[str]:
        while line := self._text.readline(LONGEST_LINE):
            if "\0" in line:
                raise FileError(self.path, "is not a table of text")
            if len(line) == LONGEST_LINE:
                raise FileError(
                    self.path, f"is not a table of text: a line has over {LONGEST_LINE} characters"
                )
            yield line

    def _split(self, lines: Iterator[str], separator: str) -> Iterator[Row]:
        for number, line in enumerate(lines, start=1):
            cells = _cells(line, separator)
            if _filled(cells[MOST_COLUMNS:]):
                raise FileError(
                    self.path, f"line {number} has over {MOST_COLUMNS} columns; give a row to each time"
                )
            if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
                self._line_ended = line.endswith("\n")
                yield Row(number, cells, self._file.tell() / self._file_bytes)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_clock(cell: str) -> bool:
    return _CLOCK.fullmatch(cell) is not None


def _cells(line: str, separator: str) -> list[str]:
    if not line.isascii():
        line = unicodedata.normalize("NFKC", line).replace("\N{MINUS SIGN}", "-").replace("\ufeff", "")
    if separator == " ":
        return line.split()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _is_data(cells: list[str]) -> bool:
    """Whether numbers and times outnumber words, or match them with a number or time in front."""
    kinds = [is_number(cell) or is_clock(cell) for cell in cells if cell.lower() not in _MISSING]
    return bool(kinds) and (2 * sum(kinds) > len(kinds) or (kinds[0] and sum(kinds) >= 2))


def _is_pixel_header(cells: list[str]) -> bool:
    """Whether this is a header that names 64 pixels by their numbers alone, as pandas does."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) <= 2]
    return numbers in (list(range(64)), list(range(1, 65)))


def _share_of_data(head: list[str], separator: str) -> float:
    """How well a separator fits: the share of lines that it splits into several numbers."""
    rows = [_cells(line, separator) for line in head]
    return round(sum(len(cells) > 1 and _is_data(cells) for cells in rows) / max(1, len(rows)), 1)
