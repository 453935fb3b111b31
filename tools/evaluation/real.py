"""Real recordings. docs/accuracy.md names their sources."""

from pathlib import Path

import numpy as np

from cotwatch.recordings.playlist import read
from cotwatch.review.scores import RateScore
from cotwatch.settings import PROFILES, SensorKind
from cotwatch_drivers.sim import Infant, Script
from evaluation.runs import Run, film, run, score_rate

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
"""Beside the checkout, since the recordings' licences keep them out of it."""

CLIPS = (
    ("infant-video/*.mp4", SensorKind.CAMERA, "neonate"),
    ("thermal-breathing/*.mp4", SensorKind.LEPTON, "adult"),
    ("lepton/*.npz", SensorKind.LEPTON, "neonate"),
    ("grideye/empty-*.npz", SensorKind.GRIDEYE, "neonate"),
)
UNTIMED_FRAMES_PER_S = 25.0  # of the nostril traces, which only number their frames


def replay(path: Path, kind: SensorKind, profile: str = "neonate", frames_per_s: float | None = None) -> Run:
    start_s = next(read(path, kind, frames_per_s)).t
    return run(kind, ((frame.t - start_s, frame.pixels) for frame in read(path, kind, frames_per_s)), profile)


def nostril_trial(path: Path) -> tuple[RateScore, int]:
    """A thermal trace's rate against the one that its belt gives, and its count of pauses."""
    thermal, belt = (
        replay(each, SensorKind.WAVEFORM, "adult", UNTIMED_FRAMES_PER_S)
        for each in (path, path.with_name(path.name.replace("thermal", "belt")))
    )
    return score_rate(thermal, {vitals.t: vitals.rr.value for vitals in belt.vitals}.get), len(
        thermal.pauses()
    )


def preterm_files(data: Path) -> list[Path]:
    return sorted(data.glob("preterm-breathing/infant?-?.csv"))


def preterm_trial(path: Path, kind: SensorKind, seed: int) -> tuple[RateScore, int]:
    """The rate's score and the count of pauses, all false. A picture `kind` films the waveform on a chest."""
    if kind is SensorKind.WAVEFORM:
        result = replay(path, kind)
    else:
        times_s, values = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
        result = run(
            kind, film(Infant(Script(duration_s=times_s[-1], waveform=(times_s, values)), seed), kind)
        )
    marks_s = np.loadtxt(path.with_suffix(".breaths.csv"), skiprows=1)

    def marked_rate(t: float) -> float | None:
        recent_s = marks_s[(marks_s > t - PROFILES["neonate"].rate_window_s) & (marks_s <= t)]
        return float(60 / np.diff(recent_s).mean()) if len(recent_s) > 1 else None

    return score_rate(result, marked_rate), len(result.pauses())
