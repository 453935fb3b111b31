"""Apneas in furnished rooms: the scenes with their truth, and how the monitor does on each."""

import heapq
import itertools
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.monitor import Monitor
from cotwatch.schema.messages import Alarm, Priority
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch.study.scores import RateScore
from cotwatch_drivers.sim import Infant, Room, Span, camera_frames, lepton_frames
from evaluation import puppets
from evaluation.conditions import CONDITIONS, SENSORS, Sensor, Story, conditions_for
from evaluation.real import DATA
from evaluation.runs import AIRFLOW_K, Frames, Run, score_rate

__all__ = ["CONDITIONS", "SENSORS", "Scene", "Trial", "conditions_for", "scene", "trial"]

ALARM_DUE_S = 30.0
"""After the last breath or movement."""
_START_UP_S = 55.0  # no alarm is due before this
_NO_RATE_FROM_S = 8.0  # into an apnea
_FIRST_RATE_S = 15.0
_SETTLING_S = 8.0  # after a squirm
_STEP_S = 0.25


class Footage(NamedTuple):
    kind: SensorKind
    frames: Callable[[], Frames]
    """Renders them anew, and the same, at each call."""


@dataclass(frozen=True, kw_only=True)
class Scene:
    views: Mapping[str, Footage]
    infant: Infant
    room: Room
    apnea: Span
    still_s: float
    """From this time to the apnea's end, the infant neither breathes nor squirms, and no hands are on it."""
    scored: Span
    """The rate is scored in it, except in a squirm and just after."""
    puppet: str | None = None

    @property
    def kinds(self) -> dict[str, SensorKind]:
        return {name: view.kind for name, view in self.views.items()}

    @property
    def due_s(self) -> float:
        """From then on, to have no alarm is a silent miss."""
        return max(self.still_s + ALARM_DUE_S, _START_UP_S)

    def frames(self) -> Iterator[tuple[str, float, NDArray[Any]]]:
        """Of all views in order of time, as `Monitor.feed` takes them."""
        named = [zip(itertools.repeat(name), view.frames()) for name, view in self.views.items()]
        return ((name, t, pixels) for name, (t, pixels) in heapq.merge(*named, key=lambda each: each[1][0]))

    def true_rate_per_min(self, t: float) -> float | None:
        """None when the rate is not scored."""
        unrest = any(span.start_s <= t < span.end_s + _SETTLING_S for span in self.infant.script.squirms)
        return self.infant.true_rate_per_min(t) if self.scored.holds(t) and not unrest else None


class Trial(NamedTuple):
    silent: bool
    """At some time when an alarm was due, none of at least medium priority was active."""
    delay_s: float | None
    """Of `apnea`, from `Scene.still_s`."""
    rates_in_apnea: int
    score: RateScore
    false_alarms: list[str]
    in_view: bool
    """False for a frozen picture. That is a lost signal, whose right alarm is a technical one."""


def scene(sensor: Sensor, condition: str, seed: int, data: Path = DATA) -> Scene:
    if condition not in conditions_for(sensor):
        raise ValueError(f"{sensor} has no condition {condition!r}")
    story = Story(sensor, generator(seed, sensor, condition))
    CONDITIONS[condition](story)
    return staged(story, data)


def trial(sensor: Sensor, condition: str, seed: int, data: Path = DATA) -> Trial:
    shown = scene(sensor, condition, seed, data)
    return judge(shown, watch(shown))


def generator(seed: int, *names: str) -> np.random.Generator:
    """Another for each name, so that a few seeds still give many bodies and rates."""
    return np.random.default_rng([seed, *(zlib.crc32(name.encode()) for name in names)])


def staged(story: Story, data: Path = DATA, puppet: str | None = None) -> Scene:
    rng, script, room, apnea = story.rng, story.script, story.room, story.apnea
    infant = Infant(script, int(rng.integers(2**31)))
    if story.sensor == "puppet":
        puppet = puppet or _cast(story)
        first = Footage(SensorKind.CAMERA, partial(puppets.puppet_frames, data, puppet, infant, room=room))
    else:
        first = footage(story.sensor, infant, room, airflow_k=AIRFLOW_K * int(rng.integers(2)))
    views: dict[str, Footage] = {story.sensor: first}
    if story.other_room:
        nobody = Infant(replace(script, empty=True, hands=()), infant.seed)
        views["second"] = footage(
            "thermal" if rng.random() < 0.5 else "colour", nobody, story.other_room, view=1
        )
    unrest = [span.end_s for span in (*script.squirms, *script.hands) if span.start_s < apnea.end_s]
    seen_until_s = min([apnea.start_s, *(span.start_s for span in room.frozen)])
    return Scene(
        views=views,
        infant=infant,
        room=room,
        apnea=apnea,
        still_s=max([apnea.start_s, *unrest]),
        scored=Span(_FIRST_RATE_S, seen_until_s - _FIRST_RATE_S),
        puppet=puppet,
    )


def footage(sensor: Sensor, infant: Infant, room: Room, *, view: int = 0, airflow_k: float = 0.0) -> Footage:
    """Of the virtual infant."""
    if sensor == "thermal":
        return Footage(
            SensorKind.LEPTON, partial(lepton_frames, infant, view=view, airflow_k=airflow_k, room=room)
        )
    return Footage(SensorKind.CAMERA, partial(camera_frames, infant, view=view, room=room))


def _cast(story: Story) -> str:
    """The infant in half of the scenes. A close-up serves only where nothing happens beside the chest."""
    room, script = story.room, story.script
    wide = room.things or room.adult or room.resting_hands or room.mount or script.sucking or script.squirms
    others = [name for name, clip in puppets.CLIPS.items() if name != "baby" and (clip.chin or not wide)]
    return "baby" if story.rng.random() < 0.5 else str(story.rng.choice(others))


def watch(shown: Scene, monitor: Monitor | None = None) -> Run:
    monitor = monitor or Monitor(Settings(), shown.kinds)
    return Run([message for frame in shown.frames() for message in monitor.feed(*frame)])


def judge(shown: Scene, result: Run) -> Trial:
    apnea = shown.apnea
    raised_s = [t for t in result.starts_s("apnea") if apnea.holds(t)]
    # A puppet has no pulse, and nor has an infant whose heart is to slow.
    names = {each.name for each in result.messages if isinstance(each, Alarm)} - {"no_pulse_signal"}
    return Trial(
        silent=bool(silent_times_s(shown, result)),
        delay_s=raised_s[0] - shown.still_s if raised_s else None,
        rates_in_apnea=len(result.rates(apnea.start_s + _NO_RATE_FROM_S, apnea.end_s)),
        score=score_rate(result, shown.true_rate_per_min),
        false_alarms=[
            name for name in sorted(names) for t in result.starts_s(name) if t < shown.scored.end_s
        ],
        in_view=not shown.room.frozen,
    )


def silent_times_s(shown: Scene, result: Run) -> list[float]:
    return [t for t, names in alarms_over(result, shown.due_s, shown.apnea.end_s) if not names]


def alarms_over(result: Run, start_s: float, end_s: float) -> Iterator[tuple[float, set[str]]]:
    """Four times a second, the active alarms of at least medium priority."""
    changes = [each for each in reversed(result.messages) if isinstance(each, Alarm)]
    latest: dict[str, Alarm] = {}
    for t in np.arange(start_s, end_s, _STEP_S).tolist():
        while changes and changes[-1].t <= t:
            change = changes.pop()
            latest[change.name] = change
        yield t, {name for name, each in latest.items() if each.active and each.priority is not Priority.LOW}
