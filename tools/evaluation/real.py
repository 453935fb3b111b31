"""Real recordings. docs/accuracy.md names their sources."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cotwatch.importers.playlist import SensorFile, play
from cotwatch.schema.inputs import Reading
from cotwatch.schema.settings import PROFILES, SensorKind
from cotwatch.study import marks
from cotwatch.study.scores import PauseScore, RateScore
from cotwatch_drivers.sim import Infant, Script
from evaluation import methods
from evaluation.runs import Frames, Run, film, run_readings, score_rate

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
"""Beside the checkout, since the recordings' licences keep them out of it."""

CLIPS = {
    "infant-video/baby.mp4": (SensorKind.CAMERA, "neonate", 32.0),
    "thermal-breathing/adult-face.mp4": (SensorKind.LEPTON, "adult", 13.9),
}
"""Each with its model-labelled rate."""
ROOMS = {"lepton/*.npz": SensorKind.LEPTON, "grideye/empty-*.npz": SensorKind.GRIDEYE}
_UNTIMED_FRAMES_PER_S = 25.0  # of the nostril traces, which only number their frames


def frames_of(path: Path, kind: SensorKind) -> Frames:
    return ((reading.t, reading.pixels) for reading in readings_of(path, kind))


def readings_of(path: Path, kind: SensorKind) -> Iterator[Reading]:
    played = play([SensorFile(kind, kind, path)], _UNTIMED_FRAMES_PER_S)
    return (Reading(sensor, frame.t, frame.pixels, True, frame.picture_type) for sensor, frame in played)


def replay(path: Path, kind: SensorKind, profile: str = "neonate") -> Run:
    return run_readings(kind, readings_of(path, kind), profile)


def compare_clip(data: Path, name: str) -> dict[str, RateScore]:
    kind, profile, per_min = CLIPS[name]
    if profile == "adult":  # the published selection is for an infant's band
        return {methods.OURS: score_rate(replay(data / name, kind, profile), lambda t: per_min)}
    return methods.breathing(kind, frames_of(data / name, kind), lambda t: per_min)


def compare_nostril(path: Path) -> dict[str, RateScore]:
    """Against the rate that cotwatch reads from the belt beside it."""
    belt = replay(path.with_name(path.name.replace("thermal", "belt")), SensorKind.WAVEFORM, "adult")
    truth = {vitals.t: vitals.rr.value for vitals in belt.vitals}.get
    return methods.breathing(
        SensorKind.WAVEFORM, frames_of(path, SensorKind.WAVEFORM), truth, profile="adult"
    )


def room_trial(path: Path, kind: SensorKind) -> tuple[int, int, int, str]:
    """Its seconds, cotwatch's rates and pauses, and the published method's rates."""
    result = replay(path, kind)
    rates = list(methods.published_breathing(kind, frames_of(path, kind), "neonate")[0].values())
    return (
        len(result.vitals),
        len(result.rates()),
        len(result.pauses()),
        f"in every window, {min(rates):.0f}-{max(rates):.0f} /min",
    )


def preterm_files(data: Path) -> list[Path]:
    return sorted(data.glob("preterm-breathing/infant?-?.csv"))


def marked_rate(path: Path, window_s: float) -> methods.Truth:
    """From the breaths that are marked beside that waveform."""
    marks_s = np.loadtxt(path.with_suffix(".breaths.csv"), skiprows=1)

    def rate(t: float) -> float | None:
        per_min = marks.marked_rate(marks_s, t, window_s)
        return None if np.isnan(per_min) else per_min

    return rate


def preterm_scene(path: Path, kind: SensorKind, seed: int) -> tuple[Frames, methods.Truth]:
    """A picture `kind` films the waveform on a simulated chest."""
    truth = marked_rate(path, PROFILES["neonate"].rate_window_s)
    if kind is SensorKind.WAVEFORM:
        return frames_of(path, kind), truth
    times_s, values = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    return film(Infant(Script(duration_s=times_s[-1], waveform=(times_s, values)), seed), kind), truth


def compare_preterm(
    path: Path, kind: SensorKind = SensorKind.WAVEFORM, seed: int = 0
) -> dict[str, RateScore]:
    return methods.breathing(kind, *preterm_scene(path, kind, seed))


def compare_preterm_pauses(path: Path) -> dict[str, PauseScore]:
    """They hold none."""
    return methods.pauses(SensorKind.WAVEFORM, frames_of(path, SensorKind.WAVEFORM), [])
