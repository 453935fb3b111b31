"""Simulated scenes. Each trial draws its story from a seed, runs it and says how the monitor did."""

from typing import NamedTuple

import numpy as np

from cotwatch.schema.settings import PROFILES, SensorKind
from cotwatch.study.scores import PauseScore, RateScore
from cotwatch_drivers.sim import Infant, Script, Span
from evaluation import methods
from evaluation.runs import AIRFLOW_K, GRIDEYE_AIRFLOW_K, Frames, film, run, score_rate
from evaluation.tables import Tone

_SETTLING_S = 15.0
_APNEA_S = 120.0


class RateTrial(NamedTuple):
    score: RateScore
    false_pauses: int


class ApneaTrial(NamedTuple):
    alarm_after_s: float | None
    """From the end of the last breath; None unless there was exactly one alarm, and it ended."""
    end_after_s: float | None
    """From the start of the first breath."""
    rates_meanwhile: int


class EmptyTrial(NamedTuple):
    rates: int
    apneas: int
    technical_alarm_s: float | None


def rate_trial(kind: SensorKind, seed: int) -> RateTrial:
    infant, frames = _rate_scene(kind, None, seed)
    result = run(kind, frames)
    return RateTrial(score_rate(result, infant.true_rate_per_min, _SETTLING_S), len(result.pauses()))


def compare_rates(kind: SensorKind, tone: Tone | None, seed: int) -> dict[str, RateScore]:
    infant, frames = _rate_scene(kind, tone, seed)
    return methods.breathing(kind, frames, infant.true_rate_per_min, _SETTLING_S)


def _rate_scene(kind: SensorKind, tone: Tone | None, seed: int) -> tuple[Infant, Frames]:
    """20-100 breaths a minute, with an arm waving for 20 s and a shutter event."""
    rng = np.random.default_rng(seed)
    arm = Span(rng.uniform(15, 55), 20)
    infant = Infant(Script(duration_s=90, breaths_per_min=rng.uniform(20, 100), arm_waves=[arm]), seed)
    return infant, film(infant, kind, [Span(rng.uniform(20, 80), rng.uniform(1, 3))], tone=tone)


def compare_thermopiles(seed: int) -> dict[str, RateScore]:
    infant = Infant(Script(duration_s=120, breaths_per_min=np.random.default_rng(seed).uniform(10, 25)), seed)
    frames = film(infant, SensorKind.GRIDEYE, airflow_k=GRIDEYE_AIRFLOW_K)
    return methods.breathing(
        SensorKind.GRIDEYE, frames, lambda t: infant.true_rate_per_min(t, 30), 30, "adult"
    )


def pause_scene(seed: int) -> Infant:
    """Four pauses of 4-15 s, at rates fast enough for 4 s to be a pause."""
    rng = np.random.default_rng(seed)
    pauses = [Span(rng.uniform(20, 25), 4.0)]
    for _ in range(3):
        pauses.append(Span(pauses[-1].end_s + rng.uniform(8, 20), rng.uniform(4, 15)))
    return Infant(
        Script(duration_s=pauses[-1].end_s + 8, breaths_per_min=rng.uniform(28, 100), pauses=pauses), seed
    )


def compare_pauses(kind: SensorKind, seed: int) -> dict[str, PauseScore]:
    infant = pause_scene(seed)
    truths = [(pause.start_s, pause.end_s) for pause in infant.script.pauses]
    return methods.pauses(kind, film(infant, kind, airflow_k=AIRFLOW_K), truths)


def apnea_trial(kind: SensorKind, seed: int) -> ApneaTrial:
    """Two minutes without a breath, with a shutter event and a slowing heart that moves the chest."""
    rng = np.random.default_rng(seed)
    apnea = Span(rng.uniform(25, 35), _APNEA_S)
    script = Script(
        duration_s=apnea.end_s + 12,
        breaths_per_min=rng.uniform(20, 100),
        pauses=[apnea],
        heartbeat_share=0.12,
        beats_per_min=[
            (apnea.start_s + 5, 150),
            (apnea.start_s + 30, 66),
            (apnea.end_s, 66),
            (apnea.end_s + 9, 140),
        ],
    )
    shutter = Span(apnea.start_s + rng.uniform(10, 100), rng.uniform(1, 3))
    result = run(kind, film(Infant(script, seed), kind, [shutter]))
    # Until a rest is long enough to be a pause, the rate of the breaths before it still stands.
    known_s = apnea.start_s + max(PROFILES["neonate"].shortest_pause_s, 90 / script.breaths_per_min) + 1
    rates = len(result.rates(known_s, apnea.end_s))
    alarms = result.alarms("apnea")
    if len(alarms) != 2:
        return ApneaTrial(None, None, rates)
    return ApneaTrial(alarms[0].t - apnea.start_s, alarms[1].t - apnea.end_s, rates)


def empty_trial(kind: SensorKind, seed: int) -> EmptyTrial:
    result = run(kind, film(Infant(Script(duration_s=120, empty=True), seed), kind, [Span(50, 2)]))
    alarms = result.alarms("absent") or result.alarms("no_breathing_signal")
    return EmptyTrial(len(result.rates()), len(result.alarms("apnea")), alarms[0].t if alarms else None)
