"""Gathers the messages of one run, from a start of the monitor to its end."""

import math
from collections import defaultdict
from operator import attrgetter
from sys import intern
from typing import Any

import numpy as np

from cotwatch.printable import printable
from cotwatch.review.blindness import Blindness
from cotwatch.review.dating import Dating
from cotwatch.review.episode import Episode
from cotwatch.review.scratch import Scratch
from cotwatch.review.signs import Signs
from cotwatch.schema.messages import INSTANTS, OXIMETER, Alarm, Envelope, Event, Vitals, Wave
from cotwatch.storage.summary import Summary

NUMBERS = {
    name: attrgetter(f"{name}.value" if name in ("rr", "hr") else name.replace("_", "."))
    for name in ("t", "rr", "rr_quality", "hr", "hr_quality", "activity", "spo2")
}
"""The columns that vitals are turned into, each with what reads it from one message."""
WORDS = {
    name: attrgetter(name.replace("_", "."))
    for name in ("state", "flow", "rr_source", "rr_reason", "hr_source", "hr_reason")
}
VITALS = "vitals"
WAVES = ("breathing", "pulse")
LONGEST_AWAY_S = 400 * 86_400
"""A longer break between runs is a wrong date."""

_BLOCK_S = 600


class Boot:
    """Times are its own `t`. Messages that contradict each other raise ValueError."""

    def __init__(self, number: int, identity: str, bed: str, first_s: float, scratch: Scratch) -> None:
        self.identity = identity
        self.bed = bed
        self.first_s = self.last_s = first_s
        self.first_vitals_s: float | None = None
        self.summarised_s: float | None = None
        """The last second that is known only from a summary."""
        self.open_events: dict[str, Episode] = {}
        """By id."""
        self.older_events: dict[str, Episode] = {}
        """Those that began before this run, which may give the same id again. They are not in the scratch."""
        self.monitored_s = 0
        self.has_alarms = self.has_waves = self.has_oximeter = False
        self.cautions: set[str] = set()
        self.patients: set[int] = set()
        self.dating = Dating()
        self.signs = Signs()
        self.seq = -1
        self._number = number
        self._scratch = scratch
        self._blindness = Blindness(lambda cause, *span: scratch.add_block(cause, {"t": np.array(span)}))
        self._active: dict[str, tuple[str, Episode]] = {}
        self._unwritten: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
        self._latest_s = dict.fromkeys((VITALS, *WAVES), -math.inf)
        self._written_s = first_s

    def key(self, identity: str) -> str:
        """An episode's, in the scratch."""
        return f"{self._number} {identity!a}"

    def take(self, item: Envelope | Summary) -> None:
        """A message that comes again is ignored."""
        message = item if isinstance(item, Summary) else item.message
        if isinstance(message, Wave):
            self._wave(message)
        elif item.seq is not None and item.seq > self.seq:
            self.seq, self.last_s = item.seq, max(self.last_s, message.t)
            if item.time:
                self.dating.take(message.t, item.time)
            match message:
                case Vitals():
                    self._vitals(message)
                case Summary():
                    self._summary(message)
                case Event():
                    self._event(message)
                case Alarm():
                    self._alarm(message)
            if isinstance(message, Vitals | Summary):
                self.patients.update(filter(None, [item.patient]))
                self.cautions.update(filter(None, [message.caution]))
        if self.last_s - self._written_s >= _BLOCK_S:
            self._flush()

    def finish(self) -> None:
        self._flush()
        self._blindness.finish(self.last_s)

    def _flush(self) -> None:
        for series, columns in self._unwritten.items():
            types = {name: object if name in WORDS else np.float64 for name in columns}
            block = {name: np.array(columns[name], types[name]) for name in columns}
            if series == VITALS:
                block["bed"] = np.array([self.bed] * len(block["t"]), object)
                self.monitored_s += len(block["t"])
                self.signs.take_states(columns["t"], columns["state"])
                self._blindness.take_seconds(
                    zip(columns["t"], columns["state"], columns["flow"], columns["hr_reason"], strict=True)
                )
                self.has_oximeter |= (
                    bool(np.isfinite(block["spo2"]).any()) or OXIMETER in columns["hr_source"]
                )
            self._scratch.add_block(series, block)
        self._unwritten.clear()
        self._written_s = self.last_s

    def _begin_seconds(self, first_s: float, last_s: float) -> dict[str, list[Any]]:
        if first_s <= self._latest_s[VITALS]:
            raise ValueError("time goes back")
        self._latest_s[VITALS] = last_s
        if self.first_vitals_s is None:
            self.first_vitals_s, self.first_s = first_s, min(self.first_s, first_s)
        return self._unwritten[VITALS]

    def _vitals(self, vitals: Vitals) -> None:
        columns = self._begin_seconds(vitals.t, vitals.t)
        for name, get in NUMBERS.items():
            columns[name].append(get(vitals))  # NumPy takes None for NaN
        for name, get in WORDS.items():
            columns[name].append(intern(str(get(vitals) or "")))

    def _summary(self, summary: Summary) -> None:
        count = len(summary.numbers["rr"])
        counts = [*map(len, summary.numbers.values())]
        counts += [sum(abs(seconds) for _, seconds in runs) for runs in summary.words.values()]
        if not count or set(counts) != {count}:
            raise ValueError("a summary's columns differ in length")
        columns = self._begin_seconds(summary.t - count + 1, summary.t)
        numbers = summary.numbers | {"t": (summary.t - np.arange(count)[::-1]).tolist()}
        for name in NUMBERS:
            columns[name] += numbers.get(name, [None] * count)
        for name in WORDS:
            for word, seconds in summary.words.get(name, [(None, count)]):
                columns[name] += [intern(word or "")] * seconds
        self.summarised_s = summary.t

    def _wave(self, wave: Wave) -> None:
        self.has_waves = True
        for name in WAVES:
            new = getattr(wave, name)
            if new and new.t and new.t[0] > self._latest_s[name]:
                if len(new.t) != len(new.values):
                    raise ValueError("a waveform's times and values differ in number")
                self._latest_s[name] = new.t[-1]
                self._unwritten[name]["t"] += new.t
                self._unwritten[name]["value"] += new.values

    def _event(self, event: Event) -> None:
        if not (
            abs(event.onset - event.t) <= LONGEST_AWAY_S and 0 <= (event.duration or 0) <= LONGEST_AWAY_S
        ):
            raise ValueError("an event's onset or duration is impossible")
        text, by = (each and printable(each) for each in (event.text, event.by))
        new = Episode(event.kind, event.onset, known_after_s=event.t - event.onset, text=text, by=by)
        episode = (self.older_events if event.onset < 0 else self.open_events).setdefault(event.id, new)
        episode.type = event.type or "unknown"
        if event.kind in INSTANTS:
            episode.end_s, episode.finished = episode.start_s, True
        elif event.phase == "end":
            if event.duration is None:
                raise ValueError("an event's end has no duration")
            episode.end_s, episode.finished = episode.start_s + event.duration, True
            episode.outcome = event.outcome
        if event.onset >= 0:
            self._scratch.put(self.key(event.id), episode)
            if episode.finished:
                del self.open_events[event.id]

    def _alarm(self, alarm: Alarm) -> None:
        if alarm.active and not abs((alarm.onset or alarm.t) - alarm.t) <= LONGEST_AWAY_S:
            raise ValueError("an alarm's onset is impossible")
        self.signs.take_alarm(alarm)
        self._blindness.take_alarm(alarm)
        if alarm.active:
            new = self.key(f"alarm {self.seq}"), Episode(alarm.name, alarm.t, is_alarm=True)
            key, episode = self._active.setdefault(alarm.name, new)
            episode.priority = max(episode.priority, alarm.priority, key=lambda each: each.rank)
        elif alarm.name in self._active:
            key, episode = self._active.pop(alarm.name)
            episode.end_s, episode.finished = alarm.t, True
        else:
            return
        self.has_alarms = True
        self._scratch.put(key, episode)
