"""The tables on what happens in the cot."""

from collections import Counter

import numpy as np

from cotwatch.schema.messages import State
from cotwatch.schema.settings import PROFILES, SensorKind
from cotwatch.study.scores import RateScore
from cotwatch_drivers.sim import Span
from evaluation import cot
from evaluation.tables import Rows, Study, spread

_KINDS = {"thermal": SensorKind.LEPTON, "colour": SensorKind.CAMERA}
_RESTLESS_SCENES = 20  # of half an hour
_CHAINED_S = 5.0
_LONGEST_BETWEEN_S = 12.0  # longer breathing between two pauses is cut short, to save hours
_PAUSES_A_SCENE = 40


def simulated_table(study: Study) -> Rows:
    yield "figure", "result"
    trials = study.trials(cot.type_trial)
    seen = [trial for trial in trials if trial.visible]
    yield "scenes whose airflow was found", f"{len(seen)} of {len(trials)}"
    yield (
        "in those, pauses of the right type",
        f"{sum(trial.right_types for trial in seen)} of {3 * len(seen)}",
    )
    yield "in those, an obstruction's alarm, s", spread(trial.alarm_after_s for trial in seen)
    for label, some in (("those", seen), ("all", trials)):
        time = sum((trial.seconds for trial in some), Counter[tuple[bool, bool]]())
        shares = (time[true, true] / (time[true, True] + time[true, False]) for true in (True, False))
        yield f"in {label}, obstruction by time", "{:.1%} sensitivity at {:.1%} specificity".format(*shares)
    for name, kind in _KINDS.items():
        states = study.trials(cot.state_trial, kind)
        seconds = sum((trial.seconds for trial in states), Counter[tuple[State, bool]]())
        totals = {state: total for state in State if (total := seconds[state, True] + seconds[state, False])}
        yield (
            f"{name}: right states",
            ", ".join(f"{s} {seconds[s, True] / total:.0%}" for s, total in totals.items()),
        )
        yield f"{name}: rate back after a squirm, s", spread(trial.rate_back_s for trial in states)
        for scene in cot.HARD_APNEAS:
            yield (
                f"{name}: alarm for an apnea {scene}, s",
                spread(study.trials(cot.hard_apnea_trial, kind, scene)),
            )
        lost = "a blanket" if kind is SensorKind.LEPTON else "lights out"
        yield (
            f"{name}: only `no_breathing_signal` after {lost}, s",
            spread(study.trials(cot.lost_sight_trial, kind)),
        )
    for profile in PROFILES:
        scores, delays_s = zip(*study.trials(cot.grideye_trial, profile), strict=True)
        yield f"Grid-EYE, {profile}: rate; apnea alarm, s", f"{sum(scores, RateScore())}; {spread(delays_s)}"


def long_table(study: Study) -> Rows:
    yield "figure", "result"
    trials = study.trials(cot.restless_trial, count=_RESTLESS_SCENES)
    yield "ten restless hours: alarms", ", ".join(name for trial in trials for name in trial.alarms) or "none"
    yield "ten restless hours: rate in the calm time", sum((trial.score for trial in trials), RateScore())
    schedule = study.data / "pause-schedule" / "day.csv"
    if not schedule.is_file():
        yield "a day's pauses", f"skipped: no {schedule}"
        return
    scenes = _scenes(*np.loadtxt(schedule, delimiter=",", skiprows=1, unpack=True))
    first = study.seeds.start
    alarmed = [
        each
        for scene in study.pool.map(cot.scheduled_trial, scenes, range(first, first + len(scenes)))
        for each in scene
    ]
    durations_s = np.array([pause.duration_s for scene in scenes for pause in scene])
    for label, some in (("of 22 s or more", durations_s >= 22), ("under 18 s", durations_s < 18)):
        yield f"a day's pauses {label} that alarmed", f"{np.array(alarmed)[some].sum()} of {some.sum()}"


def _scenes(onsets_s: np.ndarray, durations_s: np.ndarray) -> list[list[Span]]:
    between_s = np.concatenate([[np.inf], onsets_s[1:] - (onsets_s + durations_s)[:-1], [np.inf]])
    alone = np.flatnonzero(np.minimum(between_s[:-1], between_s[1:]) >= _CHAINED_S)
    scenes = []
    for start in range(0, len(alone), _PAUSES_A_SCENE):
        scene = [Span(15, 0)]
        for row in alone[start : start + _PAUSES_A_SCENE]:
            scene.append(
                Span(
                    scene[-1].end_s + min(float(between_s[row]), _LONGEST_BETWEEN_S), float(durations_s[row])
                )
            )
        scenes.append(scene[1:])
    return scenes
