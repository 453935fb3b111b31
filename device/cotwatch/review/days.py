"""Cuts a stay into days, and counts what happened on each and what could not have been seen."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import NamedTuple

from cotwatch.review.axis import Axis
from cotwatch.review.episode import Episode
from cotwatch.review.incidents import COMPANIONS, Company, company
from cotwatch.review.stay import DAY_S, Stay

APNEA_LENGTHS_S = {"under 20": 0, "20-30": 20, "30-60": 30, "60 or more": 60}
"""Each class of length, with the least that it takes."""


class Span(NamedTuple):
    name: str
    start_s: int
    end_s: int
    """From midnight to midnight, even where the stay starts or ends between them."""


class Counts(NamedTuple):
    """One row of the table of days. An event belongs to the day on which it began."""

    name: str
    part: str
    """From or until when, if the stay does not fill the day."""
    length_s: int
    unwatched_s: dict[str, int]
    """By vital."""
    events: Counter[str]
    types: Counter[str]
    lengths: Counter[str]
    companies: Counter[tuple[str, Company]]
    """These three count apneas."""


class Day:
    """All of one day. It is large, so only one is held at a time."""

    def __init__(self, stay: Stay, span: Span) -> None:
        self.span = span
        self.start_s, self.end_s = max(0, span.start_s), min(stay.axis.length_s, span.end_s)
        self.seconds = stay.seconds(self.start_s, self.end_s)
        self._stay = stay
        pauses = [each for each in self.touching("pause") if each.outcome != "retracted"]
        self.why_unwatched = {
            vital: self.seconds.why_unwatched(vital, pauses, stay.blind_spells(self.start_s, self.end_s))
            for vital in ("rr", "hr", "spo2")
        }
        self.unwatched = {vital: reasons != "" for vital, reasons in self.why_unwatched.items()}

    def touching(self, *kinds: str) -> list[Episode]:
        return [each for kind in kinds for each in self._stay.overlapping(kind, self.start_s, self.end_s)]

    def begun(self, *kinds: str) -> list[Episode]:
        """The first and the last day also take what lies just outside the stay."""
        start_s = self.start_s or -math.inf
        end_s = self.end_s if self.end_s < self._stay.axis.length_s else math.inf
        found = (each for kind in kinds for each in self._stay.overlapping(kind, start_s, end_s))
        return sorted(
            (each for each in found if start_s <= each.start_s < end_s), key=lambda each: each.start_s
        )

    def counts(self, part: str) -> Counts:
        apneas = [each for each in self.begun("pause") if each.is_apnea]
        return Counts(
            self.span.name,
            part,
            self.end_s - self.start_s,
            {vital: int(unwatched.sum()) for vital, unwatched in self.unwatched.items()},
            Counter(["apnea"] * len(apneas) + [each.name for each in self.begun(*COMPANIONS)]),
            Counter(each.type for each in apneas),
            Counter(length_class(each, APNEA_LENGTHS_S) for each in apneas),
            Counter((kind, company(self._stay, each, kind)) for each in apneas for kind in COMPANIONS),
        )


def length_class(episode: Episode, classes: dict[str, int]) -> str:
    """By its length as that is printed."""
    return [name for name, least_s in classes.items() if max(0, round(episode.length_s, 1)) >= least_s][-1]


def spans(axis: Axis) -> Iterator[Span]:
    """Days of this machine's time zone, or without a date, 24 hours at a time."""
    for number in itertools.count():
        if axis.start:
            day = axis.start.date() + timedelta(days=number)
            midnights = (datetime.combine(each, time()) for each in (day, day + timedelta(days=1)))
            start_s, end_s = (round(each.timestamp() - axis.start.timestamp()) for each in midnights)
            span = Span(f"{day:%a} {day}", start_s, end_s)
        else:
            span = Span(f"Day {number + 1}", number * DAY_S, (number + 1) * DAY_S)
        if span.start_s >= axis.length_s:
            return
        if span.end_s > 0:
            yield span
