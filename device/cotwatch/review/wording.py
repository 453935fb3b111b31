"""Times and episodes in words, the same in a report and in an export."""

from datetime import timedelta

from cotwatch.printable import printable
from cotwatch.review.boot import Episode
from cotwatch.review.night import Night
from cotwatch.schema.phrases import by_phrase, outcome_phrase


def moment(night: Night, t: float, form: str = "%H:%M:%S") -> str:
    """By this machine's time zone if the date is known, and otherwise since the start."""
    if night.start:
        return (night.start + timedelta(seconds=t)).astimezone().strftime(form)
    return "-" * (t < 0) + str(timedelta(seconds=abs(int(t))))


def length(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"


def spaced(name: str) -> str:
    return printable(name.replace("_", " "))


def annotations(night: Night) -> list[tuple[Episode, str]]:
    """Every event and alarm with its name, in order."""
    apneas = set(map(id, night.apneas()))
    named = [(alarm, f"Alarm: {spaced(alarm.name)} ({alarm.priority})") for alarm in night.alarms]
    for event in night.events:
        notes = [
            event.type,
            outcome_phrase(event.outcome or "").removeprefix("ended, "),
            "" if event.finished else "unfinished",
        ]
        note = ", ".join(spaced(note) for note in notes if note not in ("", "unknown", "recovered"))
        name = "Apnea" if id(event) in apneas else spaced(event.name).capitalize()
        name += f" ({note})" * bool(note) + by_phrase(event.by) + f": {event.text}" * bool(event.text)
        named.append((event, printable(name)))
    known = "" if night.start else ", perhaps after a longer break"
    named += [(Episode("restart", t, t), f"Monitor restarted{known}") for t in night.restarts_s]
    return sorted(named, key=lambda each: each[0].start_s)
