"""Every bed, and the one order of their alarms."""

import math
import re
import threading
import time
from collections.abc import Callable, Iterator
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from cotwatch.outputs.mqtt.bed_messages import BedAlarm, BedVitals, Heard
from cotwatch.schema.messages import Category, Priority, State
from cotwatch.ward.bed import SILENCES, Bed
from cotwatch.ward.cross_check import ALARMS_MISSING, APNEAS, UNREPORTED_APNEA

MOST_BEDS = 1000
LONGEST_NAME = 200
WARD = ""
"""In place of a bed's name, for an alarm about the whole ward."""
STATION_ALARMS = (*SILENCES, UNREPORTED_APNEA, ALARMS_MISSING)
"""Those of a bed that the station raises, and of which the box knows nothing."""
HIGH_ACKNOWLEDGED_S = 120.0  # as in a box


class Heed(StrEnum):
    """How far an alarm has been seen to, the least first."""

    NEW = "new"
    SILENCED = "silenced"
    """By a pause of the bed's alarms. Nobody need have seen it."""
    ACKNOWLEDGED_OR_PAUSED = "acknowledged_or_paused"
    """A box of release 0.1.0 does not say which."""
    ACKNOWLEDGED = "acknowledged"
    LAST_KNOWN = "last_known"
    """It was active when the bed was last heard."""


_HEEDS = list(Heed)


class WardAlarm(NamedTuple):
    """A bed's alarm, or the ward's own for a silent bed or a lost broker."""

    bed: str
    name: str
    priority: Priority
    category: Category
    text: str
    heed: Heed
    lasted_s: float | None = None
    by: str | None = None
    is_past: bool = False
    """It has ended, and is latched until someone acknowledges it."""

    @property
    def rings(self) -> bool:
        return self.heed is Heed.NEW and self.priority is not Priority.LOW


class Ward:
    """Whoever reads or changes it holds `lock`, since messages come on a thread of their own."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.clock = clock
        self.lock = threading.RLock()
        self.beds: dict[str, Bed] = {}
        self.broker_problem: str | None = None
        self._overflowed = False
        self._acknowledged_at: dict[str, float] = {}

    def take(self, heard: Heard) -> None:
        now_s, (name, leaf, read) = self.clock(), heard
        if name not in self.beds:
            if leaf == "retired" or name == WARD:
                return
            if len(self.beds) >= MOST_BEDS or len(name) > LONGEST_NAME:
                self._overflowed = True
                return
            self.beds[name] = Bed(name, now_s)
        if self.beds[name].admits(now_s, leaf):
            self.beds[name].take(now_s, read())

    def set_broker_problem(self, problem: str | None) -> None:
        self.broker_problem = problem
        if problem is None:
            self._acknowledged_at.pop("broker", None)
            return
        for bed in self.beds.values():  # an alarm can come and go within the shortest outage
            bed.unbroken_since = None

    def vitals(self, bed: Bed, now_s: float) -> BedVitals | None:
        return None if self.broker_problem else bed.vitals(now_s)

    def is_heard(self, bed: Bed, now_s: float) -> bool:
        return not (self.broker_problem or bed.silence(now_s))

    def acknowledge(self, bed: str, name: str) -> None:
        """One of the ward's own alarms, which no box knows of."""
        if bed == WARD:
            self._acknowledged_at[name] = self.clock()
        else:
            names = SILENCES if name in SILENCES else (name,)  # a silent bed soon turns offline
            self.beds[bed].acknowledged_at |= dict.fromkeys(names, self.clock())

    def alarms(self, now_s: float) -> list[WardAlarm]:
        """The most urgent first: by priority, and then the infant before the equipment."""
        alarms = self._own_alarms(now_s)
        for bed in self.beds.values():
            if not bed.is_retired(now_s):
                alarms += self._alarms_of(bed, now_s)
        return sorted(alarms, key=_urgency)

    def in_order(self, alarms: list[WardAlarm], now_s: float) -> list[Bed]:
        """The beds in use: those with alarms in their order, and the rest by name."""
        names = [*(alarm.bed for alarm in alarms if alarm.bed != WARD), *sorted(self.beds, key=by_name)]
        return [bed for name in dict.fromkeys(names) if not (bed := self.beds[name]).is_retired(now_s)]

    def _own_alarms(self, now_s: float) -> list[WardAlarm]:
        limit = f"The limits are {MOST_BEDS} beds and {LONGEST_NAME} characters in a name: check the broker"
        causes = {
            "broker": (
                Priority.HIGH,
                self.broker_problem and f"No bed is watched here: {self.broker_problem}",
            ),
            "beds_not_shown": (Priority.MEDIUM, limit if self._overflowed else None),
        }
        return [
            _own(WARD, name, priority, text, now_s - self._acknowledged_at.get(name, -math.inf))
            for name, (priority, text) in causes.items()
            if text
        ]

    def _alarms_of(self, bed: Bed, now_s: float) -> list[WardAlarm]:
        raised = [alarm for alarm in bed.alarms.values() if alarm.active or alarm.latched]
        known = [*(_of_the_box(bed, alarm) for alarm in raised), *_of_the_cross_check(bed, now_s)]
        if self.is_heard(bed, now_s):
            return known
        # What was wrong with the infant must not vanish with the box. What was wrong with the box may.
        alarms = [
            each._replace(heed=Heed.LAST_KNOWN, lasted_s=None)
            for each in known
            if each.category is Category.PHYSIOLOGICAL
        ]
        if not self.broker_problem and (silence := bed.silence(now_s)):
            was_watching = bed.latest and bed.latest.state not in (State.STANDBY, State.ABSENT)
            priority = Priority.HIGH if was_watching or alarms else Priority.MEDIUM
            text = "Nobody is watching this bed: check the infant"
            acknowledged_for_s = now_s - bed.acknowledged_at.get(silence, -math.inf)
            alarms.append(_own(bed.name, silence, priority, text, acknowledged_for_s))
        return alarms


@lru_cache(maxsize=2 * MOST_BEDS)
def by_name(name: str) -> tuple[str | int, ...]:
    """A sort key that puts bed-2 before bed-10."""
    parts = re.split(r"([0-9]+)", name)
    return tuple(int(part) if place % 2 else part for place, part in enumerate(parts))


def _urgency(alarm: WardAlarm) -> tuple[object, ...]:
    return (
        -alarm.priority.rank,
        alarm.category is Category.TECHNICAL,
        alarm.is_past,
        _HEEDS.index(alarm.heed),
        alarm.name not in APNEAS,
        by_name(alarm.bed),
        alarm.name,
    )


def _own(bed: str, name: str, priority: Priority, text: str, acknowledged_for_s: float) -> WardAlarm:
    holds_s = HIGH_ACKNOWLEDGED_S if priority is Priority.HIGH else math.inf
    heed = Heed.ACKNOWLEDGED if acknowledged_for_s < holds_s else Heed.NEW
    return WardAlarm(bed, name, priority, Category.TECHNICAL, text, heed)


def _of_the_cross_check(bed: Bed, now_s: float) -> Iterator[WardAlarm]:
    for name, text in bed.cross_check.findings.items():
        acknowledged_for_s = now_s - bed.acknowledged_at.get(name, -math.inf)
        if name == UNREPORTED_APNEA:
            apnea = _own(bed.name, name, Priority.HIGH, text, acknowledged_for_s)
            yield apnea._replace(category=Category.PHYSIOLOGICAL)
        else:
            yield _own(bed.name, name, Priority.MEDIUM, text, acknowledged_for_s)


def _heed(alarm: BedAlarm) -> Heed:
    if alarm.silenced:
        return Heed.SILENCED
    if not alarm.acknowledged:
        return Heed.NEW
    return Heed.ACKNOWLEDGED if "silenced" in alarm.payload else Heed.ACKNOWLEDGED_OR_PAUSED


def _of_the_box(bed: Bed, alarm: BedAlarm) -> WardAlarm:
    latest, lasted_s = bed.latest, None
    if latest and latest.boot == alarm.boot and latest.t is not None and alarm.onset is not None:
        lasted_s = max(0.0, latest.t - alarm.onset)
    what = alarm.name, alarm.priority, alarm.category, alarm.text
    return WardAlarm(bed.name, *what, _heed(alarm), lasted_s, alarm.by, is_past=not alarm.active)
