"""Times and episodes in words, the same in a report and in an export."""

import heapq
import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Protocol

from cotwatch.printable import printable
from cotwatch.review.episode import Episode
from cotwatch.review.stay import Stay
from cotwatch.schema.phrases import by_phrase, outcome_phrase

NO_WAVES = (
    "These lines hold no waveforms. To have them, run `cotwatch replay` with `--record FILE.mcap`, "
    "and give that file as the source"
)


class Timed(Protocol):
    start: datetime | None
    length_s: int


def moment(axis: Timed, t: float, form: str = "%H:%M:%S") -> str:
    """By this machine's time zone if the date is known, and otherwise since the start."""
    if axis.start:
        return (axis.start + timedelta(seconds=t)).astimezone().strftime(form)
    return "-" * (t < 0) + str(timedelta(seconds=abs(int(t))))


def length(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours >= 48:
        return f"{hours // 24} d {hours % 24} h {minutes} min"
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"


def hours_and_minutes(seconds: float) -> str:
    """Rounded up, so that only nothing is 0:00."""
    return "{}:{:02}".format(*divmod(math.ceil(seconds / 60), 60))


def spaced(name: str) -> str:
    return printable(name.replace("_", " "))


def annotations(stay: Stay) -> Iterator[tuple[Episode, str]]:
    """Every event, alarm and restart with its name, in order."""
    known = "" if stay.axis.start else ", perhaps after a longer break"
    restarts = ((Episode("restart", t, t), f"Monitor restarted{known}") for t in stay.axis.restarts_s)
    named = ((each, _name(each)) for each in stay.episodes())
    return heapq.merge(named, restarts, key=lambda each: each[0].start_s)


def _name(episode: Episode) -> str:
    if episode.is_alarm:
        return f"Alarm: {spaced(episode.name)} ({episode.priority})"
    notes = [
        episode.type,
        outcome_phrase(episode.outcome or "").removeprefix("ended, "),
        "" if episode.finished else "unfinished",
    ]
    note = ", ".join(spaced(note) for note in notes if note not in ("", "unknown", "recovered"))
    name = "Apnea" if episode.is_apnea else spaced(episode.name).capitalize()
    return name + f" ({note})" * bool(note) + by_phrase(episode.by) + f": {episode.text}" * bool(episode.text)
