"""The input that the benchmarks share."""

import heapq
import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch.schema.inputs import Reading
from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.sim import Infant, Script, Span, camera_frames, grideye_frames, lepton_frames

Film = Sequence[tuple[float, NDArray[Any]]]

STORY_S = 120
VIEWS = ("overview", "left", "right")
FULL_RIG = {
    **dict.fromkeys(VIEWS, SensorKind.LEPTON),
    "thermopile": SensorKind.GRIDEYE,
    "camera": SensorKind.CAMERA,
}


def infant(*, apnea: bool = False) -> Infant:
    """An arm waves, breathing pauses, and the body squirms to a new place."""
    pauses = [Span(40, 6), *[Span(75, 25)] * apnea]
    return Infant(
        Script(duration_s=STORY_S, arm_waves=[Span(25, 10)], pauses=pauses, squirms=[Span(52, 4)]), seed=1
    )


def views(subject: Infant) -> dict[str, Film]:
    """The first sees airflow."""
    return {
        name: list(lepton_frames(subject, view=view, airflow_k=0.4 * (view == 0)))
        for view, name in enumerate(VIEWS)
    }


def full_rig(subject: Infant) -> dict[str, Film]:
    return views(subject) | {
        "thermopile": list(grideye_frames(subject, airflow_k=1.4)),
        "camera": list(camera_frames(subject, shape=(240, 320), frames_per_s=20)),
    }


def readings(films: Mapping[str, Film], start_s: float = 0.0) -> Iterator[Reading]:
    streams = [zip(itertools.repeat(name), film) for name, film in films.items()]
    for name, (t, pixels) in heapq.merge(*streams, key=lambda item: item[1][0]):
        yield Reading(name, start_s + t, pixels)


def save(path: Path, film: Film, tellings: int = 1, *, compressed: bool = False) -> Path:
    times_s, frames = zip(*film, strict=True)
    t = np.concatenate([np.add(times_s, telling * STORY_S) for telling in range(tellings)])
    (np.savez_compressed if compressed else np.savez)(path, t=t, frames=np.array(frames * tellings))
    return path
