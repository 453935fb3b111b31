"""The tables on breathing."""

from collections.abc import Iterator
from itertools import repeat

from cotwatch.schema.settings import SensorKind
from evaluation import real, simulated
from evaluation.methods import OURS
from evaluation.tables import TONES, Rows, Study, by_method, compared, spread

_PICTURE_KINDS = {"thermal": SensorKind.LEPTON, "colour": SensorKind.CAMERA}


def real_rates(study: Study) -> Rows:
    files = real.preterm_files(study.data)
    sets = {f"{len(files)} preterm waveforms": by_method(study.pool.map(real.compare_preterm, files))}
    if files:
        study.plot("real-breathing", next(iter(sets.values()))[OURS], "rr")
    for path in sorted(study.data.glob("thermal-breathing/*.thermal.csv")):
        sets[f"`{path.name}`"] = real.compare_nostril(path)
    sets |= {
        f"`{name}`": real.compare_clip(study.data, name)
        for name in real.CLIPS
        if (study.data / name).exists()
    }
    return compared("set", sets)


def real_blanks(study: Study) -> Rows:
    yield "recording", "seconds", "cotwatch: rates", "cotwatch: pauses", "Lorato: rates"
    for pattern, kind in real.ROOMS.items():
        for path in sorted(study.data.glob(pattern)):
            yield f"`{path.relative_to(study.data)}`", *real.room_trial(path, kind)


def real_pauses(study: Study) -> Rows:
    files = real.preterm_files(study.data)
    scores = by_method(study.pool.map(real.compare_preterm_pauses, files))
    return compared("set", {f"{len(files)} preterm waveforms": scores})


def simulated_rates(study: Study) -> Rows:
    sets = {"thermal": by_method(study.trials(simulated.compare_rates, SensorKind.LEPTON, None))}
    for tone in TONES:
        sets[f"colour, {tone} skin"] = by_method(
            study.trials(simulated.compare_rates, SensorKind.CAMERA, tone)
        )
    sets["Grid-EYE, adult"] = by_method(study.trials(simulated.compare_thermopiles))
    files = real.preterm_files(study.data)
    for name, kind in _PICTURE_KINDS.items():
        seeds = range(study.seeds.start, study.seeds.start + len(files))
        sets[f"{name}, moved by the preterm waveforms"] = by_method(
            study.pool.map(real.compare_preterm, files, repeat(kind), seeds)
        )
    return compared("scenes", sets)


def simulated_pauses(study: Study) -> Rows:
    kinds = {
        "a belt's waveform": SensorKind.WAVEFORM,
        "thermal, with airflow": SensorKind.LEPTON,
        "colour": SensorKind.CAMERA,
    }
    return compared(
        "scenes",
        {name: by_method(study.trials(simulated.compare_pauses, kind)) for name, kind in kinds.items()},
    )


def simulated_apneas(study: Study) -> Rows:
    yield "figure", *_PICTURE_KINDS
    for (label, thermal), (_, colour) in zip(
        *(_column(study, kind) for kind in _PICTURE_KINDS.values()), strict=True
    ):
        yield label, thermal, colour


def _column(study: Study, kind: SensorKind) -> Iterator[tuple[str, object]]:
    apneas = study.trials(simulated.apnea_trial, kind)
    yield "one unbroken alarm, after the last breath, s", spread(trial.alarm_after_s for trial in apneas)
    yield "its end after recovery, s", spread(trial.end_after_s for trial in apneas)
    yield "rates given during an apnea", sum(trial.rates_meanwhile for trial in apneas)
    empties = study.trials(simulated.empty_trial, kind)
    yield "empty beds with a rate or an apnea", sum(bool(trial.rates or trial.apneas) for trial in empties)
    yield "an empty bed's technical alarm, s", spread(trial.technical_alarm_s for trial in empties)
