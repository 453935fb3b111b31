"""What the tables share. A table is a function that yields rows, its heading first."""

import statistics
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple, TypeVar

from cotwatch.study.agreement import agreement
from cotwatch.study.scores import PauseScore, RateScore

Tone = Literal["light", "medium", "dark"]
TONES: tuple[Tone, ...] = ("light", "medium", "dark")
Score = TypeVar("Score", RateScore, PauseScore)
Result = TypeVar("Result")
Rows = Iterator[Sequence[object]]


class Study(NamedTuple):
    pool: Executor
    data: Path
    seeds: range
    pictures: Path | None
    """The folder for plots."""

    def trials(
        self, trial: Callable[..., Result], *arguments: object, count: int | None = None
    ) -> list[Result]:
        """One for each seed, which follows the arguments. `count` takes that many seeds from the first."""
        seeds = self.seeds if count is None else range(self.seeds.start, self.seeds.start + count)
        return list(self.pool.map(partial(trial, *arguments), seeds))

    def plot(self, name: str, score: RateScore, vital: str) -> None:
        if self.pictures and len(score.rates) > 1:
            self.pictures.mkdir(exist_ok=True)
            (self.pictures / f"{name}.svg").write_text(agreement(score, vital, alone=True) + "\n")


def by_method(trials: Iterable[Mapping[str, Score]]) -> dict[str, Score]:
    sums: dict[str, Score] = {}
    for trial in trials:
        for method, score in trial.items():
            sums[method] = sums[method] + score if method in sums else score
    return sums


def compared(heading: str, sets: Mapping[str, Mapping[str, RateScore | PauseScore]]) -> Rows:
    for number, (name, scores) in enumerate(each for each in sets.items() if each[1]):
        methods = list(scores)
        if not number:
            yield heading, "method", *scores[methods[0]].cells()
        for method in methods:
            yield name * (method == methods[0]), method, *scores[method].cells().values()


def markdown(rows: Rows) -> str:
    lines = ["| " + " | ".join(map(str, cells)) + " |" for cells in rows]
    return (
        "\n".join([lines[0], "|---" * (lines[0].count(" | ") + 1) + "|", *lines[1:]])
        if len(lines) > 1
        else ""
    )


def spread(values: Iterable[float | None]) -> str:
    """The median and the range, and how many are missing."""
    every = list(values)
    known = [value for value in every if value is not None]
    if not known:
        return "none"
    missing = f"; none in {len(every) - len(known)}" if len(known) < len(every) else ""
    return f"{statistics.median(known):.1f} ({min(known):.1f}-{max(known):.1f}){missing}"


def tally(outcomes: Iterable[bool]) -> str:
    every = list(outcomes)
    return f"{sum(every)} of {len(every)}" if every else "-"
