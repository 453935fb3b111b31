"""What a user says about a file that does not say it plainly itself."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from cotwatch.importers.clocks import Calendar

TIME_UNITS_S = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "days": 86_400.0}
_YEARS = range(1971, 3000)

Tell = Callable[[str], None]
"""Takes a line that says how a file was read."""


class TableOptions(NamedTuple):
    """A column is given by its name, or by its number from 1."""

    column: str | None = None
    time_column: str | None = None
    time_unit: str | None = None


NO_OPTIONS = TableOptions()


def start_date(given: str | datetime) -> datetime:
    """The date of a run's start, in this machine's zone unless it has its own. Raises ValueError."""
    try:
        moments = [given] if isinstance(given, datetime) else Calendar(given).starts
    except ValueError:
        moments = []
    if len(moments) == 1 and moments[0].year in _YEARS:
        return moments[0].astimezone()
    cause = "may have its day or its month first; write it" if len(moments) > 1 else "is not a date such"
    raise ValueError(f"{str(given)[:40]!r} {cause} as 2026-03-04T22:00 or 2026-03-04T22:00:05+01:00")
