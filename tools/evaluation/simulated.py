"""Simulated scenes. Each trial draws its story from a seed, runs it and says how the monitor did."""

from typing import NamedTuple

import numpy as np

from cotwatch.review.scores import RateScore
from cotwatch.settings import PROFILES, SensorKind
from cotwatch_drivers.sim import Infant, Script, Span
from evaluation.runs import film, run, score_rate

_SETTLING_S = 15.0
_APNEA_S = 120.0


class RateTrial(NamedTuple):
    score: RateScore
    false_pauses: int


class PauseTrial(NamedTuple):
    pauses: int
    delays_s: list[float]
    """From the end of the last breath to the event, for each pause found."""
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
    """20-100 breaths a minute, with an arm waving for 20 s and a shutter event."""
    rng = np.random.default_rng(seed)
    arm = Span(rng.uniform(15, 55), 20)
    infant = Infant(Script(duration_s=90, breaths_per_min=rng.uniform(20, 100), arm_waves=[arm]), seed)
    result = run(kind, film(infant, kind, [Span(rng.uniform(20, 80), rng.uniform(1, 3))]))
    return RateTrial(score_rate(result, infant.true_rate_per_min, _SETTLING_S), len(result.pauses()))


def pause_trial(kind: SensorKind, seed: int) -> PauseTrial:
    """Four pauses of 4-15 s, at rates fast enough for 4 s to be a pause."""
    rng = np.random.default_rng(seed)
    pauses = [Span(rng.uniform(20, 25), 4.0)]
    for _ in range(3):
        pauses.append(Span(pauses[-1].end_s + rng.uniform(8, 20), rng.uniform(4, 15)))
    script = Script(duration_s=pauses[-1].end_s + 8, breaths_per_min=rng.uniform(28, 100), pauses=pauses)
    starts_s = [event.t for event in run(kind, film(Infant(script, seed), kind)).pauses()]
    found = [[t - p.start_s for t in starts_s if p.start_s < t < p.end_s + 1] for p in pauses]
    delays_s = [delays[0] for delays in found if delays]
    return PauseTrial(len(pauses), delays_s, len(starts_s) - len(delays_s))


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
