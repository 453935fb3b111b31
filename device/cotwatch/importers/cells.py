"""Tells what a table's cell holds, and reads numbers with either decimal mark."""

import re
from collections.abc import Sequence

FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}

_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[,. '])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?")
_HUNDREDS = re.compile(r"[-+]?[1-9]\d\d")
_CLOCK = re.compile(r"(\d[\d./-]+(T|,? +)|[\w ,./-]{1,28}\d,? +)?\d+:\d\d.*")
_DATE = re.compile(r"\d{1,4}([./-])\d\d?\1\d{1,4}|\d\d?[ -]\w{3,9}[ -]\d{2,4}|[^\W\d]{3,9} \d\d?,? \d{4}")
_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "?", "-?-"})


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def is_clock(cell: str) -> bool:
    """A time of day, perhaps with its date."""
    return _CLOCK.fullmatch(cell) is not None


def is_date(cell: str) -> bool:
    return not is_number(cell) and _DATE.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_word(cell: str) -> bool:
    return not (
        is_number(cell) or is_missing(cell) or is_clock(cell) or is_date(cell) or cell.lower() in FLAGS
    )


class Numbers:
    """`1,000` and `1.000` are a thousand or one, as the other numbers in the table's first rows show."""

    def __init__(self, rows: Sequence[Sequence[str]], separator: str) -> None:
        cells = [(column, cell) for row in rows for column, cell in enumerate(row)]
        sure = "".join(cell for _, cell in cells if _PLAIN.fullmatch(cell) and not _GROUPED.fullmatch(cell))
        self._decimal_marks = {mark for mark in ".," if mark in sure}
        self._in_hundreds = {column for column, cell in cells if _HUNDREDS.fullmatch(cell)}
        self._separator = separator

    def read(self, cell: str, column: int) -> float | None:
        """None if it is no number."""
        is_plain = _PLAIN.fullmatch(cell)
        if is_plain and "." in self._decimal_marks and "," not in cell:  # nearly every cell
            return float(cell)
        grouped = _GROUPED.fullmatch(cell)
        if grouped and (not is_plain or self._marks_thousands(grouped["mark"], column)):
            cell = cell.replace(grouped["mark"], "")
        return float(cell.replace(",", ".")) if is_plain or grouped else None

    def _marks_thousands(self, mark: str, column: int) -> bool:
        if self._decimal_marks:
            return mark not in self._decimal_marks
        if self._separator == ",":  # where the comma is the decimal mark, programs separate by another sign
            return mark == ","
        return column in self._in_hundreds
