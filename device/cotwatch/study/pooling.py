"""Pools infants' scores. An infant's seconds are alike, so the infant is the unit of every interval."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import Floats
from cotwatch.study.scores import AGREEMENT_SIGMAS, PauseScore, RateScore, Score, Sums

FEWEST_INFANTS = 5
"""For an interval. Fewer have too few different resamples."""

_RESAMPLES = 4000
_SEED = 0  # so that the same study gives the same intervals
_COUNTS = ("seconds", "pauses", "found", "apneas", "alarmed", "false")
_SHARES = {"found": "pauses", "alarmed": "apneas"}


class Figure(NamedTuple):
    """With its 95% confidence interval. NaN is no value."""

    value: float
    low: float = math.nan
    high: float = math.nan
    is_estimate: bool = False
    """False for a count, which never has an interval."""


def pooled(infants: Sequence[Sequence[Score]]) -> dict[str, Figure]:
    """Each infant has the scores, all of one kind, of its recordings. The names are those of `figures`.

    The intervals are percentiles of a bootstrap that draws whole infants. For few infants they are widened,
    as in Hesterberg's (2015) expanded percentile interval.
    """
    kind, sums, count = type(infants[0][0]), list(map(_sums_of_infant, infants)), len(infants)
    drawn = np.random.default_rng(_SEED).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    weights = np.vstack([np.ones(count), drawn])  # the study itself, then its resamples
    totals = {name: weights @ np.array([each[name] for each in sums], float) for name in sums[0]}
    with np.errstate(divide="ignore", invalid="ignore"):
        estimates = {
            f"{part}_share": totals[part] / totals[whole] for part, whole in _SHARES.items() if part in totals
        }
        estimates |= kind.ratios(totals)
        if kind is RateScore:
            estimates |= _limits(totals, estimates["bias"])
        figures = {name: _with_interval(values, count) for name, values in estimates.items()}
    if pauses := [score for scores in infants for score in scores if isinstance(score, PauseScore)]:
        figures["latency"] = Figure(sum(pauses, PauseScore()).latency_s)
    return {name: Figure(sum(each[name] for each in sums)) for name in _COUNTS if name in totals} | figures


def _sums_of_infant(scores: Sequence[Score]) -> dict[str, float]:
    parts = [score.sums() for score in scores]
    sums = {name: sum(part[name] for part in parts) for name in parts[0]}
    if isinstance(scores[0], RateScore):  # for the variance between infants
        count = sums["count"]
        sums["infants"], sums["count_squared"] = count > 0, count**2
        sums["squares_of_mean"] = sums["sum"] ** 2 / max(count, 1)
    return sums


def _limits(totals: Sums, bias: Floats) -> dict[str, Floats]:
    """Bland and Altman's (2007), for repeated measures of a value that varies."""
    infants, count = totals["infants"], totals["count"]
    within = (totals["squares"] - totals["squares_of_mean"]) / (count - infants)
    between = (totals["squares_of_mean"] - count * bias**2) / (infants - 1)
    usual_count = (count**2 - totals["count_squared"]) / ((infants - 1) * count)
    of_infants = np.where(infants > 1, np.maximum(0, (between - within) / usual_count), 0)
    reach = AGREEMENT_SIGMAS * np.sqrt(np.maximum(0, within) + of_infants)
    return {"lower_limit": bias - reach, "upper_limit": bias + reach}


def _with_interval(values: Floats, infants: int) -> Figure:
    value, resampled = float(values[0]), values[1:][np.isfinite(values[1:])]
    # Where every infant has the same figure, such as no false alarm, resampling says nothing of its error.
    if infants < FEWEST_INFANTS or len(resampled) < 0.95 * _RESAMPLES or np.ptp(resampled) < 1e-12:
        return Figure(value, is_estimate=True)
    sigmas = _students_t(infants - 1) * math.sqrt(infants / (infants - 1))
    tail = math.erfc(sigmas / math.sqrt(2)) / 2
    low, high = np.quantile(resampled, [tail, 1 - tail]).tolist()
    return Figure(value, low, high, is_estimate=True)


def _students_t(freedom: int) -> float:
    """Its 97.5th percentile, by Fisher's series, which is within 0.01 from 4 degrees of freedom."""
    z = AGREEMENT_SIGMAS
    terms = (
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
    )
    return z + sum(term / freedom ** (power + 1) for power, term in enumerate(terms))
