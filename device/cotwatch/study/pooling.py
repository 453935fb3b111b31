"""Pools infants' scores. An infant's seconds are alike, so the infant is the unit of every interval."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import Floats
from cotwatch.study.scores import AGREEMENT_SIGMAS, AlarmScore, PauseScore, RateScore, Score

FEWEST_INFANTS = 5
"""For an interval. Fewer have too few different resamples."""

_RESAMPLES = 4000
_SEED = 0  # so that the same study gives the same intervals

_Totals = dict[str, Floats]
"""Each sum over the infants, for every resample."""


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
    sums_of, figures_of = _METHODS[type(infants[0][0])]
    sums = [sums_of(scores) for scores in infants]
    count = len(infants)
    drawn = np.random.default_rng(_SEED).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    weights = np.vstack([np.ones(count), drawn])  # the study itself, then its resamples
    totals = {name: weights @ np.array([each[name] for each in sums], float) for name in sums[0]}
    with np.errstate(divide="ignore", invalid="ignore"):
        figures = {name: _with_interval(values, count) for name, values in figures_of(totals).items()}
    counts = {name: Figure(sum(each[name] for each in sums)) for name in _COUNTS if name in totals}
    latencies_s = [
        s for each in infants for score in each if isinstance(score, PauseScore) for s in score.latencies_s
    ]
    if "pauses" in totals:
        figures["latency"] = Figure(float(np.median(latencies_s)) if latencies_s else math.nan)
    return counts | figures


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


def _rate_sums(scores: Sequence[RateScore]) -> dict[str, float]:
    errors = np.concatenate([score.errors for score in scores])
    count, total = len(errors), float(errors.sum())
    return {
        "seconds": sum(score.seconds for score in scores),
        "infants": count > 0,
        "count": count,
        "count_squared": count**2,
        "sum": total,
        "absolute": float(np.abs(errors).sum()),
        "squares": float(np.square(errors).sum()),
        "squares_of_mean": total**2 / max(count, 1),
        "near": int(np.count_nonzero(np.abs(errors) <= 5)),
    }


def _rate_figures(totals: _Totals) -> _Totals:
    """The limits are Bland and Altman's (2007) for repeated measures of a value that varies."""
    infants, count = totals["infants"], totals["count"]
    bias = totals["sum"] / count
    within = (totals["squares"] - totals["squares_of_mean"]) / (count - infants)
    between = (totals["squares_of_mean"] - count * bias**2) / (infants - 1)
    usual_count = (count**2 - totals["count_squared"]) / ((infants - 1) * count)
    of_infants = np.where(infants > 1, np.maximum(0, (between - within) / usual_count), 0)
    reach = AGREEMENT_SIGMAS * np.sqrt(np.maximum(0, within) + of_infants)
    return {
        "coverage": count / totals["seconds"],
        "mae": totals["absolute"] / count,
        "rmse": np.sqrt(totals["squares"] / count),
        "within_5": totals["near"] / count,
        "bias": bias,
        "lower_limit": bias - reach,
        "upper_limit": bias + reach,
    }


def _pause_sums(scores: Sequence[PauseScore]) -> dict[str, float]:
    whole = sum(scores, PauseScore())
    sums = {name: value for name, value in vars(whole).items() if name != "latencies_s"}
    return sums | {"seconds": whole.paused_s + whole.breathing_s, "found": len(whole.latencies_s)}


def _pause_figures(totals: _Totals) -> _Totals:
    return {
        "found_share": totals["found"] / totals["pauses"],
        "sensitivity": totals["caught_s"] / totals["paused_s"],
        "specificity": 1 - totals["mistaken_s"] / totals["breathing_s"],
        "false_per_hour": 3600 * totals["false"] / totals["seconds"],
    }


def _alarm_sums(scores: Sequence[AlarmScore]) -> dict[str, float]:
    return {name: sum(vars(score)[name] for score in scores) for name in vars(scores[0])}


def _alarm_figures(totals: _Totals) -> _Totals:
    return {
        "alarmed_share": totals["alarmed"] / totals["apneas"],
        "false_per_hour": 3600 * totals["false"] / totals["seconds"],
    }


_COUNTS = ("seconds", "pauses", "found", "apneas", "alarmed", "false")
_METHODS: dict[type, tuple[Callable[..., dict[str, float]], Callable[[_Totals], _Totals]]] = {
    RateScore: (_rate_sums, _rate_figures),
    PauseScore: (_pause_sums, _pause_figures),
    AlarmScore: (_alarm_sums, _alarm_figures),
}
