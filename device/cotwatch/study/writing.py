"""A study's results as a page, a CSV, JSON and lines for a terminal."""

import csv
import io
import math
from collections.abc import Iterator
from typing import Any

from cotwatch.review.pages import page
from cotwatch.review.spreadsheet import as_text
from cotwatch.study.agreement import agreement
from cotwatch.study.pooling import FEWEST_INFANTS, Figure
from cotwatch.study.results import MOST_LEVELS, Results, Subset
from cotwatch.study.scores import TITLES, RateScore, for_json, shown

# The figures that people are shown, each with its heading and its format.
_RATE = {
    "coverage": ("coverage", ".1%"),
    "mae": ("MAE", ".2f"),
    "rmse": ("RMSE", ".2f"),
    "within_5": ("within 5", ".1%"),
    "bias": ("bias", "+.2f"),
    "lower_limit": ("lower limit", "+.1f"),
    "upper_limit": ("upper limit", "+.1f"),
}
_FALSE = {"false": ("false", ".0f"), "false_per_hour": ("false an hour", ".2f")}
_SHOWN = {
    "rr": _RATE,
    "hr": _RATE,
    "pauses": {
        "pauses": ("pauses", ".0f"),
        "found": ("found", ".0f"),
        "found_share": ("share found", ".1%"),
        "sensitivity": ("sensitivity", ".1%"),
        "specificity": ("specificity", ".1%"),
        "latency": ("latency, s", ".1f"),
        **_FALSE,
    },
    "alarms": {
        "apneas": ("apneas", ".0f"),
        "alarmed": ("alarmed", ".0f"),
        "alarmed_share": ("share alarmed", ".1%"),
        **_FALSE,
    },
}


def as_page(results: Results, title: str) -> str:
    plots = {}
    for vital, figures in results.whole.figures.items():
        scores = [
            score for each in results.outcomes if isinstance(score := each.scores.get(vital), RateScore)
        ]
        limits = (
            (figures["lower_limit"].value, figures["upper_limit"].value) if scores else (math.nan, math.nan)
        )
        if math.isfinite(limits[0]):
            whole = RateScore(
                [rate for score in scores for rate in score.rates],
                [truth for score in scores for truth in score.truths],
                sum(score.seconds for score in scores),
            )
            plots[vital] = agreement(whole, vital, limits=limits)
    rules = {"fewest_infants": FEWEST_INFANTS, "most_levels": MOST_LEVELS}
    return page("study.html", name=title, results=results, titles=TITLES, plots=plots, cells=_cells, **rules)


def as_lines(results: Results) -> Iterator[str]:
    for name, figures in results.whole.figures.items():
        infants, hours = int(figures["infants"].value), figures["seconds"].value / 3600
        yield f"{TITLES[name]}: {infants} infant{'s' * (infants != 1)}, {hours:.2f} h of the reference"
        for label, value, interval in _cells(results.whole, name):
            yield f"  {label:<14} {value:>7}" + f"  (95% CI {interval})" * bool(interval)


def as_json(results: Results) -> dict[str, Any]:
    groups: dict[str, dict[str, Any]] = {}
    for group in results.groups:
        groups.setdefault(group.column, {})[group.name] = _nested(group)
    pairs = [
        {"line": each.pair.line, "infant": each.pair.infant, "error": each.error, "warnings": each.warnings}
        | (each.alignment.figures() if each.alignment else {})
        for each in results.outcomes
    ]
    infants = {infant.name: _nested(infant) for infant in results.infants}
    return {"pooled": _nested(results.whole), "groups": groups, "infants": infants, "pairs": pairs}


def as_csv(results: Results) -> bytes:
    """A row for each infant, each group, the whole, and each pair that failed."""
    rows: list[dict[str, object]] = []
    for subset in (*results.infants, *results.groups, results.whole):
        texts = {"scope": subset.scope, "group": subset.column, "name": subset.name}
        if subset.scope == "infant":
            for column in subset.outcomes[0].pair.groups:
                texts[f"by_{column}"] = " | ".join(
                    sorted({each.pair.groups[column] for each in subset.outcomes})
                )
            texts["warnings"] = " | ".join(warning for each in subset.outcomes for warning in each.warnings)
        numbers = {
            f"{name}_{key}": value for name, its in _nested(subset).items() for key, value in its.items()
        }
        rows.append({"recordings": len(subset.outcomes), **_as_texts(texts), **numbers})
    for each in results.failed:
        rows.append(_as_texts({"scope": "failed", "name": each.pair.infant, "error": each.error or ""}))
    columns = [
        "scope",
        "group",
        "name",
        "recordings",
        *(f"by_{name}" for name in results.outcomes[0].pair.groups),
    ]
    columns += [f"{name}_{key}" for name, its in _nested(results.whole).items() for key in its]
    columns += ["warnings", "error"]
    text = io.StringIO()
    writer = csv.DictWriter(text, columns)
    writer.writerow({column: as_text(column) for column in columns})
    writer.writerows(rows)
    # Excel takes a file without a byte-order mark for its own code page.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _as_texts(cells: dict[str, str]) -> dict[str, object]:
    return {column: as_text(cell) for column, cell in cells.items()}


def _nested(subset: Subset) -> dict[str, dict[str, float | None]]:
    return {name: for_json(_flat(figures)) for name, figures in subset.figures.items()}


def _flat(figures: dict[str, Figure]) -> dict[str, float]:
    flat = {}
    for name, figure in figures.items():
        flat[name] = figure.value
        if figure.is_estimate:
            flat |= {f"{name}_low": figure.low, f"{name}_high": figure.high}
    return flat


def _cells(subset: Subset, score: str) -> Iterator[tuple[str, str, str]]:
    """Each figure's heading, its value, and its interval if it has one."""
    for name, (label, form) in _SHOWN[score].items():
        figure = subset.figures[score][name]
        interval = "" if math.isnan(figure.low) else f"{figure.low:{form}} to {figure.high:{form}}"
        yield label, shown(figure.value, form), interval
