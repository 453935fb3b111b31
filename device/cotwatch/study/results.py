"""A study's figures: pooled, for each group and for each infant."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from cotwatch.study.pairs import PairOutcome
from cotwatch.study.pooling import Figure, pooled
from cotwatch.study.scores import TITLES, Score

MOST_LEVELS = 12
"""A column with more different values, such as a weight or a comment, makes no groups."""

_NOT_GIVEN = "not given"


class Subset(NamedTuple):
    scope: Literal["pooled", "group", "infant"]
    column: str
    """The list's column that makes this group."""
    name: str
    outcomes: list[PairOutcome]
    figures: dict[str, dict[str, Figure]]
    """By score, then by figure. A score's `infants` are those with a reference for it."""


class Results:
    def __init__(self, outcomes: Iterable[PairOutcome]) -> None:
        self.outcomes = sorted(outcomes, key=lambda each: each.pair.line)
        self.failed = [each for each in self.outcomes if each.error]
        scored = [each for each in self.outcomes if not each.error]
        self.whole = _subset("pooled", "", "all", scored)
        self.infants = [
            _subset("infant", "", name, its)
            for name, its in _by(scored, lambda each: each.pair.infant).items()
        ]
        self.groups: list[Subset] = []
        self.ungrouped: list[str] = []
        """The columns with too many different values."""
        for column in self.outcomes[0].pair.groups:
            levels = _levels(scored, column)
            if len(levels) > MOST_LEVELS:
                self.ungrouped.append(column)
            else:
                self.groups += [_subset("group", column, *level) for level in levels]


def _levels(outcomes: list[PairOutcome], column: str) -> list[tuple[str, list[PairOutcome]]]:
    """`Dark` and `dark` are one group, under its first spelling."""
    levels = _by(outcomes, lambda each: each.pair.groups[column].casefold())
    return [(its[0].pair.groups[column] or _NOT_GIVEN, its) for _, its in sorted(levels.items())]


def _by(outcomes: list[PairOutcome], key: Callable[[PairOutcome], str]) -> dict[str, list[PairOutcome]]:
    groups = defaultdict(list)
    for outcome in outcomes:
        groups[key(outcome)].append(outcome)
    return groups


def _subset(
    scope: Literal["pooled", "group", "infant"], column: str, name: str, outcomes: list[PairOutcome]
) -> Subset:
    figures = {}
    for score_name in TITLES:
        infants: dict[str, list[Score]] = defaultdict(list)
        for outcome in outcomes:
            if (score := outcome.scores.get(score_name)) and score.figures()["seconds"]:
                infants[outcome.pair.infant].append(score)
        if infants:
            figures[score_name] = {"infants": Figure(len(infants))} | pooled(list(infants.values()))
    return Subset(scope, column, name, outcomes, figures)
