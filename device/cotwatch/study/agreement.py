"""Plots how a rate agrees with its reference."""

import numpy as np

from cotwatch.review import plots
from cotwatch.review.charts import Chart, round_ticks
from cotwatch.study.scores import TITLES, RateScore


def agreement(
    score: RateScore, vital: str, *, alone: bool = False, limits: tuple[float, float] | None = None
) -> str:
    """Bland and Altman's plot. `limits` replace the score's own, which are for one infant."""
    limits = limits or score.limits
    name, means, errors = TITLES[vital], np.add(score.rates, score.truths) / 2, score.errors
    left, right = plots.rate_range(means)
    reach = 1.15 * max(1.0, float(np.abs(errors).max()), *map(abs, limits))
    chart = Chart(f"{name}: agreement with the reference", left, right)
    chart.panel(f"{name}\nless the\nreference", 220, -reach, reach)
    chart.dots(means, errors, plots.COLOURS[vital])
    for level, text in zip((score.bias, *limits), ("bias", "lower limit", "upper limit"), strict=True):
        chart.level(level, f"{text} {level:+.1f}")
    caption = f"mean of both, per minute; {len(means)} seconds, a coverage of {score.coverage:.1%}"
    return chart.svg([(tick, f"{tick:g}") for tick in round_ticks(left, right, 10)], caption, alone=alone)
