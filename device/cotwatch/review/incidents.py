"""Apneas, bradycardias and desaturations, and which of them came together."""

import math
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from cotwatch.review.episode import Episode
from cotwatch.review.seconds import Seconds
from cotwatch.review.stay import HOUR_S, Stay

VITAL_OF = {"apnea": "rr", "bradycardia": "hr", "desaturation": "spo2"}
"""Each kind, with what must be watched for it to be seen."""
COMPANIONS = {"bradycardia": 10.0, "desaturation": 20.0}
"""Chosen values: how long after an event each may begin and still go with it. The pulse is a mean of 10 s."""

_MEASURED_SHARE = 0.75  # a chosen value: of an apnea's seconds, for the lack of a companion to be believed


class Company(StrEnum):
    WITH = "with"
    WITHOUT = "without"
    UNKNOWN = "unknown"


class Incident(NamedTuple):
    lead: Episode
    """An apnea, a bradycardia that goes with none, or a desaturation that goes with neither."""
    companions: list[Episode]


def events(stay: Stay, kind: str) -> Iterator[Episode]:
    """Of one of the three kinds, the newest first."""
    return (each for each in _all(stay) if kind_of(each) == kind)


def incidents(stay: Stay) -> Iterator[Incident]:
    """The newest first."""
    kinds = list(VITAL_OF)
    for event in _all(stay):
        later_kinds = kinds[kinds.index(kind_of(event)) + 1 :]
        if event.is_apnea or not _has_lead(stay, event):
            yield Incident(event, [each for kind in later_kinds for each in _companions(stay, event, kind)])


def kind_of(event: Episode) -> str:
    return "apnea" if event.is_apnea else event.name


def company(stay: Stay, apnea: Episode, kind: str) -> Company:
    if _companions(stay, apnea, kind):
        return Company.WITH
    seconds = _around(stay, apnea, kind)
    measured_s = np.isfinite(seconds.numbers[VITAL_OF[kind]]).sum()
    is_measured = measured_s >= _MEASURED_SHARE * (seconds.end_s - seconds.start_s)
    return Company.WITHOUT if is_measured else Company.UNKNOWN


def lowest(stay: Stay, event: Episode, kind: str) -> float | None:
    """Of the vital in which that kind of companion would show."""
    values = _around(stay, event, kind).numbers[VITAL_OF[kind]]
    return float(np.nanmin(values)) if np.isfinite(values).any() else None


def _all(stay: Stay) -> Iterator[Episode]:
    episodes = stay.episodes(["pause", *COMPANIONS], newest_first=True)
    return (each for each in episodes if kind_of(each) in VITAL_OF and not each.is_alarm)


def _companions(stay: Stay, event: Episode, kind: str) -> list[Episode]:
    return stay.overlapping(kind, event.start_s, event.end_s + COMPANIONS[kind])


def _has_lead(stay: Stay, event: Episode) -> bool:
    stretch = event.start_s - COMPANIONS[event.name], event.end_s
    if any(pause.is_apnea for pause in stay.overlapping("pause", *stretch)):
        return True
    falls = stay.overlapping("bradycardia", *stretch) if event.name == "desaturation" else []
    return any(not _has_lead(stay, fall) for fall in falls)


def _around(stay: Stay, event: Episode, kind: str) -> Seconds:
    """An event that nobody ended may last for days, so only its first hour is read."""
    end_s = min(event.end_s, event.start_s + HOUR_S) + COMPANIONS[kind]
    return stay.seconds(math.ceil(event.start_s) - 1, math.floor(end_s))
