"""Reads a study's list: a row for each recording, with its reference, its options and its groups."""

import csv
import difflib
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from cotwatch.errors import FileError
from cotwatch.files import warn
from cotwatch.importers.frames import require_content
from cotwatch.importers.names import words
from cotwatch.importers.table import text_lines
from cotwatch.schema.settings import SensorKind

RECORDINGS = ("source", *(kind.value for kind in SensorKind))
_OPTIONS = (
    *("profile", "config", "fps", "start", "column", "time_column", "time_unit", "patient", "hours"),
    *("offset", "rr_column", "hr_column", "apnea_column", "reference_time_column", "reference_time_unit"),
)
_KNOWN = {"infant", "reference", *RECORDINGS, *_OPTIONS}
_OTHER_NAMES = {"recording": "source", "run": "source", "subject": "infant", "id": "infant"}
_OTHER_NAMES |= dict.fromkeys(("offset_s", "offset_sec", "offset_seconds"), "offset")
_MISSPELT = 0.8  # difflib's likeness, which one wrong letter in five leaves


class Pair(NamedTuple):
    line: int
    infant: str
    folder: Path
    """The list's, from which its paths start."""
    cells: dict[str, str]
    """Its files and options, by their columns' names. An empty cell is left out."""
    groups: dict[str, str]
    """Its cells in every other column."""

    @property
    def recording(self) -> str:
        return " + ".join(self.cells[name] for name in RECORDINGS if name in self.cells)

    def path(self, column: str) -> Path | None:
        return self.folder / Path(self.cells[column]).expanduser() if column in self.cells else None

    def files(self) -> list[Path]:
        return [path for column in (*RECORDINGS, "reference", "config") if (path := self.path(column))]


def read_list(path: Path) -> list[Pair]:
    require_content(path)
    with path.open("rb") as file:
        lines = [unicodedata.normalize("NFC", line) for line in text_lines(path, file)]
    if any("\N{REPLACEMENT CHARACTER}" in line for line in lines):  # two names could become one
        raise FileError(path, "has letters in an unknown encoding; save it as CSV UTF-8")
    first, separator, header = _header(path, lines)
    names = _names(path, header)
    reader = csv.reader(lines[first:], delimiter=separator, skipinitialspace=True)
    pairs = []
    for cells in ([cell.strip() for cell in row] for row in reader):
        if any(cells) and cells != header and not (cells[0].startswith(("#", "```")) and not any(cells[1:])):
            if any(cells[len(names) :]):
                cause = f"line {first + reader.line_num} has more columns than the header"
                raise FileError(path, f"{cause}; put a cell that holds {separator!r} in quotes")
            row = dict.fromkeys(names, "") | dict(zip(names, cells, strict=False))
            pairs.append(_pair(path, first + reader.line_num, row))
    if not pairs:
        raise FileError(path, "lists no recordings")
    _warn_of_repeats(path, pairs)
    return pairs


def _warn_of_repeats(path: Path, pairs: list[Pair]) -> None:
    first_lines: dict[frozenset[tuple[str, str]], int] = {}
    for pair in (pair for pair in pairs if pair.recording):
        inputs = frozenset(each for each in pair.cells.items() if each[0] != "infant")
        if (first := first_lines.setdefault(inputs, pair.line)) != pair.line:
            warn(
                path, f"line {pair.line} has the files and options of line {first}; both count, so remove one"
            )


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """Its line's number, the separator and its cells."""
    for number, line in enumerate(lines, start=1):
        for separator in "\t;,":
            cells = [
                cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            ]
            keys = {_OTHER_NAMES.get(key, key) for key in map(_key, cells)}
            if "reference" in keys and keys.intersection(RECORDINGS):
                return number, separator, cells
    raise FileError(path, f"needs a header with `reference`, and one of {', '.join(RECORDINGS)}")


def _names(path: Path, header: list[str]) -> list[str]:
    """Known columns get their own spelling, and groups keep the user's."""
    keys = [_key(cell) for cell in header]
    names: list[str] = []
    has_source = any(_OTHER_NAMES.get(key, key) == "source" for key in keys)
    # Only a stored run has patients to choose from, so elsewhere that column names the infant.
    other_names = _OTHER_NAMES | ({} if has_source else {"patient": "infant"})
    for cell, key in zip(header, keys, strict=True):
        usual = other_names.get(key)
        name = usual if usual and usual not in keys + names else key if key in _KNOWN else cell
        if name and name in names:
            raise FileError(path, f"has two columns named {cell[:40]!r}; rename one")
        if name not in _KNOWN and (near := difflib.get_close_matches(key, _KNOWN - {*keys}, 1, _MISSPELT)):
            warn(path, f"column {cell[:40]!r} only makes groups; rename it if it is `{near[0]}`")
        names.append(name)
    return names


def _key(name: str) -> str:
    return "_".join(words(name))


def _pair(path: Path, line: int, row: dict[str, str]) -> Pair:
    cells = {name: cell for name, cell in row.items() if name in _KNOWN and cell}
    groups = {name: " ".join(cell.split()) for name, cell in row.items() if name and name not in _KNOWN}
    pair = Pair(line, " ".join(cells.get("infant", "").split()), path.parent, cells, groups)
    # The whole path, since many infants' folders may each hold a `night.mcap`.
    return pair._replace(infant=pair.infant or re.sub(r"\.\w+$", "", pair.recording) or f"line {line}")
