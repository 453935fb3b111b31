"""The tables on rooms that hold more than an infant, simulated and real."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from cotwatch.schema.messages import Alarm, Category, State
from cotwatch.schema.settings import PROFILES, SensorKind
from cotwatch.study.scores import RateScore
from evaluation import hard_cases, properties, puppets, real, rooms
from evaluation.conditions import SENSORS, Sensor, conditions_for
from evaluation.hard_cases import BreathlessTrial, ColdLepton
from evaluation.rooms import Trial
from evaluation.tables import Rows, Study, spread, tally

_IN_TIME_S = 26.0
_PROPERTY_SCENES_A_SEED = 5
_CLIPS = {
    "night-adult-normal.mp4": "21.2 /min",
    "night-adult-hold.mp4": "no rate",
    "night-adult-pause.mp4": "about 17 /min or no rate; a pause at 9-14 s",
    "adult-back.mp4": "14.8 /min",
    "adult-chest-crop.avi": "16.7 /min; no hands",
    "infant-night-cot.mp4": "28-55 /min or no rate; no pause",
}
"""In `real-video`, each with its truth."""


def apnea_table(study: Study) -> Rows:
    yield (
        *("sensor", "condition", "apneas", "silent", f"`apnea` within {_IN_TIME_S:.0f} s", "its delay, s"),
        *("with a rate from 8 s", "rate before it", "false alarms"),
    )
    every: list[Trial] = []
    for sensor in _sensors(study):
        its: list[Trial] = []
        for condition in conditions_for(sensor):
            # Half the seeds are enough: the usual eight then give over 400 apneas.
            count = max(1, len(study.seeds) // 2)
            trials = study.trials(partial(rooms.trial, data=study.data), sensor, condition, count=count)
            yield sensor * (not its), condition, *_apnea_cells(trials)
            its += trials
        yield f"**{sensor}**", "**all**", *_apnea_cells(its)
        every += its
    yield "**total**", "", *_apnea_cells(every)


def _apnea_cells(trials: Sequence[Trial]) -> Sequence[object]:
    delays_s = [trial.delay_s for trial in trials if trial.in_view]
    false = [name for trial in trials for name in trial.false_alarms]
    return (
        len(trials),
        sum(trial.silent for trial in trials),
        tally(delay_s is not None and delay_s <= _IN_TIME_S for delay_s in delays_s),
        spread(delays_s) if delays_s else "-",
        sum(trial.rates_in_apnea > 0 for trial in trials),
        sum((trial.score for trial in trials), RateScore()),
        ", ".join(f"{false.count(name)} `{name}`" for name in sorted(set(false))) or 0,
    )


def hard_case_table(study: Study) -> Rows:
    yield "scene", "result"
    sensors, data = _sensors(study), study.data
    for sensor in ("thermal", "colour"):
        for thing, condition in (("tube", "tube-even"), ("toy", "toy-even")):
            trials = study.trials(hard_cases.empty_bed_trial, sensor, condition)
            yield f"{sensor}: a {thing} sways evenly over an empty bed", _breathless_cell(trials)
    for sensor in sensors:
        trials = study.trials(partial(hard_cases.breathless_start_trial, data=data), sensor)
        yield f"{sensor}: starts in an apnea, heart at 70 /min", _breathless_cell(trials)
    restarts: list[tuple[Sensor, ColdLepton | None, str]] = [(sensor, None, "") for sensor in sensors]
    restarts += [("colour", "beside it", ", beside a Lepton that sees no warmth")]
    restarts += [("thermal", "alone", ", skin 0.5 K above the bed")]
    for sensor, cold, label in restarts:
        restarted = study.trials(partial(hard_cases.restart_trial, data=data), sensor, cold)
        alarmed = [trial for trial in restarted if trial.alarmed_before]
        yield (
            f"{sensor}: restarted in an apnea{label}",
            f"`apnea` before it in {len(alarmed)} of {len(restarted)}, "
            f"kept in {sum(trial.kept for trial in alarmed)}; "
            f"a rate after it in {sum(trial.rates > 0 for trial in restarted)}",
        )
    if "puppet" in sensors:
        cells = _apnea_cells(study.trials(partial(hard_cases.low_bit_rate_trial, data=data)))
        yield (
            "`baby.mp4` puppet at 100 kbit/s, a key frame every 2 s",
            "{1} silent; `apnea` in time in {2}, after {3} s; a rate in it in {4}; before it {5}; "
            "false alarms: {6}".format(*cells),
        )
    struggles = study.trials(hard_cases.struggle_trial)
    seen = [trial for trial in struggles if trial.airflow_seen]
    yield (
        "thermal: an obstructed infant struggles",
        f"airflow found in {len(seen)} of {len(struggles)}; of those, `recovered` in "
        f"{sum(trial.recovered for trial in seen)} and silent in {sum(trial.silent for trial in seen)}",
    )
    for sensor in sensors:
        sparse = study.trials(partial(hard_cases.sparse_trial, data=data), sensor)
        yield (
            f"{sensor}: two breaths every 19 s",
            f"physiological alarm, s: {spread(trial.alarm_after_s for trial in sparse)}; "
            f"an alarm throughout the last 19 s in {tally(trial.alarmed_at_end for trial in sparse)}",
        )


def _breathless_cell(trials: Sequence[BreathlessTrial]) -> str:
    return (
        f"last rate, s: {spread(trial.last_rate_s for trial in trials)}. "
        f"Technical alarm, s: {spread(trial.technical_alarm_s for trial in trials)}. "
        f"`apnea` in {tally(trial.apneas > 0 for trial in trials)}"
    )


def property_table(study: Study) -> Rows:
    yield "sensor", "scenes", "seeds with a silent miss", "seeds in which an added view removed an alarm"
    count, trial = (
        _PROPERTY_SCENES_A_SEED * len(study.seeds),
        partial(properties.property_trial, data=study.data),
    )
    for sensor in _sensors(study):
        failed = [
            ", ".join(str(seed) for seed, held in enumerate(column, study.seeds.start) if not held) or "none"
            for column in zip(*study.trials(trial, sensor, count=count), strict=True)
        ]
        yield sensor, count, *failed


def real_table(study: Study) -> Rows:
    yield (
        "clip",
        "truth",
        "profile",
        "seconds with a rate",
        "rate",
        "pauses from, s",
        "seconds of hands",
        "physiological alarms",
    )
    truths = {study.data / "real-video" / name: truth for name, truth in _CLIPS.items()}
    truths |= dict.fromkeys(sorted((study.data / "nobody").glob("*")), "nobody")
    for path, truth in truths.items():
        for number, cells in enumerate(study.pool.map(partial(_clip_cells, path), PROFILES)):
            yield f"`{path.name}`" * (not number), truth * (not number), *cells


def _clip_cells(path: Path, profile: str) -> Sequence[object]:
    result = real.replay(path, SensorKind.LEPTON if path.suffix == ".npz" else SensorKind.CAMERA, profile)
    alarms = [each for each in result.messages if isinstance(each, Alarm) and each.active]
    return (
        profile,
        f"{len(result.rates())} of {len(result.vitals)}",
        spread(result.rates()),
        ", ".join(f"{pause.onset:.1f}" for pause in result.pauses()) or "none",
        sum(vitals.state is State.INTERVENTION for vitals in result.vitals),
        ", ".join(sorted({f"`{a.name}`" for a in alarms if a.category is Category.PHYSIOLOGICAL})) or "none",
    )


def _sensors(study: Study) -> list[Sensor]:
    """Puppets need the real recordings."""
    has_clips = all((study.data / clip.file).is_file() for clip in puppets.CLIPS.values())
    return [sensor for sensor in SENSORS if has_clips or sensor != "puppet"]
