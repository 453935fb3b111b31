"""cotwatch's pulse beside the published methods', second by second.

A method that withholds its doubtful numbers looks more accurate than it is. So each is also scored over all
seconds, and at cotwatch's coverage.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from baselines import pulse as published
from baselines.pulse import Floats
from cotwatch.schema.settings import PROFILES
from cotwatch.study.scores import RateScore
from evaluation.methods import OURS, Truth
from evaluation.runs import Run
from evaluation.tables import Rows

_POS, _SUREST_POS = "POS", "POS, its surest seconds"


class Comparison(NamedTuple):
    """Each array has a value for every second that has a truth. NaN is no number."""

    truths: Floats
    rates: dict[str, Floats]
    pos_qualities: Floats

    def score(self, method: str) -> RateScore:
        return RateScore.of(self.rates[method], self.truths)

    def good_share(self, method: str, *, in_our_seconds: bool = False) -> float:
        """Of the seconds, those with a number within 5."""
        good = np.abs(self.rates[method] - self.truths) <= 5
        good = good[np.isfinite(self.rates[OURS])] if in_our_seconds else good
        return float(good.mean()) if len(good) else math.nan

    def with_surest_pos(self) -> "Comparison":
        """POS gives as many numbers as cotwatch, and its own quality chooses which."""
        surest = np.argsort(-self.pos_qualities)[: np.isfinite(self.rates[OURS]).sum()]
        kept = np.full_like(self.truths, math.nan)
        kept[surest] = self.rates[_POS][surest]
        first = {OURS: self.rates[OURS], _POS: self.rates[_POS], _SUREST_POS: kept}
        return self._replace(rates=first | self.rates)


def compare(
    result: Run, colours: Floats, fs: float, truth: Truth, start_s: float = 0.0, profile: str = "neonate"
) -> Comparison:
    """`colours` is what a box on the skin gives the published methods. They search the profile's band."""
    slowest_per_min, fastest_per_min = PROFILES[profile].pulse_per_min
    band_hz = slowest_per_min / 60, fastest_per_min / 60
    scored = [vitals for vitals in result.vitals if vitals.t >= start_s and truth(vitals.t) is not None]

    def in_scored_seconds(values: Floats) -> Floats:
        by_second = dict(enumerate(values, start=published.FIRST_S))
        return np.array([by_second.get(round(vitals.t), math.nan) for vitals in scored])

    rates = {OURS: np.array([vitals.hr.value for vitals in scored], float)}
    rates |= {name: in_scored_seconds(each(colours, fs, band_hz)) for name, each in published.METHODS.items()}
    qualities = in_scored_seconds(published.pos_with_quality(colours, fs, band_hz)[1])
    return Comparison(np.array([truth(vitals.t) for vitals in scored], float), rates, qualities)


def joined(comparisons: Iterable[Comparison]) -> Comparison:
    truths, rates, qualities = zip(*comparisons, strict=True)
    by_method = {method: np.concatenate([each[method] for each in rates]) for method in rates[0]}
    return Comparison(np.concatenate(truths), by_method, np.concatenate(qualities))


def rows(heading: str, sets: Mapping[str, Comparison], *, best_only: bool = False) -> Rows:
    """With `best_only`, the published method with the most seconds within 5 stands for them all."""
    yield heading, "method", *RateScore().cells(), "all seconds within 5", "cotwatch's seconds within 5"
    for name, comparison in sets.items():
        if best_only:
            methods = [OURS, max(published.METHODS, key=comparison.good_share)]
        else:
            comparison = comparison.with_surest_pos()
            methods = list(comparison.rates)
        for method in methods:
            # The surest seconds of POS are not cotwatch's, so that share would say nothing.
            ours = math.nan if method == _SUREST_POS else comparison.good_share(method, in_our_seconds=True)
            shares = (
                "-" if math.isnan(each) else f"{each:.1%}" for each in (comparison.good_share(method), ours)
            )
            yield name * (method == OURS), method, *comparison.score(method).cells().values(), *shares
