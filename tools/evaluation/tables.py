"""What the tables share. A table is a function that yields rows, its heading first."""

import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

Result = TypeVar("Result")
Rows = Iterator[Sequence[object]]


class Study(NamedTuple):
    pool: Executor
    data: Path
    seeds: range

    def trials(self, trial: Callable[..., Result], *arguments: object) -> list[Result]:
        """One for each seed, which follows the arguments."""
        return list(self.pool.map(partial(trial, *arguments), self.seeds))


def spread(values: Iterable[float | None]) -> str:
    """The median and the range, and how many are missing."""
    every = list(values)
    known = [value for value in every if value is not None]
    if not known:
        return "none"
    missing = f"; none in {len(every) - len(known)}" if len(known) < len(every) else ""
    return f"{statistics.median(known):.1f} ({min(known):.1f}-{max(known):.1f}){missing}"
