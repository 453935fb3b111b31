"""A night as CSV, with a row for each monitored second."""

import csv
import io
import math
import re
from collections import defaultdict
from datetime import UTC, datetime

from cotwatch.printable import printable
from cotwatch.review.night import Night
from cotwatch.review.wording import annotations

_MEASURED = (
    *("state", "rr", "rr_quality", "rr_source", "rr_reason"),
    *("hr", "hr_quality", "hr_source", "hr_reason", "activity", "flow"),
)
# What a spreadsheet would run, or turn into a number or a date. A `;` may start a cell too.
_NOT_TEXT = re.compile(r"^(?=\s*[-+=@\d.])|(?<=;)(?=\s*[-+=@])")


def write_csv(night: Night, file: io.BufferedWriter) -> None:
    times_s = night.numbers["t"]
    notes: dict[str, dict[int, list[str]]] = {"events": defaultdict(list), "alarms": defaultdict(list)}
    for episode, text in annotations(night):
        column, text = ("alarms", episode.name) if text.startswith("Alarm:") else ("events", text)
        first, last = times_s.searchsorted(episode.span).tolist()
        for row in range(first, max(last, first + 1)):
            notes[column][row].append(text)
    texts = {word: _as_text(word) for column in (night.beds, *night.words.values()) for word in set(column)}
    columns = [
        map(texts.__getitem__, night.words[name])
        if name in night.words
        else map(_number, night.numbers[name])
        for name in _MEASURED
    ]
    # Excel takes a file without a byte-order mark for its own code page.
    text_file = io.TextIOWrapper(file, "utf-8" if all(map(str.isascii, texts)) else "utf-8-sig", newline="")
    writer = csv.writer(text_file)
    writer.writerow(["t", "time", "bed", *_MEASURED, *notes, "spo2"])  # new columns go last, and move none
    rows = zip(times_s, night.unix_s, night.numbers["spo2"], *columns, strict=True)
    for row, (t, unix_s, spo2, *cells) in enumerate(rows):
        time = "" if math.isnan(unix_s) else datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="seconds")
        noted = (_as_text(" | ".join(column.get(row, ()))) for column in notes.values())
        writer.writerow([int(t), time, texts[night.beds[row]], *cells, *noted, _number(spo2)])
    text_file.detach()


def _as_text(word: str) -> str:
    return _NOT_TEXT.sub("'", printable(word))


def _number(value: float) -> str:
    return "" if math.isnan(value) else f"{value:g}"
