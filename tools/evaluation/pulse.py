"""The pulse: real recordings beside the published methods, and simulated scenes."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from cotwatch.schema.messages import Priority
from cotwatch.schema.settings import SensorKind
from cotwatch.study.scores import RateScore
from cotwatch_drivers.sim import Infant, Lamp, Script, Span, camera_frames
from evaluation.methods import Truth
from evaluation.pulse_comparison import Comparison, compare
from evaluation.real import frames_of, replay
from evaluation.runs import Run, run, score_rate
from evaluation.tables import Tone

REAL_SETS = {
    "adult faces": "adult-faces/*.mp4",
    "macaques": "fast-pulse/macaque[1358].csv",
    "macaques with hardly any pulse": "fast-pulse/macaque*[2r].csv",
}
PULSELESS: dict[str, tuple[dict[str, Any], Lamp]] = {
    "doll": ({"pulse_share": 0}, Lamp()),
    "doll that breathes like a clock, at night": ({"pulse_share": 0, "irregularity": 0}, Lamp(infrared=True)),
    "doll under flicker": ({"pulse_share": 0}, Lamp(flicker_share=0.01)),
    "doll that is moved under flicker": (
        {"pulse_share": 0, "squirms": [Span(12, 6)]},
        Lamp(flicker_share=0.02),
    ),
    "empty bed": ({"empty": True}, Lamp()),
    "empty bed under flicker": ({"empty": True}, Lamp(flicker_share=0.01)),
    "darkness": ({}, Lamp(off=[Span(0, np.inf)])),
}
_WINDOW_S = 10.0


class FallTrial(NamedTuple):
    alarms: int
    alarm_after_s: float | None
    """From the moment when the pulse passed 100."""
    doubled: int
    """Seconds that read near twice the new rate."""
    any_alarm_after_s: float | None
    """Of `bradycardia`, or `no_pulse_signal` at medium priority."""


class VanishingTrial(NamedTuple):
    bradycardia: bool
    said_falling: bool


def real_trial(path: Path) -> RateScore:
    result, truth = _real_run(path)
    return score_rate(result, truth, vital="hr")


def compare_real(path: Path) -> Comparison:
    times_s, frames = map(np.array, zip(*frames_of(path, SensorKind.CAMERA), strict=True))
    colours = _face_patches(frames) if path.suffix == ".mp4" else frames[:, 0].astype(float)
    result, truth = _real_run(path)
    return compare(result, colours, (len(times_s) - 1) / times_s[-1], truth, profile=_profile_of(path))


def _real_run(path: Path) -> tuple[Run, Truth]:
    result = replay(path, SensorKind.CAMERA, _profile_of(path))
    if path.suffix == ".mp4":
        return result, _finger(path.with_suffix(".ppg.csv"))
    return result, _reference(path.with_suffix(".ref.csv"))


def _profile_of(path: Path) -> str:
    """The videos are of adults, and a macaque's pulse is as fast as a newborn's."""
    return "adult" if path.suffix == ".mp4" else "neonate"


def rate_trial(tone: Tone | None, lamp: Lamp, seed: int, duration_s: float = 60) -> RateScore:
    infant = _steady_infant(seed, duration_s)
    result = run(SensorKind.CAMERA, camera_frames(infant, skin=tone, lamp=lamp))
    return score_rate(result, infant.true_pulse_per_min, _WINDOW_S, vital="hr")


def compare_simulated(tone: Tone | None, lamp: Lamp, seed: int) -> Comparison:
    """The published methods are told where the skin is."""
    infant = _steady_infant(seed, 60)
    film = list(camera_frames(infant, skin=tone, lamp=lamp))
    skin = np.array([pixels for _, pixels in film])[:, _skin_of(infant)]
    colours = np.stack([part.mean(axis=1) for part in np.array_split(skin, 9, axis=1)], axis=1)
    fs = (len(film) - 1) / film[-1][0]
    return compare(run(SensorKind.CAMERA, film), colours, fs, infant.true_pulse_per_min, _WINDOW_S)


def fall_trial(seed: int) -> FallTrial:
    """From 150 to 72 in 8 s."""
    _, result = _watch(seed, Lamp(), duration_s=51, beats_per_min=[(20, 150), (28, 72)])
    starts_s = result.starts_s("bradycardia")
    doubled = sum(abs(per_min - 144) < 10 for per_min in result.rates(30, vital="hr"))
    firsts_s = (min(each, default=None) for each in (starts_s, starts_s + worrying_losses_s(result)))
    slow_s, any_s = (t and t - (20 + 8 * 50 / 78) for t in firsts_s)
    return FallTrial(len(starts_s), slow_s, doubled, any_s)


def vanishing_trial(seed: int) -> VanishingTrial:
    """The skin shows a pulse of 150 for 20 s, and then none for 30 s."""
    infant = _infant(seed, duration_s=50)
    doll = Infant(replace(infant.script, pulse_share=0), seed)
    before = itertools.takewhile(lambda frame: frame[0] < 20, camera_frames(infant))
    result = run(SensorKind.CAMERA, itertools.chain(before, camera_frames(doll, start_s=20)))
    return VanishingTrial(bool(result.starts_s("bradycardia")), bool(worrying_losses_s(result)))


def worrying_losses_s(result: Run) -> list[float]:
    alarms = result.alarms("no_pulse_signal")
    return [alarm.t for alarm in alarms if alarm.active and alarm.priority is not Priority.LOW]


def slow_apnea_trial(seed: int) -> float | None:
    """The alarm's delay in a pause whose pulse falls to 80 between its second and eighth second."""
    _, result = _watch(
        seed, Lamp(), duration_s=46, pauses=[Span(20, 30)], beats_per_min=[(22, 150), (28, 80)]
    )
    return next((start_s - 20 for start_s in result.starts_s("apnea")), None)


def pulseless_trial(scene: str, seed: int, duration_s: float = 60) -> int:
    """How many numbers were made up: any pulse, and any breathing in an empty bed."""
    story, lamp = PULSELESS[scene]
    infant, result = _watch(seed, lamp, duration_s=duration_s, **story)
    return len(result.rates(vital="hr")) + len(result.rates()) * infant.script.empty


def _watch(seed: int, lamp: Lamp, **story: Any) -> tuple[Infant, Run]:
    infant = _infant(seed, **story)
    return infant, run(SensorKind.CAMERA, camera_frames(infant, lamp=lamp))


def _infant(seed: int, **story: Any) -> Infant:
    rng = np.random.default_rng(seed)
    usual = {
        "breaths_per_min": rng.uniform(25, 80),
        "pulse_share": rng.uniform(0.002, 0.004),
        "heartbeat_share": 0,
    }
    return Infant(Script(**{**usual, **story}), seed)


def _steady_infant(seed: int, duration_s: float) -> Infant:
    per_min = np.random.default_rng([seed, 1]).uniform(90, 200)
    return _infant(seed, duration_s=duration_s, beats_per_min=[(0, per_min)])


def _skin_of(infant: Infant) -> NDArray[np.bool_]:
    """Where a huge pulse would change the picture, less the rim, which moves."""
    plain, flushed = (
        np.array([pixels for _, pixels in camera_frames(Infant(script, infant.seed))], float)
        for script in (replace(infant.script, duration_s=1, pulse_share=share) for share in (0, 0.5))
    )
    return np.asarray(ndimage.binary_erosion(np.abs(flushed - plain).max(axis=(0, 3)) > 5))


def _finger(path: Path) -> Callable[[float], float | None]:
    times_s, ppg = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    fs = 1 / np.diff(times_s).mean()
    wave = signal.sosfiltfilt(signal.butter(2, (0.7, 2.8), "bandpass", fs=fs, output="sos"), ppg)
    beats_s = times_s[signal.find_peaks(wave, distance=fs / 3, prominence=wave.std() / 2)[0]]

    def rate(t: float) -> float | None:
        recent_s = beats_s[(beats_s > t - _WINDOW_S) & (beats_s <= t)]
        return float(60 / np.diff(recent_s).mean()) if len(recent_s) > 1 else None

    return rate


def _reference(path: Path) -> Callable[[float], float]:
    times_s, rates = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    return lambda t: float(np.interp(np.linspace(t - _WINDOW_S, t, 11), times_s, rates).mean())


def _face_patches(frames: NDArray[np.uint8]) -> NDArray[np.float64]:
    """3×3 patches of the face's middle (King's region C), in the box of the largest skin-coloured blob."""
    red, green, blue = np.median(frames[::30], axis=0).transpose(2, 0, 1)
    blobs = ndimage.label(
        ndimage.binary_opening((red > 1.08 * green) & (red > blue) & (red > 90), iterations=2)
    )[0]
    rows, columns = ndimage.find_objects(blobs)[np.bincount(blobs.ravel())[1:].argmax()]
    face = frames[:, rows, columns]
    height, width = face.shape[1:3]
    face = face[:, height // 10 : height - height // 10, width // 5 : width - width // 5]
    cells = [cell for row in np.array_split(face, 3, axis=1) for cell in np.array_split(row, 3, axis=2)]
    return np.stack([cell.mean(axis=(1, 2)) for cell in cells], axis=1)
