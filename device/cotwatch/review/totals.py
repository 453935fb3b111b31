"""The figures of a whole stay, added up a day at a time."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import get_args

import numpy as np

from cotwatch.review import incidents
from cotwatch.review.days import Day, length_class
from cotwatch.review.episode import Episode
from cotwatch.review.seconds import HIGHEST
from cotwatch.review.stay import Stay
from cotwatch.schema.messages import PauseType, Priority, Reason

PAUSE_LENGTHS_S = {"under 5 s": 0, "5-10 s": 5, "10-15 s": 10, "15-20 s": 15, "20 s or more": 20}
TYPES = get_args(PauseType)


@dataclass
class Tally:
    count: int = 0
    length_s: float = 0.0
    priority: Priority = Priority.LOW
    """An alarm's highest."""

    def add(self, episode: Episode) -> None:
        self.count, self.length_s = self.count + 1, self.length_s + episode.length_s
        self.priority = max(self.priority, episode.priority, key=lambda each: each.rank)


class VitalTotals:
    """One vital, and the last event of the kind that shows in it."""

    def __init__(self, vital: str, last: Episode | None, length_s: int) -> None:
        self.vital, self.last = vital, last
        self.unwatched_s = Counter[str]()
        """By reason."""
        self._quiet_from_s = min(length_s, max(0, round(last.end_s))) if last else 0
        self.quiet_s = length_s - self._quiet_from_s
        """Since the last event ended, or since the start if there was none."""
        self.quiet_unwatched_s = 0
        self._histogram = np.zeros(HIGHEST + 1, int)

    def add(self, day: Day) -> None:
        unwatched, values = day.unwatched[self.vital], day.seconds.numbers[self.vital]
        self.unwatched_s.update(day.why_unwatched[self.vital][unwatched].tolist())
        self.quiet_unwatched_s += int(unwatched[max(0, self._quiet_from_s - day.start_s) :].sum())
        whole = np.rint(values[np.isfinite(values)].clip(0, HIGHEST)).astype(int)
        self._histogram += np.bincount(whole, minlength=len(self._histogram))

    def percentiles(self) -> list[int]:
        """The 5th, the median and the 95th, unless there was no value."""
        below = self._histogram.cumsum()
        return list(below.searchsorted(below[-1] * np.array([0.05, 0.5, 0.95]))) if below[-1] else []


class Totals:
    def __init__(self, stay: Stay) -> None:
        self.vitals = {
            kind: VitalTotals(vital, next(incidents.events(stay, kind), None), stay.axis.length_s)
            for kind, vital in incidents.VITAL_OF.items()
        }
        self.flow_s = self.ambiguous_s = self.oximeters_pulse_s = 0
        self.events: dict[str, Tally] = defaultdict(Tally)
        self.alarms: dict[str, Tally] = defaultdict(Tally)
        """In the order in which they were first raised."""
        self.apneas = 0
        self.outcomes = Counter[str | None]()
        self.pauses = {name: Counter[str]() for name in TYPES}
        """By type and length, without those that were retracted as mistakes."""
        for each in stay.episodes():
            (self.alarms if each.is_alarm else self.events)[each.name].add(each)
            self.apneas += each.is_apnea
            self.outcomes[each.outcome] += 1
            if each.name == "pause" and not each.is_alarm and each.outcome != "retracted":
                self.pauses[each.type][length_class(each, PAUSE_LENGTHS_S)] += 1
        self.events, self.alarms = dict(self.events), dict(self.alarms)

    def add(self, day: Day) -> None:
        for vital in self.vitals.values():
            vital.add(day)
        words = day.seconds.words
        self.flow_s += int(np.count_nonzero(words["flow"] == "visible"))
        self.ambiguous_s += int(np.count_nonzero(words["rr_reason"] == Reason.AMBIGUOUS))
        self.oximeters_pulse_s += int(day.seconds.is_oximeters_pulse().sum())
