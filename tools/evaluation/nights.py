"""Realistic nights in furnished rooms, and obstructions between a restless infant's movements."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from cotwatch.core.monitor import Monitor
from cotwatch.schema.inputs import Input, Reading
from cotwatch.schema.messages import Alarm, Command, Event, Priority
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch.study.scores import RateScore
from cotwatch_drivers.sim import Infant, Room, Script, Span, camera_frames, lepton_frames
from cotwatch_drivers.sim.carer import CARRY_S
from cotwatch_drivers.sim.night import draw_night
from cotwatch_drivers.sim.script import AirflowSite
from cotwatch_drivers.sim.sensors import LEPTON_SHAPE, pixel_of
from evaluation import real
from evaluation.conditions import CONDITIONS, Story, conditions_for
from evaluation.rooms import generator
from evaluation.runs import AIRFLOW_K, Frames, Run, run, score_rate

Sensor = Literal["thermal", "colour"]
Moment = Literal["after a squirm", "in an arm's wave"]

NIGHT_S = 1800.0
_SETTLING_S = 8.0  # after a movement
_REFOUND_S = 6.0  # what it takes to find the chest after a movement, and to see two breaths
_LONGEST_DELAY_S = 26.0
_SHUTTER_EVERY_S = 180.0  # a Lepton's default
_NOSTRILS_K = 0.8  # assumed: they are smaller than a patch on the sheet, and swing more
_RECORDED_EVERY = 4  # of the seeds
_STILL_TRUE_S = {"bradypnea": 60.0}  # after an apnea; its minute holds the apnea
_NO_ROOM = ("squirm", "sucking", "slow-heart", "second-view", "frozen", "in-apnea")


class Night(NamedTuple):
    sensor: Sensor
    infant: Infant
    room: Room
    condition: str
    apneas: list[Span]
    airflow_k: float

    @property
    def kind(self) -> SensorKind:
        return SensorKind.LEPTON if self.sensor == "thermal" else SensorKind.CAMERA

    @property
    def away(self) -> list[Span]:
        return [Span(s.start_s - CARRY_S, s.duration_s + 2 * CARRY_S) for s in self.infant.script.absences]

    def inputs(self) -> Iterator[Input]:
        """A camera cannot know an empty bed, so its box is put on standby as the manual says."""
        commands = [
            each
            for span in self.away * (self.sensor == "colour")
            for each in ((span.start_s, Command("standby")), (span.end_s, Command("resume")))
        ]
        for t, pixels in self._frames():
            if commands and commands[0][0] <= t:
                yield commands.pop(0)[1]
            yield Reading(self.sensor, t, pixels)

    def _frames(self) -> Frames:
        if self.sensor == "colour":
            return camera_frames(self.infant, room=self.room)
        times_s = np.arange(_SHUTTER_EVERY_S, self.infant.script.duration_s, _SHUTTER_EVERY_S).tolist()
        shutters = [Span(t, 1.5) for t in times_s]
        return lepton_frames(self.infant, shutters=shutters, airflow_k=self.airflow_k, room=self.room)


class FalseAlarm(NamedTuple):
    """One of medium or high priority outside an apnea."""

    name: str
    t: float
    hidden_recovery: bool
    """It is for a true short pause, and the body or a carer has hidden the breaths since."""


class NightTrial(NamedTuple):
    false_alarms: list[FalseAlarm]
    apneas: list[str]
    """For each: `apnea`, `technical` or `silent`."""
    calm: RateScore
    """Where the rate has a truth, from 8 s after the body or a carer moved."""
    rated: Counter[bool]
    """The seconds in bed."""
    flow_visible: Counter[bool]
    """The seconds from 8 s after the body, the head or a carer moved. Only for airflow in view."""
    events: dict[str, Counter[tuple[bool, bool]]]
    """By kind, the seconds in bed: whether it went on, and whether an event covered it."""


class ObstructionTrial(NamedTuple):
    in_view: bool
    """Whether the airflow's place lies in the picture."""
    visible: bool
    alarm_after_s: float | None


def night(sensor: Sensor, seed: int, data: Path = real.DATA, duration_s: float = NIGHT_S) -> Night:
    rng = generator(seed, "night", sensor)
    script, apneas = draw_night(duration_s, rng)
    if seed % _RECORDED_EVERY == 0:
        script = _recorded(script, apneas, data, rng)
    story = Story(sensor, rng, Span(duration_s / 2, 1))
    story.script = script
    condition = str(
        rng.choice([name for name in conditions_for(sensor) if not any(w in name for w in _NO_ROOM)])
    )
    CONDITIONS[condition](story)
    in_view = sensor == "thermal" and rng.random() < 0.7  # never in 4 of Lorato's 15 infants
    infant = Infant(script, int(rng.integers(2**31)))
    return Night(sensor, infant, story.room, condition, apneas, in_view * _airflow_k(script))


def night_trial(sensor: Sensor, data: Path, seed: int) -> NightTrial:
    shown = night(sensor, seed, data)
    monitor = Monitor(Settings(), {sensor: shown.kind})
    return judge(shown, Run([message for item in shown.inputs() for message in monitor.take(item)]))


def judge(shown: Night, result: Run) -> NightTrial:
    script, alarms = shown.infant.script, _alarm_spans(result)
    unrest = _settling([Span(0, _SETTLING_S), *script.squirms, *script.hands, *shown.away, *shown.apneas])
    not_calm, turning = unrest + _settling(script.pauses), unrest + _settling(script.head_turns)
    in_bed = [vitals for vitals in result.vitals if not _any(shown.away, vitals.t)]
    calm = [vitals for vitals in in_bed if shown.airflow_k and not _any(turning, vitals.t)]
    flowing = [vitals for vitals in calm if _airflow_is_in_view(shown.infant, vitals.t)]
    sucking = [Span(span.start_s, span.duration_s + 6) for span in script.sucking]  # with the rests between
    truths = {"motion": script.squirms, "limb_motion": [*script.arm_waves, *script.kicks], "sucking": sucking}
    claims = {kind: _event_spans(result, kind) for kind in truths}
    return NightTrial(
        [
            FalseAlarm(name, span.start_s, name == "apnea" and _recovery_is_hidden(script, span.start_s))
            for name, span in alarms
            if not _is_true(name, span.start_s, shown.apneas)
        ],
        [_verdict(apnea, alarms) for apnea in shown.apneas],
        score_rate(result, lambda t: None if _any(not_calm, t) else shown.infant.true_rate_per_min(t)),
        Counter(vitals.rr.value is not None for vitals in in_bed),
        Counter(v.flow == "visible" for v in flowing),
        {
            kind: Counter((_any(truths[kind], v.t), _any(claims[kind], v.t)) for v in in_bed)
            for kind in truths
        },
    )


def obstruction_scene(site: AirflowSite, moment: Moment, seed: int) -> tuple[Infant, Frames]:
    """It starts 8-15 s after a squirm, and lasts 30 s. Its effort dips or not, and then grows."""
    rng = generator(seed, site, moment)
    squirm = Span(rng.uniform(15, 20), rng.uniform(4, 10))
    blocked = Span(squirm.end_s + rng.uniform(_SETTLING_S, 15), 30)
    arm = Span(blocked.start_s - rng.uniform(2, 7), rng.uniform(10, 25))
    efforts = zip((0, 4, 20), (1, rng.uniform(0.7, 1), rng.uniform(1, 2)), strict=True)
    script = replace(
        draw_night(1, rng).script,  # for its body and its breaths
        duration_s=blocked.end_s,
        squirms=[squirm],
        obstructions=[blocked],
        airflow_site=site,
        arm_waves=[arm] * (moment == "in an arm's wave"),
        depths=[(blocked.start_s + after_s, effort) for after_s, effort in efforts],
    )
    infant = Infant(script, int(rng.integers(2**31)))
    return infant, lepton_frames(infant, airflow_k=_airflow_k(script))


def obstruction_trial(site: AirflowSite, moment: Moment, seed: int) -> ObstructionTrial:
    infant, frames = obstruction_scene(site, moment, seed)
    result, start_s = run(SensorKind.LEPTON, frames), infant.script.obstructions[0].start_s
    visible = result.vitals[int(start_s) - 1].flow == "visible"
    alarm_after_s = next((t - start_s for t in result.starts_s("apnea")), None)
    return ObstructionTrial(_airflow_is_in_view(infant, start_s), visible, alarm_after_s)


def _airflow_is_in_view(infant: Infant, t: float) -> bool:
    plume, (height, width) = infant.plume(t), LEPTON_SHAPE
    middle = pixel_of((plume.start + plume.end) / 2, infant, "lepton")
    return 0 <= middle.real <= width - 1 and 0 <= middle.imag <= height - 1


def _recovery_is_hidden(script: Script, alarm_s: float) -> bool:
    """Whether the body has not lain still for `_REFOUND_S` between some recent pause and the alarm."""
    hiding = [
        Span(s.start_s - _REFOUND_S, s.duration_s + _REFOUND_S) for s in (*script.squirms, *script.hands)
    ]
    return any(
        all(_any(hiding, t) for t in np.arange(pause.end_s, alarm_s - _REFOUND_S, 0.25))
        for pause in script.pauses
        if alarm_s - _LONGEST_DELAY_S < pause.end_s and pause.start_s < alarm_s
    )


def _airflow_k(script: Script) -> float:
    return _NOSTRILS_K if script.airflow_site == "nostrils" else AIRFLOW_K


def _recorded(script: Script, apneas: Sequence[Span], data: Path, rng: np.random.Generator) -> Script:
    """A real waveform moves the chest, forwards and backwards in turn. It is held in the apneas."""
    paths = [*real.preterm_files(data), *sorted(data.glob("infant-belts/abdomen.csv")) * 5]
    if not paths:
        return script
    times_s, values = np.loadtxt(paths[rng.integers(len(paths))], delimiter=",", skiprows=1, unpack=True)
    step_s = float(np.median(np.diff(times_s)))
    new_s = np.arange(0, script.duration_s + 1, step_s)
    held = [(0.0, 1.0)]
    for apnea in apneas:
        held += [(apnea.start_s - 0.5, 1), (apnea.start_s, 0), (apnea.end_s, 0), (apnea.end_s + 0.5, 1)]
    waveform = new_s, np.resize(np.concatenate([values, values[::-1]]), len(new_s))
    return replace(script, waveform=waveform, pauses=(), depths=held)


def _alarm_spans(result: Run) -> list[tuple[str, Span]]:
    """While each had at least medium priority."""
    spans, since = [], dict[str, float]()
    for alarm in (each for each in result.messages if isinstance(each, Alarm)):
        if alarm.active and alarm.priority is not Priority.LOW:
            since.setdefault(alarm.name, alarm.t)
        elif alarm.name in since:
            start_s = since.pop(alarm.name)
            spans.append((alarm.name, Span(start_s, alarm.t - start_s)))
    return spans + [(name, Span(start_s, np.inf)) for name, start_s in since.items()]


def _event_spans(result: Run, kind: str) -> list[Span]:
    ends = (m for m in result.messages if isinstance(m, Event) and m.kind == kind and m.phase == "end")
    return [Span(end.onset, end.duration or 0) for end in ends]


def _is_true(name: str, t: float, apneas: Sequence[Span]) -> bool:
    return any(each.start_s < t < each.end_s + _STILL_TRUE_S.get(name, _SETTLING_S) for each in apneas)


def _verdict(apnea: Span, alarms: list[tuple[str, Span]]) -> str:
    names = {name for name, span in alarms if span.start_s < apnea.end_s + 1 and span.end_s > apnea.end_s}
    return "apnea" if "apnea" in names else "technical" if names else "silent"


def _settling(spans: Sequence[Span]) -> list[Span]:
    return [Span(span.start_s, span.duration_s + _SETTLING_S) for span in spans]


def _any(spans: Sequence[Span], t: float) -> bool:
    return any(span.holds(t) for span in spans)
