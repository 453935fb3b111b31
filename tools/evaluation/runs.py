"""Runs frames through the monitor, and sorts what it said."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.monitor import Monitor
from cotwatch.schema.inputs import Reading
from cotwatch.schema.messages import Alarm, Event, Message, Vitals
from cotwatch.schema.settings import PROFILES, SensorKind, Settings
from cotwatch.study.scores import RateScore
from cotwatch_drivers.sim import Infant, Span, camera_frames, grideye_frames, lepton_frames
from evaluation.tables import Tone

Frames = Iterable[tuple[float, NDArray[Any]]]

AIRFLOW_K = 0.3
GRIDEYE_AIRFLOW_K = 1.4  # at the spot's very middle, which leaves about 1 K in the best pixels
_BELT_NOISE = 0.03  # of a breath


@dataclass
class Run:
    messages: list[Message]

    @property
    def vitals(self) -> list[Vitals]:
        return [message for message in self.messages if isinstance(message, Vitals)]

    def rates(self, start_s: float = 0.0, end_s: float = float("inf"), vital: str = "rr") -> list[float]:
        return [value for v in self.vitals if (value := getattr(v, vital).value) and start_s <= v.t <= end_s]

    def pauses(self, phase: str = "start") -> list[Event]:
        return [m for m in self.messages if isinstance(m, Event) and m.kind == "pause" and m.phase == phase]

    def alarms(self, name: str) -> list[Alarm]:
        """The alarm's changes, without its state at start-up."""
        return [m for m in self.messages if isinstance(m, Alarm) and m.name == name][1:]

    def starts_s(self, name: str) -> list[float]:
        """When the alarm became active. A change of priority is no new start."""
        changes = self.alarms(name)
        return [
            now.t
            for was, now in zip([None, *changes], changes, strict=False)
            if now.active and not (was and was.active)
        ]


def run(kind: SensorKind, frames: Frames, profile: str = "neonate") -> Run:
    return run_readings(kind, (Reading(kind.value, t, pixels) for t, pixels in frames), profile)


def run_readings(kind: SensorKind, readings: Iterable[Reading], profile: str = "neonate") -> Run:
    """Of one sensor, which is named after its kind."""
    monitor = Monitor(Settings(profile=PROFILES[profile]), {kind.value: kind})
    result = Run([message for reading in readings for message in monitor.take(reading)])
    if faults := result.alarms("system_fault"):  # or else a crash would pass for a scene without numbers
        raise RuntimeError(faults[0].text)
    return result


def film(
    infant: Infant,
    kind: SensorKind,
    gaps: Sequence[Span] = (),
    airflow_k: float = 0.0,
    tone: Tone | None = None,
) -> Iterator[tuple[float, NDArray[Any]]]:
    """A simulated sensor's frames. `gaps` are shutter events on a Lepton, and lost frames on the others."""
    frames: Frames
    if kind is SensorKind.LEPTON:
        return lepton_frames(infant, shutters=gaps, freeze=bool(infant.seed % 2), airflow_k=airflow_k)
    if kind is SensorKind.WAVEFORM:
        times_s, rng = (
            np.arange(0, infant.script.duration_s, 0.04).tolist(),
            np.random.default_rng(infant.seed),
        )
        frames = ((t, infant.chest_height(t) + rng.normal(0, _BELT_NOISE, 1)) for t in times_s)
    elif kind is SensorKind.CAMERA:
        frames = camera_frames(infant, skin=tone)
    else:
        frames = grideye_frames(infant, airflow_k=airflow_k)
    return ((t, pixels) for t, pixels in frames if not any(gap.holds(t) for gap in gaps))


def score_rate(
    result: Run, truth: Callable[[float], float | None], start_s: float = 0.0, vital: str = "rr"
) -> RateScore:
    scored = [vitals for vitals in result.vitals if vitals.t >= start_s]
    rates = np.array([getattr(vitals, vital).value for vitals in scored], float)
    return RateScore.of(rates, np.array([truth(vitals.t) for vitals in scored], float))
