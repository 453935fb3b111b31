"""Other rhythms in a sensor's picture, and how to be rid of them."""

import json
import math
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from cotwatch.capture.registry import Sensor
from cotwatch.capture.sensor_table import MOST_EXCLUDES, watches_nothing
from cotwatch.config.editing import dotted
from cotwatch.control.preview import Preview
from cotwatch.doctor.finding import Finding
from cotwatch.schema.settings import Rectangle
from cotwatch.schema.snapshot import Mark, OtherRhythm

_FOUND_BY_S = 25.0  # since the monitor started: the breath comes first, and then the two are compared
_SETTLED_S = 18.0  # before that, a part of the infant may not have been compared with its chest yet
_STEPS = 100  # across the picture, in a suggested rectangle
_MOVE = "move the thing or the sensor"


class Remedy(NamedTuple):
    words: str
    command: str | None = None


def describe(other: OtherRhythm) -> str:
    rhythm = f"a rhythm of {other.per_min:.0f} /min"
    if other.competing:
        return f"{rhythm} cannot be told from the breath, so its end would be a pause"
    return f"{rhythm} does not count: {other.why}"


def rounded_outwards(rectangle: Rectangle) -> Rectangle:
    # Rounded first, or 0.29 would be taken for 28.999 hundredths.
    left, top, right, bottom = (round(side * _STEPS, 6) for side in rectangle)
    return (
        math.floor(left) / _STEPS,
        math.floor(top) / _STEPS,
        math.ceil(right) / _STEPS,
        math.ceil(bottom) / _STEPS,
    )


class Excluder:
    def __init__(self, sensors: Mapping[str, Sensor], config_set: Sequence[str]) -> None:
        """`sensors` are the file's, and `config_set` is the start of a command that changes it."""
        self._sensors = sensors
        self._config_set = config_set

    def remedy(self, preview: Preview) -> Remedy | None:
        """One for all of a sensor's rhythms, since a second command would undo the first."""
        others, sensor = preview.other_rhythms(), self._sensors.get(preview.name)
        if not others or sensor is None:
            return None
        # Until a view's breath is known, the infant's own chest is among its other rhythms.
        if preview.marks is None or not (preview.marks == Mark.CHEST).any():
            return Remedy(f"no breath is known in this view, so it may be the infant's; if not, {_MOVE}")
        apart = [other for other in others if not other.overlaps]
        if not apart:
            return Remedy(f"an `exclude` would hide the breathing too: {_MOVE}")
        view = sensor.view()
        # An excluded area shows no rhythm, so an entry that covers one is newer than its last reload.
        new = [other for other in apart if not any(_covers(old, other.rectangle) for old in view.exclude)]
        if not new:
            return Remedy("the file excludes it already: reload the monitor")
        exclude = (*view.exclude, *_merged(rounded_outwards(other.rectangle) for other in new))
        if len(exclude) > MOST_EXCLUDES:
            return Remedy(f"`exclude` takes only {MOST_EXCLUDES} rectangles: join some, or {_MOVE}")
        if watches_nothing(replace(view, exclude=exclude)):
            return Remedy(f"an `exclude` would leave nothing to watch: {_MOVE}")
        rates = " and ".join(dict.fromkeys(f"{other.per_min:.0f}" for other in new))
        words = f"if what moves at {rates} /min is not the infant, exclude it and reload the monitor"
        if len(apart) < len(others):
            words = f"for what lies over the breathing, {_MOVE}; {words}"
        setting = dotted(("sensors", preview.name, "exclude")), json.dumps(exclude, separators=(",", ":"))
        return Remedy(words, shlex.join([*self._config_set, *setting]))


def watch_rhythms(every: Iterable[Sequence[Preview]], seen: Mapping[str, Sequence[Preview]]) -> list[Preview]:
    """A preview of each working sensor, taken once the monitor has had the time to find other rhythms."""
    history = {name: list(each) for name, each in seen.items() if each[-1].marks is not None}

    def waiting() -> bool:
        latest = (each[-1] for each in history.values())
        return any(last.t < _FOUND_BY_S and last.kind != "grideye" and not last.problem for last in latest)

    coming = iter(every)
    while waiting() and (previews := next(coming, None)):
        for preview in previews:
            if preview.name in history:
                history[preview.name].append(preview)
    # An uneven rhythm comes and goes, so the last preview may lack it.
    return [
        next((preview for preview in reversed(each) if preview.others and preview.t >= _SETTLED_S), each[-1])
        for each in history.values()
        if not each[-1].problem
    ]


def rhythms(previews: Iterable[Preview], excluder: Excluder) -> Iterator[Finding]:
    """A competing rhythm is a note and no fault: the box works, and errs towards an alarm."""
    for preview in previews:
        check, others = f"{preview.name} other rhythms", preview.other_rhythms()
        found = "; ".join(map(describe, others)) or "none seen"
        competing = any(other.competing for other in others)
        yield Finding(check, "note" if competing else "ok", found, *(excluder.remedy(preview) or ()))


def _merged(rectangles: Iterable[Rectangle]) -> list[Rectangle]:
    """Merges nested rectangles: one object may show as two rhythms, and `exclude` takes only a few."""
    merged: list[Rectangle] = []
    for new in rectangles:
        alike = [old for old in merged if _covers(old, new) or _covers(new, old)]
        lefts, tops, rights, bottoms = zip(new, *alike, strict=True)
        merged = [old for old in merged if old not in alike]
        merged.append((min(lefts), min(tops), max(rights), max(bottoms)))
    return merged


def _covers(outer: Rectangle, inner: Rectangle) -> bool:
    """Whether `outer` covers the middle half of `inner`, whose edges jitter from second to second."""
    left, top, right, bottom = inner
    rim_x, rim_y = (right - left) / 4, (bottom - top) / 4
    return (
        outer[0] <= left + rim_x
        and outer[1] <= top + rim_y
        and outer[2] >= right - rim_x
        and outer[3] >= bottom - rim_y
    )
