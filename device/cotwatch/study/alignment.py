"""Puts a reference on a run's clock: by a given offset, by timestamps, or by the lag that fits best."""

import math
from datetime import datetime, time, timedelta
from typing import Literal, NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import Floats
from cotwatch.errors import FileError
from cotwatch.files import warn
from cotwatch.importers.clocks import DAY_S
from cotwatch.review.night import Night
from cotwatch.study.lag import Lag, find_lag
from cotwatch.study.reference import LONGEST_S, Reference
from cotwatch.study.scores import covered, stretches

Offset = float | Literal["auto"] | None

_STOPWATCH_S = 60  # times of day that begin before 0:01:00 count from the start, not from midnight
_FAR_BETTER = 0.2  # in correlation
# An offset this near to the best is as good. Monitors average their rates over different times.
_NEAR_S = {"pauses": 2.0, "gaps in the breathing rate": 10.0, "breathing rate": 10.0, "pulse": 10.0}
_LEAST_SHARE = 0.05  # a reference that is shorter than this beside the run may count minutes or hours
_MOST_SHARE = 10.0  # and one that is longer than this may count milliseconds


class Alignment(NamedTuple):
    offset_s: float
    """Added to the reference's times to give the run's."""
    method: Literal["given", "timestamps", "auto", "start"]
    note: str
    better_s: float | None = None
    """An offset that would fit far better."""

    def figures(self) -> dict[str, float | str | None]:
        return {"offset": self.offset_s, "offset_from": self.method, "better_offset": self.better_s}


class _Fit(NamedTuple):
    signal: str
    lag: Lag
    origin_s: float
    """The reference's time at a lag of 0."""

    @property
    def offset_s(self) -> float:
        return round(self.lag.best_s - self.origin_s, 1)


def align(night: Night, reference: Reference, offset: Offset) -> Alignment:
    _check_unit(night, reference, offset)
    fit = _best_fit(night, reference)
    if offset == "auto":
        if fit is None:
            cause = "no lag stands out in its pauses or rates"
            raise FileError(
                reference.path, f"{cause}; give --offset in seconds, from an event that both show"
            )
        how = f"found from the {fit.signal}, with a correlation of {fit.lag.best:.2f}"
        return Alignment(fit.offset_s, "auto", how)
    alignment = _unaided(night, reference) if offset is None else Alignment(offset, "given", "as given")
    first_s, last_s = reference.times_s[[0, -1]] + alignment.offset_s
    if last_s < 0 or first_s > night.length_s:
        cause = f"it runs from {first_s:.0f} to {last_s:.0f} s, and the run from 0 to {night.length_s} s"
        raise FileError(reference.path, f"{cause}; bring them together with --offset, in seconds or `auto`")
    if reference.is_unit_assumed and last_s - first_s < _LEAST_SHARE * night.length_s:
        cause = f"it spans only {last_s - first_s:.0f} s"
        warn(reference.path, f"{cause}; if its times are not seconds, give --time-unit")
    if fit and abs(fit.offset_s - alignment.offset_s) > _NEAR_S[fit.signal]:
        now = fit.lag.at(alignment.offset_s + fit.origin_s)
        if fit.lag.best - now >= _FAR_BETTER:
            warn(
                reference.path,
                f"--offset {fit.offset_s:.1f} fits the {fit.signal} far better than {alignment.offset_s:.1f} "
                f"(a correlation of {fit.lag.best:.2f}, not {now:.2f}); check the clocks",
            )
            return alignment._replace(better_s=fit.offset_s)
    return alignment


def _check_unit(night: Night, reference: Reference, offset: Offset) -> None:
    """The run's length shows a wrong unit. A short reference may be a spot check, if it was given a place."""
    if not (doubt := reference.unit_doubt):
        return
    span_s = float(np.ptp(reference.times_s))
    is_too_short = span_s < _LEAST_SHARE * night.length_s and offset in (None, "auto")
    if is_too_short if doubt.may_be_longer else span_s > _MOST_SHARE * night.length_s:
        cause = f"it would span {span_s:.0f} s beside a run of {night.length_s} s"
        raise FileError(reference.path, f"{cause}: {doubt.text}")
    warn(reference.path, doubt.text)


def _unaided(night: Night, reference: Reference) -> Alignment:
    """By timestamps where both have them. Of a date's several meanings, the one during the run is taken."""
    first_s, span_s = reference.first_stamp_s, float(np.ptp(reference.times_s))
    starts = reference.starts or _on_the_runs_days(night, reference)
    if not (night.start and starts):
        if reference.starts and first_s > night.length_s:  # Unix time
            return Alignment(-first_s, "start", "as if both began together; the run has no date")
        lacking = "; the run has no date" if reference.starts else ""
        return Alignment(0.0, "start", f"as if both clocks began together{lacking}")
    run_s = night.start.timestamp()

    def overlap_s(start: datetime) -> float:
        return min(start.timestamp() - run_s + span_s, night.length_s) - max(start.timestamp() - run_s, 0)

    best, *others = sorted(starts, key=overlap_s, reverse=True)
    if overlap_s(best) <= 0:
        cause = f"it begins at {_shown(best)}, and does not overlap the run from {_shown(night.start)}"
        raise FileError(reference.path, f"{cause}; check the time zone (TZ), or give --offset 0 or `auto`")
    if others and overlap_s(others[0]) > overlap_s(best) / 2:
        cause = f"it may begin at {_shown(best)} or at {_shown(others[0])}"
        raise FileError(reference.path, f"{cause}; give it dates such as 2026-03-04, or give --offset")
    offset_s = round(best.timestamp() - run_s - first_s, 3)
    return Alignment(offset_s, "timestamps", f"by the timestamps; the reference begins at {_shown(best)}")


def _on_the_runs_days(night: Night, reference: Reference) -> list[datetime]:
    first_s, zone = reference.time_of_day_s, reference.zone
    if night.start is None or first_s is None or (first_s < _STOPWATCH_S and not zone):
        return []
    first = datetime.combine(night.start.astimezone(zone).date(), time(), zone) + timedelta(seconds=first_s)
    return [first + timedelta(days) for days in range(-1, night.length_s // DAY_S + 2)]


def _best_fit(night: Night, reference: Reference) -> _Fit | None:
    """Pauses go first: their edges are sharp, while a rate trails by its monitor's averaging."""
    if max(float(np.ptp(reference.times_s)), night.length_s) > LONGEST_S:
        return None
    origin_s = math.floor(reference.times_s[0])
    # A second is known by its end, as in `vitals`.
    ends_s = np.arange(origin_s + 1.0, reference.times_s[-1] + 1)
    middles_s = np.arange(0.5, night.length_s)
    is_paused = covered(middles_s, [pause.span for pause in night.pauses()])
    ours = np.where(np.isin(middles_s + 0.5, night.numbers["t"]), is_paused, np.nan)
    signals: dict[str, tuple[Floats, Floats]] = {}
    if "apnea" in reference.columns:
        is_watched = np.isfinite(reference.at(ends_s, "apnea"))
        signals["pauses"] = ours, np.where(is_watched, covered(ends_s - 0.5, reference.pauses), np.nan)
    if "rr" in reference.columns and not reference.pauses and (gaps := _gaps(reference, ends_s)) is not None:
        signals["gaps in the breathing rate"] = ours, gaps
    for vital, name in (("rr", "breathing rate"), ("hr", "pulse")):
        if vital in reference.columns:
            signals[name] = night.contactless(vital), reference.at(ends_s, vital)
    lags = ((name, find_lag(*pair)) for name, pair in signals.items())
    return next((_Fit(name, lag, origin_s) for name, lag in lags if lag and lag.stands_out()), None)


def _gaps(reference: Reference, times_s: Floats) -> Floats | None:
    """Many monitors show a pause as a rate of 0. A lone gap, or one at an end, may be a loose lead."""
    rates = reference.columns["rr"]
    first_s, last_s = reference.times_s[0], reference.times_s[-1]
    inner = [(a, b) for a, b in stretches(reference.times_s, np.isnan(rates)) if a > first_s and b < last_s]
    if len(inner) < 2:
        return None
    is_gap = covered(times_s - 0.5, inner)
    return np.where(is_gap | np.isfinite(reference.at(times_s, "rr")), is_gap, np.nan)


def _shown(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M:%S %Z}"
