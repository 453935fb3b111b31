"""Real contact waveforms that are restless, slow or full of apneas. docs/accuracy.md names their sources."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cotwatch.schema.settings import PROFILES, SensorKind
from cotwatch.study.scores import RateScore
from cotwatch_drivers.sim import Span
from evaluation import real
from evaluation.runs import Run, run, score_rate
from evaluation.tables import Rows, Study, spread

_FIRST_RATE_S = 30.0
_SETTLING_S = 6.0  # into a labelled stretch, which its authors spliced in
_LABELLED_PAUSE_S = 2.9  # the labels of 3 s, less their rounding
_SHORT_PAUSE_S = 18.0
_PLAIN_BREATHING = Span(3630, 310)  # of the sleep record


class PatientTrial(NamedTuple):
    score: RateScore
    first_rate_s: float | None
    apneas: int
    lost_signals: int


class BeltTrial(NamedTuple):
    paused_share: float
    """Of the labelled synchronous breathing."""
    apneas: int
    """In the same."""
    pauses_found: list[bool]
    physiological_alarms: int
    """In the whole recording."""


class SleepTrial(NamedTuple):
    apneas_found: list[bool]
    alarmed_pauses_s: list[float]
    plain_paused_s: float


def patient_trial(path: Path) -> PatientTrial:
    """One intensive-care record, against its marked breaths."""
    result = real.replay(path, SensorKind.WAVEFORM, "adult")
    truth = real.marked_rate(path, PROFILES["adult"].rate_window_s)
    return PatientTrial(
        score_rate(result, truth, _FIRST_RATE_S),
        _first_rate_s(result),
        len(result.starts_s("apnea")),
        len(result.starts_s("no_breathing_signal")),
    )


def belt_trial(path: Path) -> BeltTrial:
    result, labels = real.replay(path, SensorKind.WAVEFORM), _labels(path.with_name("labels.csv"))
    breathing = [
        Span(span.start_s + _SETTLING_S, span.duration_s - _SETTLING_S) for span in labels["synchronous"]
    ]
    pauses = _pauses(result)
    return BeltTrial(
        _overlap_s(breathing, pauses) / _overlap_s(breathing, breathing),
        sum(span.holds(t) for t in result.starts_s("apnea") for span in breathing),
        [_overlap_s([span], pauses) > 0 for span in labels["pause"] if span.duration_s >= _LABELLED_PAUSE_S],
        sum(len(result.starts_s(name)) for name in ("apnea", "bradypnea", "tachypnea")),
    )


def sleep_trial(path: Path, samples_per_s: float | None = None) -> SleepTrial:
    """`samples_per_s` resamples the record."""
    times_s, values = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    new_s = np.arange(0, times_s[-1], 1 / samples_per_s) if samples_per_s else times_s
    samples = zip(new_s.tolist(), np.interp(new_s, times_s, values)[:, None], strict=True)
    result = run(SensorKind.WAVEFORM, samples, "adult")
    pauses, alarms_s = _pauses(result), result.starts_s("apnea")
    labelled = np.loadtxt(path.with_suffix(".apneas.csv"), delimiter=",", skiprows=1)
    alarmed = [max(pause for pause in pauses if pause.start_s < t) for t in alarms_s]
    return SleepTrial(
        [_overlap_s([Span(start_s, end_s - start_s)], alarmed) > 0 for start_s, end_s in labelled],
        [pause.duration_s for pause in alarmed],
        _overlap_s([_PLAIN_BREATHING], pauses),
    )


def table(study: Study) -> Rows:
    yield "recording", "result"
    adults = study.data / "adult-breathing"
    patients = list(study.pool.map(patient_trial, sorted(adults.glob("bidmc??.csv"))))
    soon = sum((trial.first_rate_s or np.inf) <= _FIRST_RATE_S for trial in patients)
    yield (
        f"{len(patients)} intensive-care patients",
        f"from {_FIRST_RATE_S:.0f} s, {sum((trial.score for trial in patients), RateScore())}; "
        f"a first rate by then in {soon}; {sum(trial.apneas for trial in patients)} `apnea`, "
        f"{sum(trial.lost_signals for trial in patients)} `no_breathing_signal`",
    )
    slow = real.replay(adults / "slow-airflow.csv", SensorKind.WAVEFORM, "adult")
    yield "airflow at about 6 /min", f"a first rate at {_first_rate_s(slow)} s; {spread(slow.rates())} /min"
    for name in ("ribcage", "abdomen"):
        belt = belt_trial(study.data / "infant-belts" / f"{name}.csv")
        yield (
            f"an infant's belt: {name}",
            f"of the synchronous breathing, {belt.paused_share:.1%} paused, with {belt.apneas} `apnea`; "
            f"{sum(belt.pauses_found)} of {len(belt.pauses_found)} labelled pauses of 3 s found; "
            f"{belt.physiological_alarms} physiological alarms in all",
        )
    for label, samples_per_s in (("at 2 Hz", None), ("resampled to 10 Hz", 10)):
        sleep = sleep_trial(adults / "sleep-apnea.csv", samples_per_s)
        short = sum(length_s < _SHORT_PAUSE_S for length_s in sleep.alarmed_pauses_s)
        yield (
            f"sleep apnea, {label}",
            f"{sum(sleep.apneas_found)} of {len(sleep.apneas_found)} labelled apneas alarmed; "
            f"{short} of {len(sleep.alarmed_pauses_s)} alarms for pauses under {_SHORT_PAUSE_S:.0f} s; "
            f"{sleep.plain_paused_s:.0f} s of the plain breathing paused",
        )


def _first_rate_s(result: Run) -> float | None:
    return next((vitals.t for vitals in result.vitals if vitals.rr.value), None)


def _labels(path: Path) -> dict[str, list[Span]]:
    spans: dict[str, list[Span]] = {}
    for row in csv.DictReader(path.read_text().splitlines()):
        start_s, end_s = float(row["start"]), float(row["end"])
        spans.setdefault(row["pattern"], []).append(Span(start_s, end_s - start_s))
    return spans


def _pauses(result: Run) -> list[Span]:
    """One that is still open runs to the end."""
    lengths_s = {end.id: end.duration or 0.0 for end in result.pauses("end")}
    last_s = result.vitals[-1].t
    return [Span(each.onset, lengths_s.get(each.id, last_s - each.onset)) for each in result.pauses()]


def _overlap_s(some: Sequence[Span], others: Sequence[Span]) -> float:
    return sum(max(0.0, min(a.end_s, b.end_s) - max(a.start_s, b.start_s)) for a in some for b in others)
