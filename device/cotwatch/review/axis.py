"""Lays runs end to end on one time axis, which counts seconds from the first message."""

import math
from datetime import UTC, datetime

from cotwatch.review.boot import LONGEST_AWAY_S, Boot

_OVERLAP_S = 2  # that the rounding of two runs' dates may give


class Axis:
    def __init__(self) -> None:
        self.length_s = 0
        self.restarts_s: list[int] = []
        self.unknown_breaks_s: list[int] = []
        """The restarts whose break is of unknown length. Each is taken as none."""
        self.offsets_s: dict[str, int] = {}
        """What is added to the times of each `boot`."""
        self.start: datetime | None = None
        """None unless the dates of the first and the last run are known, and leave room for those between."""
        self._first_zero_s: float | None = None
        self._latest_zero_s: float | None = None
        """The Unix time of 0, by the first run's date and by the latest that had one."""

    def place(self, run: Boot) -> int:
        """Returns what is to be added to its times."""
        first_s = math.floor(run.first_s) if run.first_vitals_s is None else round(run.first_vitals_s) - 1
        offset_s, began_s = self.length_s - first_s, run.dating.began_s
        if not self.offsets_s:
            self._first_zero_s = began_s and began_s - offset_s
            is_dated = True
        elif run.older_events and not (run.has_alarms or run.last_s):
            # It only ended the last run's events, as a box at another bed does.
            return self.offsets_s.setdefault(run.identity, offset_s)
        else:
            by_first, by_latest = (
                _dated_offset_s(began_s, zero_s, offset_s)
                for zero_s in (self._first_zero_s, self._latest_zero_s)
            )
            is_dated = by_first is not None
            if by_first is None and by_latest is None:
                self.unknown_breaks_s.append(self.length_s)
            offset_s = next(each for each in (by_first, by_latest, offset_s) if each is not None)
            self.restarts_s.append(offset_s + first_s)
        if began_s:
            self._latest_zero_s = began_s - offset_s
        self.offsets_s[run.identity], self.length_s = offset_s, offset_s + math.ceil(run.last_s)
        zero_s = self._first_zero_s if is_dated else None
        self.start = datetime.fromtimestamp(zero_s, UTC).astimezone() if zero_s else None
        return offset_s


def _dated_offset_s(began_s: float | None, zero_s: float | None, least_s: int) -> int | None:
    """None unless both dates are known, and put the run after those before it."""
    if began_s and zero_s and -_OVERLAP_S <= began_s - zero_s - least_s <= LONGEST_AWAY_S:
        return max(least_s, round(began_s - zero_s))
    return None
