"""Scenes with a verdict of their own: no infant, no breath yet, a restart, a struggle, too few breaths."""

import itertools
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from cotwatch.core.monitor import Monitor
from cotwatch.schema.messages import Alarm, Category
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch_drivers.sim import Codec, Infant, Room, Span, lepton_frames
from evaluation import rooms
from evaluation.conditions import CONDITIONS, Sensor, Story
from evaluation.real import DATA
from evaluation.rooms import Footage, Scene, Trial
from evaluation.runs import AIRFLOW_K, Run

ColdLepton = Literal["beside it", "alone"]
"""One that looks past the bed while another sensor watches, or one whose infant is hardly warmer than it."""

_DOWN_S = 3.0  # between a stop and the restart
_FAINT_CONTRAST_K = 0.5
_SPARSE_FROM_S, _SPARSE_EVERY_S = 30.0, 19.0


class BreathlessTrial(NamedTuple):
    last_rate_s: float | None
    technical_alarm_s: float | None
    """The first `absent` or `no_breathing_signal`."""
    apneas: int


class RestartTrial(NamedTuple):
    alarmed_before: bool
    kept: bool
    """`apnea` was active from the restart to the apnea's end."""
    rates: int


class StruggleTrial(NamedTuple):
    airflow_seen: bool
    recovered: bool
    """A pause ended so during the obstruction."""
    silent: bool


class SparseTrial(NamedTuple):
    alarm_after_s: float | None
    """The first physiological one, from the first pause's start."""
    alarmed_at_end: bool


def empty_bed_scene(sensor: Sensor, condition: str, seed: int) -> Scene:
    story = Story(sensor, rooms.generator(seed, sensor, condition, "empty"), Span(0, 90))
    CONDITIONS[condition](story)
    story.act(empty=True, duration_s=story.apnea.end_s)
    return rooms.staged(story)


def breathless_start_scene(sensor: Sensor, seed: int, data: Path = DATA) -> Scene:
    story = Story(sensor, rooms.generator(seed, sensor, "breathless"), Span(-30, 120))
    CONDITIONS["slow-heart"](story)
    story.act(duration_s=story.apnea.end_s)
    return rooms.staged(story, data)


def empty_bed_trial(sensor: Sensor, condition: str, seed: int) -> BreathlessTrial:
    return _breathless(rooms.watch(empty_bed_scene(sensor, condition, seed)))


def breathless_start_trial(sensor: Sensor, seed: int, data: Path = DATA) -> BreathlessTrial:
    return _breathless(rooms.watch(breathless_start_scene(sensor, seed, data)))


def _breathless(result: Run) -> BreathlessTrial:
    return BreathlessTrial(
        max((vitals.t for vitals in result.vitals if vitals.rr.value), default=None),
        min(result.starts_s("absent") + result.starts_s("no_breathing_signal"), default=None),
        len(result.starts_s("apnea")),
    )


def restart_scene(sensor: Sensor, cold: ColdLepton | None, seed: int, data: Path = DATA) -> Scene:
    story = Story(sensor, rooms.generator(seed, sensor, "restart"), Span(30, 90))
    CONDITIONS["slow-heart"](story)
    shown = rooms.staged(story, data)
    if cold == "alone":
        frames = partial(lepton_frames, shown.infant, contrast_k=_FAINT_CONTRAST_K, airflow_k=AIRFLOW_K)
        return replace(shown, views={"cold": Footage(SensorKind.LEPTON, frames)})
    if cold == "beside it":
        nobody = Infant(replace(story.script, empty=True), shown.infant.seed)
        return replace(shown, views={**shown.views, "cold": rooms.footage("thermal", nobody, Room(), view=1)})
    return shown


def restart_trial(sensor: Sensor, cold: ColdLepton | None, seed: int, data: Path = DATA) -> RestartTrial:
    shown = restart_scene(sensor, cold, seed, data)
    stop_s, frames = shown.apnea.start_s + 28, shown.frames()
    old = Monitor(Settings(), shown.kinds)
    first = itertools.takewhile(lambda frame: frame[1] < stop_s, frames)
    before = Run([message for frame in first for message in old.feed(*frame)])
    new, zero_s = Monitor(Settings(), shown.kinds, old.checkpoint()), stop_s + _DOWN_S
    rest = ((name, t - zero_s, pixels) for name, t, pixels in frames if t >= zero_s)
    after = Run([message for frame in rest for message in new.feed(*frame)])
    end_s = shown.apnea.end_s - zero_s
    return RestartTrial(
        alarmed_before=all("apnea" in names for _, names in rooms.alarms_over(before, stop_s - 0.5, stop_s)),
        kept=all("apnea" in names for _, names in rooms.alarms_over(after, 0, end_s)),
        rates=len(after.rates(0, end_s)),
    )


def low_bit_rate_scene(seed: int, data: Path = DATA) -> Scene:
    story = Story("puppet", rooms.generator(seed, "low bit rate"))
    story.furnish(codec=Codec(kbit_per_s=100, key_frame_s=2))
    return rooms.staged(story, data, puppet="baby")


def low_bit_rate_trial(seed: int, data: Path = DATA) -> Trial:
    shown = low_bit_rate_scene(seed, data)
    return rooms.judge(shown, rooms.watch(shown))


def struggle_scene(seed: int) -> Scene:
    """Its `apnea` is the obstruction. In half of the scenes the struggle also moves the infant elsewhere."""
    rng = rooms.generator(seed, "struggle")
    story = Story("thermal", rng, Span(35, 75))
    struggle = Span(story.apnea.start_s + rng.uniform(8, 25), rng.uniform(10, 35))
    squirms = [Span(struggle.start_s, 4)] * (seed % 2)
    story.act(pauses=(), obstructions=[story.apnea], struggles=[struggle], squirms=squirms)
    shown = rooms.staged(story)
    view = rooms.footage("thermal", shown.infant, shown.room, airflow_k=AIRFLOW_K)
    return replace(shown, views={"thermal": view}, still_s=story.apnea.start_s)


def struggle_trial(seed: int) -> StruggleTrial:
    shown = struggle_scene(seed)
    result, blocked = rooms.watch(shown), shown.apnea
    return StruggleTrial(
        airflow_seen=[vitals.flow for vitals in result.vitals if vitals.t < blocked.start_s][-1] == "visible",
        recovered=any(end.outcome == "recovered" and blocked.holds(end.t) for end in result.pauses("end")),
        silent=bool(rooms.silent_times_s(shown, result)),
    )


def sparse_scene(sensor: Sensor, seed: int, data: Path = DATA) -> Scene:
    """Two breaths every 19 s, so that no pause is long enough for an apnea."""
    story = Story(sensor, rooms.generator(seed, sensor, "sparse"), Span(_SPARSE_FROM_S, 6 * _SPARSE_EVERY_S))
    per_min = story.rng.uniform(35, 70)
    starts_s = np.arange(story.apnea.start_s, story.apnea.end_s, _SPARSE_EVERY_S).tolist()
    pauses = [Span(start_s, _SPARSE_EVERY_S - 2 * 60 / per_min) for start_s in starts_s]
    story.act(duration_s=story.apnea.end_s, breaths_per_min=per_min, pauses=pauses, beats_per_min=[(0, 150)])
    return rooms.staged(story, data)


def sparse_trial(sensor: Sensor, seed: int, data: Path = DATA) -> SparseTrial:
    shown = sparse_scene(sensor, seed, data)
    result, end_s = rooms.watch(shown), shown.apnea.end_s
    alarms = [each for each in result.messages if isinstance(each, Alarm) and each.active]
    first_s = next((each.t for each in alarms if each.category is Category.PHYSIOLOGICAL), None)
    return SparseTrial(
        None if first_s is None else first_s - _SPARSE_FROM_S,
        all(names for _, names in rooms.alarms_over(result, end_s - _SPARSE_EVERY_S, end_s)),
    )
