"""Gathers the messages of one run, from a start of the monitor to its end."""

import math
from array import array
from dataclasses import dataclass
from datetime import datetime
from sys import intern
from typing import Any

from cotwatch.schema.messages import Priority

NUMBERS = ("t", "rr", "rr_quality", "hr", "hr_quality", "activity")
WORDS = ("state", "flow", "rr_source", "rr_reason", "hr_source", "hr_reason")
WAVES = ("breathing", "pulse")


@dataclass
class Episode:
    """An event, or the time for which an alarm was active."""

    name: str
    start_s: float
    end_s: float = math.inf
    finished: bool = False
    """Otherwise the run ended first."""
    type: str = "unknown"
    outcome: str | None = None
    known_after_s: float = 0.0
    priority: Priority = Priority.LOW
    """An alarm's highest."""

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s


class Run:
    """Times are its own `t`. A payload that makes no sense raises KeyError, TypeError or ValueError."""

    def __init__(self, first_s: float) -> None:
        self.first_s = self.last_s = first_s
        self.numbers = {name: array("d") for name in NUMBERS}
        self.words: dict[str, list[str]] = {name: [] for name in WORDS}
        self.waves = {name: (array("d"), array("f")) for name in WAVES}
        self.events: dict[str, Episode] = {}
        self.alarms: list[Episode] = []
        self.cautions: set[str] = set()
        self._active: dict[str, Episode] = {}
        self._dated: tuple[str, float] | None = None
        self._seq = -1

    @property
    def began_s(self) -> float | None:
        """The Unix time of `t` = 0, by the latest date: a Pi's clock may be set late."""
        return self._dated and datetime.fromisoformat(self._dated[0]).timestamp() - self._dated[1]

    def take(self, leaf: str, body: dict[str, Any]) -> None:
        """A message that comes again is ignored."""
        if leaf == "wave":
            self._wave(body)
        elif body["seq"] > self._seq:
            self._seq, self.last_s = body["seq"], max(self.last_s, body["t"])
            self._dated = (body["time"], body["t"]) if body["time"] else self._dated
            {"vitals": self._vitals, "event": self._event, "alarm": self._alarm}[leaf](body)

    def _vitals(self, body: dict[str, Any]) -> None:
        rr, hr, times_s = body["rr"], body["hr"], self.numbers["t"]
        if times_s and body["t"] <= times_s[-1]:
            raise ValueError("time goes back")
        numbers = body["t"], rr["value"], rr["quality"], hr["value"], hr["quality"], body["activity"]
        for column, number in zip(self.numbers.values(), numbers, strict=True):
            column.append(math.nan if number is None else number)
        words = body["state"], body["flow"], rr["source"], rr["reason"], hr["source"], hr["reason"]
        for words_so_far, word in zip(self.words.values(), words, strict=True):
            words_so_far.append(intern(word or ""))
        if body.get("caution"):
            self.cautions.add(str(body["caution"]))

    def _wave(self, body: dict[str, Any]) -> None:
        for name, (times_s, values) in self.waves.items():
            new = body.get(name)
            if new and new["t"] and not (times_s and new["t"][0] <= times_s[-1]):
                if len(new["t"]) != len(new["values"]):
                    raise ValueError("a waveform's times and values differ in number")
                times_s.extend(new["t"])
                values.extend(new["values"])

    def _event(self, body: dict[str, Any]) -> None:
        new = Episode(str(body["kind"]), float(body["onset"]), known_after_s=body["t"] - body["onset"])
        event = self.events.setdefault(body["id"], new)
        event.type = str(body.get("type") or "unknown")
        if body["phase"] == "end":
            event.end_s, event.finished = event.start_s + body["duration"], True
            event.outcome = body.get("outcome") and str(body["outcome"])

    def _alarm(self, body: dict[str, Any]) -> None:
        name, t = str(body["name"]), float(body["t"])
        if body["active"]:
            if name not in self._active:
                self._active[name] = Episode(name, t)
                self.alarms.append(self._active[name])
            alarm = self._active[name]
            alarm.priority = max(alarm.priority, Priority(body["priority"]), key=lambda each: each.rank)
        elif ended := self._active.pop(name, None):
            ended.end_s, ended.finished = t, True
