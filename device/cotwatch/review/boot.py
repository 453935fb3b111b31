"""Gathers the messages of one run, from a start of the monitor to its end."""

import math
from array import array
from dataclasses import dataclass
from operator import attrgetter
from sys import intern

from cotwatch.review.dating import Dating
from cotwatch.schema.messages import INSTANTS, Alarm, Envelope, Event, Priority, Vitals, Wave

NUMBERS = {
    name: attrgetter(f"{name}.value" if name in ("rr", "hr") else name.replace("_", "."))
    for name in ("t", "rr", "rr_quality", "hr", "hr_quality", "activity", "spo2")
}
"""The columns that vitals are turned into, each with what reads it from one message."""
WORDS = {
    name: attrgetter(name.replace("_", "."))
    for name in ("state", "flow", "rr_source", "rr_reason", "hr_source", "hr_reason")
}
WAVES = ("breathing", "pulse")


@dataclass
class Episode:
    """An event, or the time for which an alarm was active."""

    name: str
    start_s: float
    end_s: float = math.inf
    finished: bool = False
    """False if the run ended before it did."""
    type: str = "unknown"
    outcome: str | None = None
    known_after_s: float = 0.0
    priority: Priority = Priority.LOW
    """An alarm's highest."""
    text: str | None = None
    by: str | None = None

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def span(self) -> tuple[float, float]:
        return self.start_s, self.end_s


class Boot:
    """Times are its own `t`. Messages that contradict each other raise ValueError."""

    def __init__(self, identity: str, bed: str, first_s: float) -> None:
        self.identity = identity
        self.bed = bed
        self.first_s = self.last_s = first_s
        self.numbers = {name: array("d") for name in NUMBERS}
        self.words: dict[str, list[str]] = {name: [] for name in WORDS}
        self.waves = {name: (array("d"), array("f")) for name in WAVES}
        self.events: dict[tuple[str, bool], Episode] = {}
        """By id, and by whether it began before this run, which may give the same id again."""
        self.alarms: list[Episode] = []
        self.cautions: set[str] = set()
        self.patients: set[int] = set()
        self.dating = Dating()
        self._active: dict[str, Episode] = {}
        self.seq = -1

    def take(self, envelope: Envelope) -> None:
        """A message that comes again is ignored."""
        message, seq, time = envelope.message, envelope.seq, envelope.time
        if isinstance(message, Wave):
            self._wave(message)
        elif seq is not None and seq > self.seq:
            self.seq, self.last_s = seq, max(self.last_s, message.t)
            if time:
                self.dating.take(message.t, time)
            match message:
                case Vitals():
                    self._vitals(message)
                    self.patients.update(filter(None, [envelope.patient]))
                case Event():
                    self._event(message)
                case Alarm():
                    self._alarm(message)

    def _vitals(self, vitals: Vitals) -> None:
        if self.numbers["t"] and vitals.t <= self.numbers["t"][-1]:
            raise ValueError("time goes back")
        for name, get in NUMBERS.items():
            self.numbers[name].append(math.nan if (number := get(vitals)) is None else number)
        for name, get in WORDS.items():
            self.words[name].append(intern(str(get(vitals) or "")))
        if vitals.caution:
            self.cautions.add(vitals.caution)

    def _wave(self, wave: Wave) -> None:
        for name, (times_s, values) in self.waves.items():
            new = getattr(wave, name)
            if new and new.t and not (times_s and new.t[0] <= times_s[-1]):
                if len(new.t) != len(new.values):
                    raise ValueError("a waveform's times and values differ in number")
                times_s.extend(new.t)
                values.extend(new.values)

    def _event(self, event: Event) -> None:
        new = Episode(
            event.kind, event.onset, known_after_s=event.t - event.onset, text=event.text, by=event.by
        )
        episode = self.events.setdefault((event.id, event.onset < 0), new)
        episode.type = event.type or "unknown"
        if event.kind in INSTANTS:
            episode.end_s, episode.finished = episode.start_s, True
        elif event.phase == "end":
            if event.duration is None:
                raise ValueError("an event's end has no duration")
            episode.end_s, episode.finished = episode.start_s + event.duration, True
            episode.outcome = event.outcome

    def _alarm(self, alarm: Alarm) -> None:
        if alarm.active:
            if alarm.name not in self._active:
                self._active[alarm.name] = Episode(alarm.name, alarm.t)
                self.alarms.append(self._active[alarm.name])
            episode = self._active[alarm.name]
            episode.priority = max(episode.priority, alarm.priority, key=lambda each: each.rank)
        elif ended := self._active.pop(alarm.name, None):
            ended.end_s, ended.finished = alarm.t, True
