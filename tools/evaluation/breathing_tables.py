"""The tables on breathing."""

from collections.abc import Iterator
from itertools import repeat

from cotwatch.review.scores import RateScore
from cotwatch.settings import SensorKind
from evaluation import real, simulated
from evaluation.tables import Rows, Study, spread

_PICTURE_KINDS = (SensorKind.LEPTON, SensorKind.CAMERA)


def simulated_table(study: Study) -> Rows:
    yield "figure", "thermal", "colour"
    for (label, thermal), (_, colour) in zip(*(_column(study, kind) for kind in _PICTURE_KINDS), strict=True):
        yield label, thermal, colour


def _column(study: Study, kind: SensorKind) -> Iterator[tuple[str, object]]:
    rates = study.trials(simulated.rate_trial, kind)
    scores = [trial.score for trial in rates]
    yield "rate, all scenes", sum(scores, RateScore())
    yield "rate, scene of largest error", max(scores, key=lambda score: score.mae)
    yield "rate, scene of least coverage", min(scores, key=lambda score: score.coverage)
    pauses = study.trials(simulated.pause_trial, kind)
    delays_s = [delay_s for trial in pauses for delay_s in trial.delays_s]
    yield "pauses found", f"{len(delays_s)} of {sum(trial.pauses for trial in pauses)}"
    yield "pause known after the last breath, s", spread(delays_s)
    false_pauses = sum(trial.false_pauses for trial in rates) + sum(trial.false_pauses for trial in pauses)
    yield "false pauses in all those scenes", false_pauses
    apneas = study.trials(simulated.apnea_trial, kind)
    yield (
        "one unbroken apnea alarm, after the last breath, s",
        spread(trial.alarm_after_s for trial in apneas),
    )
    yield "alarm's end after recovery, s", spread(trial.end_after_s for trial in apneas)
    yield "rates given during an apnea", sum(trial.rates_meanwhile for trial in apneas)
    empties = study.trials(simulated.empty_trial, kind)
    yield "empty beds with a rate or an apnea", sum(bool(trial.rates or trial.apneas) for trial in empties)
    yield "empty bed's technical alarm, s", spread(trial.technical_alarm_s for trial in empties)


def real_table(study: Study) -> Rows:
    yield "input", "result", "pauses"
    files = real.preterm_files(study.data)
    seeds = range(study.seeds.start, study.seeds.start + len(files))
    for kind in (SensorKind.WAVEFORM, *_PICTURE_KINDS) if files else ():
        scores, pauses = zip(*study.pool.map(real.preterm_trial, files, repeat(kind), seeds), strict=True)
        how = "as `--breathing`" if kind is SensorKind.WAVEFORM else f"moving a simulated chest, {kind}"
        yield f"{len(files)} preterm waveforms, {how}", sum(scores, RateScore()), sum(pauses)
    for path in sorted(study.data.glob("thermal-breathing/*.thermal.csv")):
        yield f"`{path.relative_to(study.data)}`, against its belt", *real.nostril_trial(path)
    for pattern, kind, profile in real.CLIPS:
        for path in sorted(study.data.glob(pattern)):
            result = real.replay(path, kind, profile, real.UNTIMED_FRAMES_PER_S)
            rated_s = [vitals.t for vitals in result.vitals if vitals.rr.value is not None]
            text = f"no rate in {len(result.vitals)} s"
            if rated_s:
                coverage = len(rated_s) / len(result.vitals)
                text = f"{spread(result.rates())} /min over {coverage:.0%}, from {rated_s[0]:.0f} s"
            yield f"`{path.relative_to(study.data)}`, {profile}", text, len(result.pauses())
