"""Prints the figures of docs/accuracy.md, for simulated scenes and real recordings apart."""

import argparse
import statistics
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from itertools import repeat
from pathlib import Path
from typing import TypeVar

from cotwatch.settings import SensorKind
from evaluation import real, simulated
from evaluation.runs import RateScore

Result = TypeVar("Result")

_PICTURE_KINDS = (SensorKind.LEPTON, SensorKind.CAMERA)


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/evaluate", description=__doc__)
    parser.add_argument("--data", type=Path, default=real.DATA, help="the real recordings' folder")
    parser.add_argument("--first-seed", type=int, default=1000, help="seeds under 1000 are for development")
    parser.add_argument("--seeds", type=int, default=40, help="scenes for each simulated figure; 0 for none")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    with ProcessPoolExecutor() as pool:
        if seeds:
            print(f"Simulated, seeds {seeds[0]}-{seeds[-1]}\n\n| figure | thermal | colour |\n|---|---|---|")
            for (label, thermal), (_, colour) in zip(
                *(_simulated(pool, k, seeds) for k in _PICTURE_KINDS), strict=True
            ):
                print(f"| {label} | {thermal} | {colour} |", flush=True)
        if not arguments.data.is_dir():
            print(f"\nNo real recordings: {arguments.data} is not a folder")
            return
        print("\nReal\n\n| input | result | pauses |\n|---|---|---|")
        for cells in _real(pool, arguments.data, arguments.first_seed):
            print("| {} | {} | {} |".format(*cells), flush=True)


def _simulated(pool: Executor, kind: SensorKind, seeds: range) -> Iterator[tuple[str, object]]:
    def trials(trial: Callable[[SensorKind, int], Result]) -> list[Result]:
        return list(pool.map(trial, repeat(kind), seeds))

    rates = trials(simulated.rate_trial)
    scores = [trial.score for trial in rates]
    yield "rate, all scenes", sum(scores, RateScore())
    yield "rate, scene of largest error", max(scores, key=lambda score: score.mae)
    yield "rate, scene of least coverage", min(scores, key=lambda score: score.coverage)
    pauses = trials(simulated.pause_trial)
    delays_s = [delay_s for trial in pauses for delay_s in trial.delays_s]
    yield "pauses found", f"{len(delays_s)} of {sum(trial.pauses for trial in pauses)}"
    yield "pause known after the last breath, s", _spread(delays_s)
    yield (
        "false pauses in all those scenes",
        sum(t.false_pauses for t in rates) + sum(t.false_pauses for t in pauses),
    )
    apneas = trials(simulated.apnea_trial)
    starts_s = [trial.alarm_after_s for trial in apneas if trial.alarm_after_s is not None]
    yield "apneas with one unbroken alarm", f"{len(starts_s)} of {len(apneas)}"
    yield "alarm after the last breath, s", _spread(starts_s)
    yield (
        "alarm's end after recovery, s",
        _spread([t.end_after_s for t in apneas if t.end_after_s is not None]),
    )
    yield "rates given during an apnea", sum(trial.rates_meanwhile for trial in apneas)
    empties = trials(simulated.empty_trial)
    yield "empty beds with a rate or an apnea", sum(bool(trial.rates or trial.apneas) for trial in empties)
    alarmed = sum(trial.technical_alarm_s is not None for trial in empties)
    yield "empty beds with a technical alarm", f"{alarmed} of {len(empties)}"


def _real(pool: Executor, data: Path, first_seed: int) -> Iterator[tuple[str, object, int]]:
    files = real.preterm_files(data)
    for kind in (SensorKind.WAVEFORM, *_PICTURE_KINDS) if files else ():
        results = list(
            pool.map(real.preterm_trial, files, repeat(kind), range(first_seed, first_seed + len(files)))
        )
        how = "as `--breathing`" if kind is SensorKind.WAVEFORM else f"moving a simulated chest, {kind}"
        scores, pauses = zip(*results, strict=True)
        yield f"{len(files)} preterm waveforms, {how}", sum(scores, RateScore()), sum(pauses)
    for pattern, kind, profile in real.CLIPS:
        for path in sorted(data.glob(pattern)):
            result = real.replay(path, kind, profile, real.UNTIMED_FRAMES_PER_S)
            rated_s = [vitals.t for vitals in result.vitals if vitals.rr.value is not None]
            text = f"no rate in {len(result.vitals)} s"
            if rated_s:
                coverage = len(rated_s) / len(result.vitals)
                text = f"{_spread(result.rates())} /min over {coverage:.0%}, from {rated_s[0]:.0f} s"
            yield f"`{path.relative_to(data)}`, {profile}", text, len(result.pauses())


def _spread(values: Sequence[float]) -> str:
    """The median and the range."""
    return f"{statistics.median(values):.1f} ({min(values):.1f}-{max(values):.1f})" if values else "none"


if __name__ == "__main__":
    main()
