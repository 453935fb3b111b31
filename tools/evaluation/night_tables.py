"""The tables on a restless infant: its nights, its movements and its obstructions."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from typing import get_args

from cotwatch.study.scores import RateScore
from cotwatch_drivers.sim.script import AirflowSite
from evaluation import nights
from evaluation.nights import Moment, NightTrial, ObstructionTrial, Sensor
from evaluation.tables import Rows, Study, spread, tally

_NIGHTS_A_SEED = 2.5  # for each sensor: the usual eight seeds give twenty hours
_IN_TIME_S = (19.0, 26.0)


def night_table(study: Study) -> Rows:
    columns = [_night_cells(_nights(study, sensor)) for sensor in get_args(Sensor)]
    yield "figure", *get_args(Sensor)
    for figure in columns[0]:
        yield figure, *(column[figure] for column in columns)


def movement_table(study: Study) -> Rows:
    yield "event", "sensor", "sensitivity", "specificity"
    for kind in ("motion", "limb_motion", "sucking"):
        for number, sensor in enumerate(get_args(Sensor)):
            seconds = sum((trial.events[kind] for trial in _nights(study, sensor)), Counter())
            right = (
                _share([Counter({True: seconds[on, on], False: seconds[on, not on]})]) for on in (True, False)
            )
            yield f"`{kind}`" * (not number), sensor, *right


def obstruction_table(study: Study) -> Rows:
    yield (
        "airflow",
        "it starts",
        "in the picture",
        "of those, `visible`",
        "`apnea` at 19-26 s",
        "its delay, s",
    )
    every: list[ObstructionTrial] = []
    for site in get_args(AirflowSite):
        for number, moment in enumerate(get_args(Moment)):
            trials = study.trials(nights.obstruction_trial, site, moment, count=2 * len(study.seeds))
            yield site * (not number), moment, *_obstruction_cells(trials)
            every += trials
    yield "**total**", "", *_obstruction_cells(every)


@cache
def _nights(study: Study, sensor: Sensor) -> list[NightTrial]:
    return study.trials(
        nights.night_trial, sensor, study.data, count=round(_NIGHTS_A_SEED * len(study.seeds))
    )


def _night_cells(trials: Sequence[NightTrial]) -> dict[str, object]:
    false = [alarm for trial in trials for alarm in trial.false_alarms]
    verdicts = Counter(verdict for trial in trials for verdict in trial.apneas)
    others = Counter(alarm.name for alarm in false if not alarm.hidden_recovery)
    return {
        "hours": f"{len(trials) * nights.NIGHT_S / 3600:g}",
        "apneas of 25-45 s": verdicts.total(),
        "of those, with `apnea`": verdicts["apnea"],
        "of those, with only a technical alarm": verdicts["technical"],
        "of those, silent": verdicts["silent"],
        "false alarms: a short pause whose end a movement hid": sum(alarm.hidden_recovery for alarm in false),
        "false alarms: others": ", ".join(f"{n} `{name}`" for name, n in others.most_common()) or 0,
        "time in bed with a rate": _share(trial.rated for trial in trials),
        "rate in the calm time": sum((trial.calm for trial in trials), RateScore()),
        "calm time with airflow in view that has it `visible`": _share(
            trial.flow_visible for trial in trials
        ),
    }


def _obstruction_cells(trials: Sequence[ObstructionTrial]) -> Sequence[object]:
    shown, (earliest_s, latest_s) = [trial for trial in trials if trial.in_view], _IN_TIME_S
    return (
        tally(trial.in_view for trial in trials),
        sum(trial.visible for trial in shown),
        tally(earliest_s <= (trial.alarm_after_s or 0) <= latest_s for trial in shown),
        spread(trial.alarm_after_s for trial in shown),
    )


def _share(counts: Iterable[Counter[bool]]) -> str:
    seconds = sum(counts, Counter[bool]())
    return f"{seconds[True] / seconds.total():.1%}" if seconds.total() else "-"
