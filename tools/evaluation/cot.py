"""Simulated trials of what happens in the cot: obstructions, movement, hands, covers, and the Grid-EYE."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cotwatch.schema.messages import Alarm, State
from cotwatch.schema.settings import SensorKind
from cotwatch.study.scores import RateScore
from cotwatch_drivers.sim import Infant, Lamp, Script, Span, camera_frames
from cotwatch_drivers.sim.carer import CARRY_S
from evaluation.runs import AIRFLOW_K, GRIDEYE_AIRFLOW_K, Run, film, run, score_rate

_SETTLING_S = 8.0  # after a movement

HARD_APNEAS: dict[str, dict[str, Any]] = {
    "that starts in a squirm": {"squirms": [Span(19, 6)], "pauses": [Span(22, 45)]},
    "with sucking throughout": {"sucking": [Span(-1, 99)], "pauses": [Span(25, 42)]},
    "with a twitch every 15 s": {"twitches_s": [14, 29, 44, 59], "pauses": [Span(25, 42)]},
}
"""In each, the clock should start at 25 s."""


class TypeTrial(NamedTuple):
    visible: bool
    right_types: int
    """Of three."""
    alarm_after_s: float | None
    seconds: Counter[tuple[bool, bool]]
    """By whether airflow was obstructed, and whether an obstructive or mixed pause covered that time."""


class StateTrial(NamedTuple):
    seconds: Counter[tuple[State, bool]]
    """By the true state, and whether it was given."""
    rate_back_s: float | None


class RestlessTrial(NamedTuple):
    alarms: list[str]
    score: RateScore


def type_trial(seed: int) -> TypeTrial:
    """A central pause, an obstruction of 25 s, and a mixed pause in either order."""
    rng = np.random.default_rng([seed, 1])
    central, blocked = Span(25, rng.uniform(12, 16)), Span(55, 25)
    mixed = [Span(95, 7), Span(102, 7)][:: 1 if seed % 2 else -1]
    obstructions = [blocked, mixed[1]]
    _, result = _watch(
        SensorKind.LEPTON,
        seed,
        AIRFLOW_K,
        duration_s=118,
        pauses=[central, mixed[0]],
        obstructions=obstructions,
    )
    ends = result.pauses("end")
    right = sum(
        [end.type for end in ends if abs(end.onset - start_s) < 3] == [expected]
        for start_s, expected in ((25, "central"), (55, "obstructive"), (95, "mixed"))
    )
    claimed = [Span(end.onset, end.duration or 0) for end in ends if end.type in ("obstructive", "mixed")]
    times_s = [t for t in np.arange(0, 118, 0.25) if not mixed[0].holds(t)]
    seconds = Counter((_any(obstructions, t), _any(claimed, t)) for t in times_s)
    alarm_after_s = next((t - blocked.start_s for t in result.starts_s("apnea")), None)
    return TypeTrial(result.vitals[23].flow == "visible", right, alarm_after_s, seconds)


def state_trial(kind: SensorKind, seed: int) -> StateTrial:
    """A squirm, hands, and for a thermal view a minute's absence."""
    squirm, hands = Span(20, 10), Span(55, 20)
    absences = [Span(100, 60)] if kind is SensorKind.LEPTON else []
    duration_s = 195 if absences else 95
    _, result = _watch(kind, seed, duration_s=duration_s, squirms=[squirm], hands=[hands], absences=absences)
    carries = [Span(t, CARRY_S) for span in absences for t in (span.start_s - CARRY_S, span.end_s)]
    spans = {State.MOVING: [squirm], State.INTERVENTION: [hands, *carries], State.ABSENT: absences}
    seconds: Counter[tuple[State, bool]] = Counter()
    for vitals in result.vitals[9:]:
        true = next((state for state in spans if _any(spans[state], vitals.t - 0.5)), State.BREATHING)
        seconds[true, vitals.state is true] += 1
    return StateTrial(seconds, next((v.t - squirm.end_s for v in result.vitals[29:] if v.rr.value), None))


def hard_apnea_trial(kind: SensorKind, scene: str, seed: int) -> float | None:
    """The alarm's delay, unless it ended early or a rate was given meanwhile."""
    _, result = _watch(kind, seed, duration_s=66, heartbeat_share=0.1, **HARD_APNEAS[scene])
    alarms = result.alarms("apnea")
    return alarms[0].t - 25 if len(alarms) == 1 and not result.rates(30) else None


def lost_sight_trial(kind: SensorKind, seed: int) -> float | None:
    """Lights out, or a blanket: the delay of `no_breathing_signal`, unless another alarm came too."""
    if kind is SensorKind.CAMERA:
        result = run(kind, camera_frames(Infant(Script(duration_s=55), seed), lamp=Lamp(off=[Span(15, 99)])))
    else:
        _, result = _watch(
            kind, seed, duration_s=55, blankets=[Span(15, 99)], hands=[Span(13, 4)] * (seed % 2)
        )
    return (
        result.starts_s("no_breathing_signal")[0] - 15 if _alarms(result) == ["no_breathing_signal"] else None
    )


def restless_trial(seed: int, duration_s: float = 1800) -> RestlessTrial:
    """Something happens every 10-40 s, and never an apnea."""
    rng = np.random.default_rng([seed, 1])
    lengths_s = {
        "squirms": (3, 15),
        "arm_waves": (5, 25),
        "sucking": (10, 30),
        "hands": (8, 40),
        "shutters": (1, 2.5),
        "pauses": (3, 9),
    }
    story: dict[str, list[Span]] = {name: [] for name in lengths_s}
    t = 20.0
    while t < duration_s - 40:
        name = str(rng.choice(list(lengths_s)))
        story[name].append(Span(t, rng.uniform(*lengths_s[name])))
        t = story[name][-1].end_s + rng.uniform(10, 40)
    shutters = story.pop("shutters")
    infant = _infant(seed, duration_s=duration_s, **story)
    result = run(SensorKind.LEPTON, film(infant, SensorKind.LEPTON, shutters, AIRFLOW_K * (seed % 2)))
    unrest = [Span(0, 0), *story["squirms"], *story["hands"], *story["pauses"]]
    unrest = [Span(span.start_s, span.duration_s + _SETTLING_S) for span in unrest]
    score = score_rate(result, lambda t: None if _any(unrest, t) else infant.true_rate_per_min(t))
    return RestlessTrial(_alarms(result), score)


def scheduled_trial(pauses: Sequence[Span], seed: int) -> list[bool]:
    """Whether each of these pauses alarmed."""
    _, result = _watch(
        SensorKind.LEPTON, seed, AIRFLOW_K * (seed % 2), duration_s=pauses[-1].end_s + 6, pauses=pauses
    )
    return [
        any(0 < t - pause.start_s < pause.duration_s + 5 for t in result.starts_s("apnea"))
        for pause in pauses
    ]


def grideye_trial(profile: str, seed: int) -> tuple[RateScore, float | None]:
    """The rate's score from 20 s on (an adult's: 40 s), and the delay of the one apnea alarm."""
    settling_s, window_s, rates = (20, 10, (25, 80)) if profile == "neonate" else (40, 30, (10, 25))
    apnea = Span(settling_s + 60, 45)
    per_min = np.random.default_rng(seed).uniform(*rates)
    infant = Infant(Script(duration_s=apnea.end_s, breaths_per_min=per_min, pauses=[apnea]), seed)
    result = run(SensorKind.GRIDEYE, film(infant, SensorKind.GRIDEYE, airflow_k=GRIDEYE_AIRFLOW_K), profile)
    score = score_rate(
        result, lambda t: infant.true_rate_per_min(t, window_s) if t < apnea.start_s else None, settling_s
    )
    alarms = result.alarms("apnea")
    return score, alarms[0].t - apnea.start_s if len(alarms) == 1 else None


def _infant(seed: int, **story: Any) -> Infant:
    return Infant(Script(breaths_per_min=np.random.default_rng(seed).uniform(30, 80), **story), seed)


def _watch(kind: SensorKind, seed: int, airflow_k: float = 0.0, **story: Any) -> tuple[Infant, Run]:
    infant = _infant(seed, **story)
    return infant, run(kind, film(infant, kind, airflow_k=airflow_k))


def _any(spans: Sequence[Span], t: float) -> bool:
    return any(span.holds(t) for span in spans)


def _alarms(result: Run) -> list[str]:
    """A name for each start."""
    names = sorted({message.name for message in result.messages if isinstance(message, Alarm)})
    return [name for name in names for _ in result.starts_s(name)]
