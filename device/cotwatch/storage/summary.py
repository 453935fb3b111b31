"""What outlasts the waveforms: every event and alarm, and each second's vitals in brief."""

import itertools
import json
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel

TOPIC = "summary"
_WAVE = '/wave", "payload"'  # most of the history, so it is passed over without being parsed


class Summary(BaseModel):
    """Vitals of consecutive seconds. `t`, `seq` and `time` are those of the last."""

    bed: str
    boot: str
    seq: int
    t: float
    time: str | None
    patient: int | None = None
    caution: str | None
    numbers: dict[str, list[int | None]]
    """`rr`, `hr` and `spo2`, each second's rounded to a whole number."""
    words: dict[str, list[tuple[str | None, int]]]
    """`state`, `flow`, `rr_reason`, `hr_reason` and `hr_source`, each word with its number of seconds."""


class _Second(NamedTuple):
    head: dict[str, Any]
    numbers: dict[str, int | None]
    words: dict[str, str | None]


def summarise(lines: Iterable[str]) -> Iterator[str]:
    """The history's lines, with a `Summary` in the place of the last of the vitals that it stands for.

    A line that makes no sense is left out, so that its second counts as not monitored.
    """
    seconds: list[_Second] = []
    later: list[str] = []  # what came after the latest vitals
    for line in (line for line in lines if _WAVE not in line):
        try:
            message = json.loads(line)
            second = _in_brief(message["payload"]) if message["topic"].endswith("/vitals") else None
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
            continue
        if second is None:
            later.append(line)
            continue
        if seconds and not _follows(seconds[-1].head, second.head):
            yield _line(seconds)
            seconds = []
        yield from later
        later = []
        seconds.append(second)
    if seconds:
        yield _line(seconds)
    yield from later


def _in_brief(vitals: dict[str, Any]) -> _Second:
    rr, hr = vitals["rr"], vitals["hr"]
    head = {key: vitals[key] for key in ("bed", "boot", "seq", "time")}
    numbers = {"rr": rr["value"], "hr": hr["value"], "spo2": vitals.get("spo2")}  # release 0.1.0 had no SpO₂
    words = {"state": vitals["state"], "flow": vitals["flow"], "hr_source": hr["source"]}
    return _Second(
        head | {"t": float(vitals["t"]), "caution": vitals.get("caution")},
        {name: None if value is None else round(value) for name, value in numbers.items()},
        words | {"rr_reason": rr["reason"], "hr_reason": hr["reason"]},
    )


def _follows(last: dict[str, Any], head: dict[str, Any]) -> bool:
    return bool(head["t"] == last["t"] + 1) and all(head[key] == last[key] for key in ("boot", "caution"))


def _line(seconds: list[_Second]) -> str:
    last = seconds[-1]
    numbers = {name: [each.numbers[name] for each in seconds] for name in last.numbers}
    groups = {name: itertools.groupby([each.words[name] for each in seconds]) for name in last.words}
    words = {name: [(word, len(list(same))) for word, same in group] for name, group in groups.items()}
    payload = last.head | {"numbers": numbers, "words": words}
    return json.dumps({"topic": TOPIC, "payload": payload}, separators=(",", ":"))
