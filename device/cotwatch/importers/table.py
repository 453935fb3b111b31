"""Reads a table of numbers as people save it: any usual encoding and separator, with titles and footers."""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cotwatch.errors import FileError
from cotwatch.files import as_text, warn
from cotwatch.importers.cells import FLAGS, Numbers, is_clock, is_date, is_missing, is_number, is_word
from cotwatch.importers.limits import LONGEST_LINE, MOST_COLUMNS
from cotwatch.importers.names import Names

_SEPARATORS = "\t;|, "  # a comma may be a decimal mark, and a space part of a date, so they are tried last
_HEAD_LINES = 200  # a title and a header come within these, and a footer is no longer
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")  # but not a spreadsheet's error, such as #DIV/0!
_STATED_RATE = re.compile(r"sampl(?:e|ing)[ _]?(?:rate|frequency)(?: \(hz\))?\W+([\d.,]*\d) ?(khz)?", re.I)
_STATED_NAMES = re.compile(r'"column": \[(.*?)\]')  # in the comment with which OpenSignals begins


class Row(NamedTuple):
    line: int
    cells: list[str]
    progress: float
    is_ended: bool
    """By a line end, which the last row may lack."""


@contextmanager
def open_table(path: Path) -> Iterator["Table"]:
    try:
        with path.open("rb") as file:
            yield Table(path, file)
    except OSError as error:
        raise FileError(path, error) from error


class Table:
    def __init__(self, path: Path, file: io.BufferedReader) -> None:
        self.path = path
        self._file = file
        self._file_bytes = path.stat().st_size
        lines = text_lines(path, file)
        top = list(itertools.islice(lines, _HEAD_LINES))
        self._separator = _separator(top)
        rows = self._split(itertools.chain(top, lines))
        self._above, self.first = self._find_first(rows)
        preamble = "".join(top[: self.first.line - 1])
        self._names_line, self.header = _header(self._above, self.first.cells, preamble)
        self.names = Names(path, self.header or [], _extent(self.first.cells))
        self._rest = self._data(rows)
        self.head = [self.first, *itertools.islice(self._rest, _HEAD_LINES)]
        """The first rows, from which the columns are judged."""
        self._numbers = Numbers([row.cells for row in self.head], self._separator)
        stated = _STATED_RATE.search(preamble)
        rate = self._numbers.read(stated[1], -1) if stated else None
        self.rows_per_s = rate * (1000 if stated[2] else 1) if stated and rate else None
        """As a line above the table states it."""
        if self.header and (unnamed := _extent(self.first.cells) - _extent(self.header)) > 1:
            warn(
                self.path,
                f"its rows have {unnamed} more columns than it has names, so a name may be misplaced",
            )

    def rows(self, width: int) -> Iterator[Row]:
        """The rows of data, each at least `width` cells wide."""
        row = self.first
        for following in itertools.chain(self.head[1:], self._rest):
            if len(row.cells) < width:
                raise FileError(self.path, f"line {row.line} has {len(row.cells)} columns, not {width}")
            yield self._whole(row)
            row = following
        # A recorder that is stopped may leave half a row.
        if len(row.cells) < width or (row is not self.first and not row.is_ended and not row.cells[-1]):
            warn(self.path, f"line {row.line} is cut short, and was left out")
        else:
            yield self._whole(row)

    def cells(self, column: int) -> list[str]:
        """Those of the head that hold something."""
        cells = (row.cells[column] for row in self.head if column < len(row.cells))
        return [cell for cell in cells if not is_missing(cell)]

    def number(self, row: Row, column: int) -> float:
        """NaN for a missing value."""
        cell = row.cells[column]
        if (value := self._numbers.read(cell, column)) is not None:
            return value
        if is_missing(cell):
            return math.nan
        raise FileError(self.path, f"line {row.line}, column {column + 1}: {cell[:40]!r} is not a number")

    def _split(self, lines: Iterator[str]) -> Iterator[Row]:
        for number, line in enumerate(lines, start=1):
            cells = split(line, self._separator)
            if _filled(cells[MOST_COLUMNS:]):
                raise FileError(
                    self.path, f"line {number} has over {MOST_COLUMNS} columns; give a row to each time"
                )
            if any(cells) and not (_COMMENT.match(cells[0]) and not any(cells[1:])):
                yield Row(number, cells, self._file.tell() / self._file_bytes, line.endswith("\n"))

    def _find_first(self, rows: Iterator[Row]) -> tuple[list[list[str]], Row]:
        """The first row of data, and the lines above it."""
        above: list[list[str]] = []
        for row in itertools.islice(rows, _HEAD_LINES):
            # Under a header, a row with a malformed cell is still a row, to be reported rather than skipped.
            headed = bool(above) and len(above[-1]) == _filled(above[-1]) == _filled(row.cells) > 1
            malformed = headed and all(map(is_word, above[-1])) and _has_data(row.cells)
            is_title = not above and _filled(row.cells) == 1 and re.match(r"[^\W\d]", row.cells[0])
            if (malformed or _is_data(row.cells)) and not is_title and not _is_pixel_header(row.cells):
                return above, row
            above.append(row.cells)
        raise FileError(self.path, "is not a table: it holds no rows of numbers")

    def _data(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Without repeated headers, remarks and the footer. Cells keep the order of the first header."""
        places: list[int | None] | None = None
        held: list[Row] = []  # lines of text, which are a footer unless more data follows
        starts_with_data = not (is_word(self.first.cells[0]) or is_missing(self.first.cells[0]))
        for row in rows:
            cells = row.cells
            is_text = not is_number(cells[0]) and (
                not _has_data(cells) or (starts_with_data and is_word(cells[0]))
            )
            if cells == self._names_line or (is_text and self._is_header(cells)):
                held, places = [], self._places(cells)
            elif cells in self._above:
                continue
            elif is_text and any(map(is_word, cells)) and len(held) < _HEAD_LINES:
                held.append(row)
            else:
                for each in (*held, row):
                    if each is not row and _filled(each.cells) == 1 < _filled(self.first.cells):
                        warn(self.path, f"line {each.line} ({_quoted(each)}) is a remark, and was left out")
                    else:
                        yield each if places is None else _reordered(each, places)
                held = []
        if held:
            warn(self.path, f"the footer from line {held[0].line} ({_quoted(held[0])}) was left out")

    def _is_header(self, cells: list[str]) -> bool:
        """A monitor writes a new one when its channels change."""
        names = set(filter(None, cells))
        return len(names) > 1 and 2 * len(names.intersection(self._names_line)) >= len(names)

    def _places(self, names: list[str]) -> list[int | None] | None:
        if names == self._names_line:
            return None
        return [names.index(name) if name in names else None for name in self._names_line]

    def _whole(self, row: Row) -> Row:
        """Refuses a row that unquoted decimal commas have split into more cells than the header has."""
        extra = row.cells[len(self.header) :] if self.header and self._separator == "," else []
        if extra and extra[0].isdecimal() and not any("." in cell for cell in row.cells):
            cause = f"line {row.line} has more columns than the header"
            raise FileError(self.path, f"{cause}; with decimal commas, separate the columns by semicolons")
        return row


def text_lines(path: Path, file: io.BufferedReader) -> Iterator[str]:
    if file.peek(4).startswith(b"PK\x03\x04"):
        raise FileError(path, "is a workbook or an archive, not a table of text; save it as CSV")
    text = as_text(file)
    try:
        while line := text.readline(LONGEST_LINE):
            if "\0" in line:
                raise FileError(path, "is not a table of text")
            if len(line) == LONGEST_LINE:
                raise FileError(path, f"is not a table of text: a line has over {LONGEST_LINE} characters")
            yield line
    finally:
        if not file.closed:
            text.detach()  # or it would close the file when it is collected


def split(line: str, separator: str) -> list[str]:
    if not line.isascii():
        line = unicodedata.normalize("NFKC", line).replace("\N{MINUS SIGN}", "-").replace("\ufeff", "")
    if separator == " ":
        return line.split()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _header(above: list[list[str]], first: list[str], preamble: str) -> tuple[list[str], list[str] | None]:
    """The line of names as it stands, and the names with their units."""
    stated = [name.strip(' "') for names in _STATED_NAMES.findall(preamble) for name in names.split(",")]
    if len(stated) == _extent(first):
        return stated, stated
    line = next((cells for cells in reversed(above) if _filled(cells) >= _filled(first) - 1), None)
    line = line or next((cells for cells in above[-1:] if 2 * _filled(cells) > _filled(first)), None)
    # A second line of the header may give the units.
    if line and len(above) > 1 and line is above[-1] and _filled(above[-2]) >= max(2, _filled(line)):
        units = (unit.strip("()[]") for unit in line)
        pairs = itertools.zip_longest(above[-2], units, fillvalue="")
        return above[-2], [f"{name} ({unit})" if unit else name for name, unit in pairs]
    return line or [], line


def _reordered(row: Row, places: list[int | None]) -> Row:
    cells = dict(enumerate(row.cells))
    return row._replace(cells=["" if place is None else cells.get(place, "") for place in places])


def _quoted(row: Row) -> str:
    return repr(next(filter(None, row.cells))[:40])


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _extent(cells: list[str]) -> int:
    """Without the empty cells at its end."""
    return max((number for number, cell in enumerate(cells, start=1) if cell), default=0)


def _has_data(cells: list[str]) -> bool:
    return any(is_number(cell) or is_clock(cell) for cell in cells)


def _is_data(cells: list[str]) -> bool:
    """Whether numbers and times outnumber words, or match them with a number or time in front."""
    telling = (cell for cell in cells if not (is_missing(cell) or is_date(cell) or cell.lower() in FLAGS))
    kinds = [not is_word(cell) for cell in telling]
    return bool(kinds) and (2 * sum(kinds) > len(kinds) or (kinds[0] and sum(kinds) >= 2))


def _is_pixel_header(cells: list[str]) -> bool:
    """Whether this is a header that names 64 pixels by their numbers alone, as pandas does."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) <= 2]
    return numbers in (list(range(64)), list(range(1, 65)))


def _separator(top: list[str]) -> str:
    """The one that splits the most lines into several numbers, or failing that into a number and text.

    Not csv.Sniffer, which takes a decimal comma for the separator, and fails under a title.
    """

    def share(fits: Callable[[list[str]], bool], separator: str) -> float:
        rows = [split(line, separator) for line in top]
        return round(sum(len(cells) > 1 and fits(cells) for cells in rows) / max(1, len(rows)), 1)

    best = max(_SEPARATORS, key=partial(share, _is_data))
    return best if share(_is_data, best) else max(_SEPARATORS.strip(" "), key=partial(share, _has_data))
