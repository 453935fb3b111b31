"""A night as CSV, with a row for each monitored second."""

import csv
import functools
import io
import math
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from cotwatch.printable import printable
from cotwatch.review.episode import Episode
from cotwatch.review.stay import Stay
from cotwatch.review.wording import annotations

_MEASURED = (
    *("state", "rr", "rr_quality", "rr_source", "rr_reason"),
    *("hr", "hr_quality", "hr_source", "hr_reason", "activity", "flow"),
)
# What a spreadsheet would run, or turn into a number or a date. A `;` may start a cell too.
_NOT_TEXT = re.compile(r"^(?=\s*[-+=@\d.])|(?<=;)(?=\s*[-+=@])")


def write_csv(stay: Stay, file: io.BufferedWriter) -> None:
    # Excel takes a file without a byte-order mark for its own code page.
    text_file = io.TextIOWrapper(file, "utf-8" if _is_ascii(stay) else "utf-8-sig", newline="")
    writer, notes = csv.writer(text_file), _Notes(annotations(stay))
    writer.writerow(["t", "time", "bed", *_MEASURED, "events", "alarms", "spo2"])  # new columns go last
    for hour in stay.hours():
        numbers = {name: column.tolist() for name, column in hour.numbers.items()}
        columns = [
            map(as_text, hour.words[name]) if name in hour.words else map(_number, numbers[name])
            for name in ("bed", *_MEASURED)
        ]
        for t, unix_s, spo2, *cells in zip(
            numbers["t"], numbers["unix_s"], numbers["spo2"], *columns, strict=True
        ):
            time = (
                ""
                if math.isnan(unix_s)
                else datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="seconds")
            )
            writer.writerow([int(t), time, *cells, *notes.at(t), _number(spo2)])
    text_file.detach()


class _Notes:
    def __init__(self, named: Iterable[tuple[Episode, str]]) -> None:
        self._coming: Iterator[tuple[Episode, str]] = iter(named)
        self._next = next(self._coming, None)
        self._open: list[tuple[Episode, str]] = []

    def at(self, t: float) -> tuple[str, str]:
        """The events and the alarms of the next row. However short, each is in one row at least."""
        self._open = [each for each in self._open if each[0].end_s > t]
        while self._next and self._next[0].start_s <= t:
            self._open.append(self._next)
            self._next = next(self._coming, None)
        events = " | ".join(text for episode, text in self._open if not episode.is_alarm)
        return as_text(events), as_text(
            " | ".join(episode.name for episode, _ in self._open if episode.is_alarm)
        )


def _is_ascii(stay: Stay) -> bool:
    words = (word for hour in stay.hours() for column in hour.words.values() for word in set(column))
    return all(map(str.isascii, words)) and all(text.isascii() for _, text in annotations(stay))


@functools.lru_cache(maxsize=256)
def as_text(word: str) -> str:
    return _NOT_TEXT.sub("'", printable(word))


def _number(value: float) -> str:
    return "" if math.isnan(value) else f"{value:g}"
