"""What a bedside monitor measured, whatever file it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import Floats
from cotwatch.errors import FileError
from cotwatch.files import warn
from cotwatch.importers.clocks import DAY_S
from cotwatch.importers.names import Names
from cotwatch.importers.options import NO_OPTIONS, TableOptions
from cotwatch.importers.timing import UnitDoubt
from cotwatch.schema.settings import PROFILES, Profile
from cotwatch.study.sampling import nearest_values, sampling_step_s
from cotwatch.study.scores import Stretch, covered, stretches
from cotwatch.study.vital_columns import EMPTY_CELL, possible_flags, possible_rates

LONGEST_DAYS = 31
LONGEST_S = LONGEST_DAYS * DAY_S
"""Of a reference that is laid out by the second, which bounds the memory."""

SHORTEST_S = 2

_NEAR_STEPS = 0.75  # of the reference's usual step
_LEAST_NEAR_S = 0.5
_LONGEST_HOLE_S = 2.0  # a chosen value: too short to have hidden a recovery
_RATE_HOLDS_S = 15.0  # a rate describes about 10 s, so a row each minute leaves time without a reference
_UNITS = {"rr": "per minute", "hr": "per minute", "apnea": "as 1 or 0"}


class ReferenceOptions(NamedTuple):
    columns: Mapping[str, str]
    """The names or numbers that were given, by `rr`, `hr` and `apnea`."""
    time: TableOptions = NO_OPTIONS
    profile: Profile = PROFILES["neonate"]
    """For turning marked breaths into rates and pauses."""


@dataclass(frozen=True)
class Reference:
    path: Path
    times_s: Floats
    """Numbers as they stand, in seconds. Clock times and dates count from the first row."""
    columns: dict[str, Floats]
    """By `rr`, `hr` and `apnea`. NaN is no value."""
    pauses: list[Stretch]
    note: str
    """Which columns were taken, and in what unit."""
    first_stamp_s: float = 0.0
    """The time of its first stamp, which is before the first row's if rows share it."""
    starts: list[datetime] = field(default_factory=list)
    """The dates that its first stamp may have. `3/4/2026` has two."""
    time_of_day_s: float | None = None
    """Of its first stamp, where it has no date."""
    zone: tzinfo | None = None
    """Of that time of day. None is this machine's."""
    is_unit_assumed: bool = False
    unit_doubt: UnitDoubt | None = None

    @property
    def near_s(self) -> float:
        """A time that is farther than this from any row lies in a gap."""
        steps_s = np.diff(self.times_s)
        return max(_LEAST_NEAR_S, _NEAR_STEPS * float(np.median(steps_s[steps_s > 0])))

    def at(self, times_s: Floats, column: str) -> Floats:
        """The nearest row's value, if one is near."""
        reach_s = self.near_s if column == "apnea" else min(self.near_s, _RATE_HOLDS_S)
        return nearest_values(self.times_s, self.columns[column], times_s, reach_s)

    def moved(self, by_s: float) -> "Reference":
        pauses = [(start_s + by_s, end_s + by_s) for start_s, end_s in self.pauses]
        return replace(
            self, times_s=self.times_s + by_s, pauses=pauses, first_stamp_s=self.first_stamp_s + by_s
        )


def of_columns(
    path: Path, names: Names, places: Mapping[str, int], times_s: Floats, raw: Mapping[str, Floats]
) -> Reference:
    """Keeps the values that a patient can have. A column without any is not scored."""
    columns, notes, lacks = {}, [], []
    for vital, values in raw.items():
        if vital == "apnea" and (values > 0).all():
            never = "is never 0, like a setting or a list of events, where each time needs a row of 1 or 0"
            lacks.append((f"{names.label(places[vital])} {never}", "--apnea-column"))
            columns[vital] = np.full(len(values), np.nan)
            continue
        is_filled = np.isfinite(values)
        kept = possible_flags(values) if vital == "apnea" else possible_rates(vital, values)
        # A rate of 0 or -1 is plainly none, but some programs write -1 for true.
        is_notable = (values > 0) | (vital == "apnea")
        label, left_out = names.label(places[vital]), values[is_filled & np.isnan(kept) & is_notable]
        if np.isfinite(kept[is_filled]).any():
            like = f", without {len(left_out)} values such as {left_out[0]:g}" if len(left_out) else ""
            kept, gaps = (kept, "") if vital == "apnea" else _between_samples(times_s, values, kept)
            notes.append(f"{vital} from {label}, {_UNITS[vital]}{like}{gaps}")
        else:
            kept = np.full(len(values), np.nan)
            like = f" that can be `{vital}` (it has {left_out[-1]:g})" if len(left_out) else ""
            lacks.append((f"{label} holds no values{like}", f"--{vital}-column"))
        columns[vital] = kept
    if lacks and not notes:
        causes, options = zip(*lacks, strict=True)
        raise FileError(
            path, f"{', and '.join(causes)}; if another does, name it with {' or '.join(options)}"
        )
    for cause, option in lacks:
        warn(path, f"{cause}, so it is not scored; {option} names another")
    pauses = _pauses(times_s, columns["apnea"]) if "apnea" in columns else []
    return Reference(path, times_s, columns, pauses, f"{path}: {'; '.join(notes)}")


def _between_samples(times_s: Floats, raw: Floats, rates: Floats) -> tuple[Floats, str]:
    """With a note. A slow column is read as a table of its own would be, so a missed sample stays a gap."""
    is_written = raw != EMPTY_CELL
    if step_s := sampling_step_s(times_s, is_written):
        reach_s = min(_NEAR_STEPS * step_s, _RATE_HOLDS_S)
        held = nearest_values(times_s[is_written], rates[is_written], times_s, reach_s)
        return held, f", sampled every {step_s:.3g} s"
    missing = np.count_nonzero(~np.isfinite(raw))
    return rates, f" (rows without a value, not scored: {missing})" * bool(missing)


def _pauses(times_s: Floats, flags: Floats) -> list[Stretch]:
    """A moment without a value does not cut an apnea into two short pauses."""
    holes = [(a, b) for a, b in stretches(times_s, np.isnan(flags)) if b - a <= _LONGEST_HOLE_S]
    known = np.isfinite(flags)
    between = np.interp(times_s, times_s[known], flags[known]) == 1 if known.any() else known
    return stretches(times_s, (flags > 0) | (between & covered(times_s, holes)))


def without_vitals(names: Names) -> FileError:
    cause = "has none of `rr`, `hr` and `apnea`, and is not a lone column of `breaths` or `beats`"
    return names.refusal(cause, "--rr-column, --hr-column or --apnea-column")
