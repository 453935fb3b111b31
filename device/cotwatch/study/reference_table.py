"""Reads a reference from a table: a time and any of rates and pauses, or the times of marks."""

import math
from array import array
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from cotwatch.core.dsp.arrays import Floats
from cotwatch.errors import FileError
from cotwatch.importers.cells import FLAGS, is_word
from cotwatch.importers.clocks import DAY_S
from cotwatch.importers.frames import FileFrame
from cotwatch.importers.names import words
from cotwatch.importers.shared_times import spread
from cotwatch.importers.table import Row, Table, open_table
from cotwatch.importers.timing import TimeColumn, UnitDoubt, time_columns
from cotwatch.schema.settings import Profile
from cotwatch.study.marks import marked_pauses, marked_rate
from cotwatch.study.reference import (
    LONGEST_DAYS,
    LONGEST_S,
    SHORTEST_S,
    Reference,
    ReferenceOptions,
    of_columns,
    without_vitals,
)
from cotwatch.study.vital_columns import EMPTY_CELL, choose

_MOST_ROWS_PER_S = 250  # numbers that are closer than this, and of the right size, are a spreadsheet's dates
_LIKELY_MS_STEP = 200  # without a unit, a step of this or more may be in ms
_PULSE_WINDOW_S = 10.0  # what the monitor's `hr` describes
_PAUSE_FLAGS = FLAGS | {"apnea": 1.0, "apnoea": 1.0}
_MARKS = {"rr": ("breath", "breaths"), "hr": ("beat", "beats")}


def read_table(path: Path, options: ReferenceOptions) -> Reference:
    with open_table(path) as table:
        return _from_table(table, options)


def _from_table(table: Table, options: ReferenceOptions) -> Reference:
    names, times = table.names, time_columns(table, options.time)
    is_marks = sum(map(bool, table.first.cells)) == 1 and not any(names.all[1:])
    is_marks = is_marks or _is_labelled_marks(table, times, options)
    if not times and not is_marks and (table.header or not options.columns):
        raise names.refusal("no column is named as a time", "--time-column")
    time = times[0] if times else 0
    places = (
        {} if is_marks else choose(names, [n for n in range(len(names.all)) if n != time], options.columns)
    )
    if not (places or is_marks):
        raise without_vitals(names)
    clock = TimeColumn(table, time, options.time.time_unit, _MOST_ROWS_PER_S)
    first_s = clock(table.first)
    stamps_s, cells = array("d"), array("d")
    for row in spread(_rows(table, clock, time, places)):
        stamps_s.append(row.t)
        cells.extend(row.pixels)
    origin_s = stamps_s[0] if clock.counts_from_first else 0.0
    times_s = np.array(stamps_s) - origin_s
    if times_s[-1] - times_s[0] < SHORTEST_S:
        cause = f"spans under {SHORTEST_S} s ({clock})"
        raise FileError(table.path, f"{cause}; give --time-unit if that is wrong")
    if is_marks:
        reference = _from_marks(table, time, times_s, options.profile)
    else:
        raw = dict(zip(places, np.reshape(cells, (-1, len(places))).T, strict=True))
        reference = of_columns(table.path, names, places, times_s, raw)
    is_settled = clock.starts() or options.time.time_column
    dated = clock if is_settled else _timestamps_beside(table, clock, times[1:])
    return replace(
        reference,
        note=f"{reference.note}; {clock}; {len(times_s)} rows over {np.ptp(times_s):.0f} s",
        first_stamp_s=first_s - origin_s,
        starts=dated.starts(),
        time_of_day_s=dated(table.first) % DAY_S if dated.is_time_of_day else None,
        zone=dated.zone,
        is_unit_assumed=clock.is_assumed,
        unit_doubt=clock.doubt or (_doubt_of_ms(times_s) if clock.is_assumed else None),
    )


def _timestamps_beside(table: Table, clock: TimeColumn, columns: list[int]) -> TimeColumn:
    """A column of dates or times of day that dates elapsed seconds, or else the clock itself."""
    clocks = [clock]
    for column in columns:
        with suppress(FileError):  # it is only named like a time
            clocks.append(TimeColumn(table, column, None, _MOST_ROWS_PER_S))
    dated = [each for each in clocks if each.starts()] or [each for each in clocks if each.is_time_of_day]
    return next(iter(dated), clock)


def _rows(table: Table, clock: TimeColumn, time: int, places: Mapping[str, int]) -> Iterator[FileFrame]:
    latest_s = -math.inf
    for row in table.rows(width=max([time, *places.values()]) + 1):
        if (t := clock(row)) < latest_s:
            raise FileError(table.path, f"line {row.line}: its time goes back; sort the file, oldest first")
        latest_s = t
        yield FileFrame(t, np.array([_value(table, row, *each) for each in places.items()]), row.progress)


def _value(table: Table, row: Row, vital: str, place: int) -> float:
    cell = row.cells[place].lower()
    if not cell:
        return EMPTY_CELL
    if vital == "apnea" and cell in _PAUSE_FLAGS:
        return _PAUSE_FLAGS[cell]
    if vital == "apnea" and is_word(cell):
        cause = f"line {row.line}, column {place + 1}: {row.cells[place][:40]!r} is not a number"
        remedy = "write 1 in a pause and 0 outside, or name another column with --apnea-column"
        raise FileError(table.path, f"{cause}; {remedy}")
    return table.number(row, place)


def _doubt_of_ms(times_s: Floats) -> UnitDoubt | None:
    """A long step may be in milliseconds. One of whole minutes, such as 300, is not, but 3000 may be."""
    step_s = round(float(np.median(np.diff(times_s))))
    if step_s < _LIKELY_MS_STEP or (step_s % 60 == 0 and step_s % 1000):
        return None
    cause = f"its rows are {step_s} apart, which is taken as seconds"
    return UnitDoubt(f"{cause}; give --time-unit ms, or s to confirm it", may_be_longer=False)


def _marked_vital(table: Table, column: int) -> str | None:
    """A column's header, or else the file's name, says what happened at its times."""
    for said in (table.names.all[column], table.path.name):
        if len(vitals := [vital for vital, names in _MARKS.items() if {*names} & {*words(said)}]) == 1:
            return vitals[0]
    return None


def _is_labelled_marks(table: Table, times: list[int], options: ReferenceOptions) -> bool:
    """Times of marks beside text. The user must confirm them, as a row that is no breath hides a pause."""
    columns = range(len(table.names.all))
    numeric = [n for n in columns if not all(map(is_word, table.cells(n)))]
    if len(numeric) != 1 or options.columns or not (vital := _marked_vital(table, numeric[0])):
        return False
    if options.time.time_column and times[0] == numeric[0]:
        return True
    others = table.names.listed(n for n in columns if n not in numeric)
    cause = f"looks like the times of {_MARKS[vital][1]}, but also has column {others}"
    raise FileError(
        table.path,
        f"{cause}; remove any row that is no {_MARKS[vital][0]}, and give --time-column {numeric[0] + 1}",
    )


def _from_marks(table: Table, column: int, marks_s: Floats, profile: Profile) -> Reference:
    if not (vital := _marked_vital(table, column)):
        raise FileError(
            table.path, "has one column; if it is the times of marks, head it `breaths` or `beats`"
        )
    if marks_s[-1] - marks_s[0] > LONGEST_S:
        raise FileError(table.path, f"spans over {LONGEST_DAYS} days; give --time-unit, or split it")
    times_s = np.arange(math.floor(marks_s[0]), marks_s[-1])
    window_s = profile.rate_window_s if vital == "rr" else _PULSE_WINDOW_S
    columns = {vital: np.array([marked_rate(marks_s, t, window_s) for t in times_s])}
    if vital == "hr":
        return Reference(table.path, times_s, columns, [], f"{table.path}: hr from marked beats")
    note = (
        f"{table.path}: rr over {window_s:g} s and pauses from marked breaths, by the {profile.name} profile"
    )
    columns["apnea"] = np.zeros(len(times_s))
    return Reference(table.path, times_s, columns, marked_pauses(marks_s, profile), note)
