"""A whole run in memory: replayed from files, or loaded from what was stored."""

import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cotwatch.errors import InputError
from cotwatch.importers.options import TIME_UNITS_S, TableOptions, start_date
from cotwatch.outputs.collector import Collector
from cotwatch.outputs.mqtt.wire import Address
from cotwatch.outputs.stamper import rounded
from cotwatch.review.boot import NUMBERS, WORDS
from cotwatch.review.night import Night
from cotwatch.runtime.replay import Replay, ReplayFiles
from cotwatch.schema.messages import Alarm, Event, Message, Vitals
from cotwatch.schema.settings import PROFILES, SensorKind

Said = Vitals | Event | Alarm
File = str | PathLike[str]
Files = File | Iterable[File] | None


@dataclass(frozen=True, repr=False)
class Run:
    """Each list is in the order in which the messages were published."""

    vitals: list[Vitals]
    events: list[Event]
    alarms: list[Alarm]
    """Every change of every alarm, after its state at the start."""
    start: datetime | None = None
    """When `t` was 0, if that is known."""
    notes: list[str] = field(default_factory=list, compare=False)
    """Of a replay: which columns of each table were taken, and in what unit."""

    def columns(self) -> dict[str, NDArray[Any]]:
        """The vitals as arrays, named as `cotwatch export` names them. A missing number is NaN, a word ''."""
        numbers = {name: np.array(list(map(get, self.vitals)), float) for name, get in NUMBERS.items()}
        words = {
            name: np.array([str(get(each) or "") for each in self.vitals], str) for name, get in WORDS.items()
        }
        return numbers | words

    def __repr__(self) -> str:
        return f"<Run: {len(self.vitals)} vitals, {len(self.events)} events, {len(self.alarms)} alarm states>"

    @classmethod
    def _of(cls, messages: Sequence[Message], start: datetime | None = None) -> Self:
        return cls(
            [each for each in messages if isinstance(each, Vitals)],
            [each for each in messages if isinstance(each, Event)],
            [each for each in messages if isinstance(each, Alarm)],
            start,
        )


def replay(
    recording: File | None = None,
    *,
    lepton: Files = None,
    grideye: Files = None,
    camera: Files = None,
    breathing: Files = None,
    profile: str | None = None,
    config: File | None = None,
    fps: float | None = None,
    speed: float | None = None,
    mqtt: str | None = None,
    record: File | None = None,
    start: str | datetime | None = None,
    column: str | int | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
) -> Run:
    """Runs files through the monitor. The arguments are the options of `cotwatch replay`."""
    fps, speed = _positive("fps", fps), _positive("speed", speed)
    try:
        broker = None if mqtt is None else Address.parse(mqtt)
    except ValueError as error:
        raise InputError(f"mqtt: {error}") from None
    try:
        began = None if start is None else start_date(start)
    except ValueError as error:
        raise InputError(f"start: {error}") from None
    tables = TableOptions(
        None if column is None else str(column),
        None if time_column is None else str(time_column),
        None if time_unit is None else chosen("time_unit", time_unit, TIME_UNITS_S),
    )
    by_kind = dict(zip(SensorKind, map(_paths, (lepton, grideye, camera, breathing)), strict=True))
    profile = None if profile is None else chosen("profile", profile, PROFILES)
    opened = Replay(ReplayFiles(_path(recording), by_kind, profile, _path(config), fps, tables))
    collector = Collector()
    opened.run(collector, speed=speed, broker=broker, record=_path(record), start=began)
    return replace(Run._of([each.message for each in collector.envelopes], began), notes=opened.notes)


def load(source: File, *, patient: int | None = None, hours: float | None = None) -> Run:
    """Reads what a monitor said, from a recording, a state directory or the JSON Lines of a replay.

    Restarts are laid on one time axis, as in `cotwatch report`.
    """
    from cotwatch.review.loading import stored_messages  # pydantic and MCAP are slow to load

    patient = None if patient is None else operator.index(patient)  # SQLite takes NumPy's numbers for bytes
    with stored_messages(Path(source).expanduser(), patient, _positive("hours", hours)) as stored:
        unique = {(each.boot, each.seq): each for each in stored if isinstance(each.message, Said)}.values()
        night = Night(unique)
    messages = [(each.message, night.offsets_s[each.boot]) for each in unique]
    return Run._of([shifted(each, by_s) for each, by_s in messages if isinstance(each, Said)], night.start)


def shifted(message: Said, by_s: float) -> Said:
    times = {name: t + by_s for name in ("t", "onset") if (t := getattr(message, name, None)) is not None}
    moved: Said = rounded(replace(message, **times))
    return moved


def chosen(what: str, value: str, choices: Iterable[str]) -> str:
    if value not in list(choices):
        raise InputError(f"{what}: {value!r} is not known; use {' or '.join(choices)}")
    return value


def _positive(name: str, value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{name}: {value} is not a finite number above 0")
    return None if value is None else float(value)


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file).expanduser()


def _paths(files: Files) -> list[Path]:
    listed = [files] if isinstance(files, str | PathLike) else () if files is None else files
    return [Path(file).expanduser() for file in listed]
