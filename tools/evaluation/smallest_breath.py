"""How little the chest may move in each sensor's picture, and still be followed."""

from dataclasses import replace
from typing import Literal, NamedTuple

from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.sim import Infant, Script, Span
from cotwatch_drivers.sim.sensors import pixel_of
from evaluation.rooms import generator
from evaluation.runs import film, run, score_rate
from evaluation.tables import Rows, Study

Sensor = Literal["lepton", "camera", "grideye"]

_TRAVELS_PX = (0.02, 0.04, 0.08, 0.16, 0.32, 0.64)
_APNEA = Span(60, 28)
_SCORED_FROM_S = 30.0
_RIGHT_WITHIN_PER_MIN, _RIGHT_SHARE = 5.0, 0.8
_LATEST_ALARM_S = 26.0


class Trial(NamedTuple):
    followed: bool
    silent: bool


def trial(sensor: Sensor, travel_px: float, seed: int) -> Trial:
    script = Script(
        duration_s=_APNEA.end_s, breaths_per_min=generator(seed, sensor).uniform(30, 70), pauses=[_APNEA]
    )
    usual = Infant(script, seed)
    depth = travel_px / abs(pixel_of(usual.breath_travel, usual, sensor) - pixel_of(0, usual, sensor))
    infant = Infant(
        replace(script, depths=[(0, depth)], heartbeat_share=depth * script.heartbeat_share), seed
    )
    result = run(SensorKind(sensor), film(infant, SensorKind(sensor)))
    score = score_rate(
        result, lambda t: infant.true_rate_per_min(t) if t < _APNEA.start_s else None, _SCORED_FROM_S
    )
    right = sum(abs(a - b) <= _RIGHT_WITHIN_PER_MIN for a, b in zip(score.rates, score.truths, strict=True))
    in_time = [0 < t - _APNEA.start_s <= _LATEST_ALARM_S for t in result.starts_s("apnea")] == [True]
    changes = [result.alarms(name) for name in ("apnea", "no_breathing_signal")]
    return Trial(
        in_time and right >= _RIGHT_SHARE * score.seconds,
        not any(each and each[-1].active for each in changes),
    )


def table(study: Study) -> Rows:
    yield "sensor", *(f"{travel_px} px" for travel_px in _TRAVELS_PX), "silent apneas"
    sensors: dict[Sensor, str] = {
        "lepton": "Lepton, 80×60",
        "camera": "camera, 128×96",
        "grideye": "Grid-EYE",
    }
    for sensor, label in sensors.items():
        columns = [study.trials(trial, sensor, travel_px) for travel_px in _TRAVELS_PX]
        followed = (sum(each.followed for each in column) for column in columns)
        yield label, *followed, sum(each.silent for column in columns for each in column)
