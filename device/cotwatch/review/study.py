"""Scores a night against a reference, and plots the agreement."""

from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import Floats
from cotwatch.errors import InputError
from cotwatch.review import plots
from cotwatch.review.boot import Episode
from cotwatch.review.charts import Chart, round_ticks
from cotwatch.review.night import Night
from cotwatch.review.pages import page
from cotwatch.review.reference import Reference
from cotwatch.review.scores import PauseScore, RateScore, stretches

TITLES = {"rr": "Breathing rate", "hr": "Pulse", "pauses": "Pauses"}

_STEP_S = 0.1  # in which pauses are scored
_NEAR_STEPS = 0.75  # of the reference's usual step; a second farther than this from any row has no reference
_LEAST_NEAR_S = 0.5


class Doubt(NamedTuple):
    key: str
    amount: int
    words: str


class Study:
    def __init__(self, night: Night, reference: Reference, offset_s: float) -> None:
        self._night = night
        self._times_s = reference.times_s + offset_s
        steps_s = np.diff(self._times_s)
        self._near_s = max(_LEAST_NEAR_S, _NEAR_STEPS * float(np.median(steps_s[steps_s > 0])))
        if self._times_s[-1] < 0 or self._times_s[0] > night.length_s:
            first_s, last_s = self._times_s[[0, -1]]
            raise InputError(
                f"the reference runs from {first_s:.0f} to {last_s:.0f} s, and the run from 0 "
                f"to {night.length_s} s; bring them together with --offset"
            )
        self._reference = reference.columns
        self.scores: dict[str, RateScore | PauseScore] = {}
        # Every second counts, so that time without a monitor lowers the coverage.
        seconds = np.arange(1.0, night.length_s + 1)
        for vital in (vital for vital in plots.VITALS if vital in reference.columns):
            self.scores[vital] = RateScore.of(night.contactless(vital), self._at(seconds, vital))
        if "apnea" in reference.columns:
            self._truths = stretches(self._times_s, reference.columns["apnea"] > 0)
            self.scores["pauses"] = self._score_pauses(night.pauses())

    def doubts(self) -> dict[str, Doubt]:
        """By score: what the monitor itself was unsure of, over the whole run."""
        doubts = {
            "rr": Doubt(
                "ambiguous_seconds",
                self._night.ambiguous_s(),
                "Seconds without a rate because of competing rhythms, which lower the coverage",
            ),
            "pauses": Doubt(
                "unconfirmed",
                len(self._night.unconfirmed()),
                "Pauses with recovery unconfirmed, scored as paused until the monitor closed them",
            ),
        }
        return {name: doubt for name, doubt in doubts.items() if name in self.scores}

    def page(self) -> str:
        agreements = {
            vital: agreement(score, vital)
            for vital, score in self.scores.items()
            if isinstance(score, RateScore) and len(score.rates) > 1
        }
        facts = {"scores": self.scores, "titles": TITLES, "agreements": agreements, "course": self._course()}
        return page("study.html", night=self._night, doubts=self.doubts(), **facts)

    def _at(self, times_s: Floats, column: str) -> Floats:
        """The nearest row's value, if one is near."""
        nearest = ((self._times_s[1:] + self._times_s[:-1]) / 2).searchsorted(times_s)
        near = np.abs(self._times_s[nearest] - times_s) <= self._near_s
        return np.where(near, self._reference[column][nearest], np.nan)

    def _score_pauses(self, pauses: list[Episode]) -> PauseScore:
        times_s = np.arange(_STEP_S / 2, self._night.length_s, _STEP_S)
        times_s = times_s[np.isfinite(self._at(times_s, "apnea"))]
        known_s = [pause.start_s + pause.known_after_s for pause in pauses]
        return PauseScore.of(times_s, _STEP_S, self._truths, [pause.span for pause in pauses], known_s)

    def _course(self) -> str:
        night = self._night
        chart = Chart("Both monitors over time", 0, night.length_s)
        inside = (self._times_s >= 0) & (self._times_s <= night.length_s)
        for vital in (vital for vital in plots.VITALS if vital in self._reference):
            rates = night.contactless(vital)
            both = np.concatenate([rates, self._reference[vital][inside]])
            if (known := np.isfinite(both)).any():
                chart.panel(f"{plots.VITALS[vital]}\nper minute", 150, *plots.rate_range(both[known]))
                chart.line(self._times_s[inside], self._reference[vital][inside], "#999", 2 * self._near_s)
                chart.line(np.arange(1.0, night.length_s + 1), rates, plots.COLOURS[vital], 1.5)
        if "pauses" in self.scores:
            chart.heading("Pauses")
            chart.lane("reference", [(a, b) for a, b in self._truths if b > 0 and a < night.length_s], "#999")
            chart.lane("cotwatch", [pause.span for pause in night.pauses()], plots.COLOURS["rr"])
        return chart.svg(plots.time_ticks(night))


def agreement(score: RateScore, vital: str, *, alone: bool = False) -> str:
    """Bland and Altman's plot."""
    name, means, errors = TITLES[vital], np.add(score.rates, score.truths) / 2, score.errors
    left, right = plots.rate_range(means)
    reach = 1.15 * max(1.0, float(np.abs(errors).max()), *map(abs, score.limits))
    chart = Chart(f"{name}: agreement with the reference", left, right)
    chart.panel(f"{name}\nless the\nreference", 220, -reach, reach)
    chart.dots(means, errors, plots.COLOURS[vital])
    for level, text in zip((score.bias, *score.limits), ("bias", "lower limit", "upper limit"), strict=True):
        chart.level(level, f"{text} {level:+.1f}")
    caption = f"mean of both, per minute; {len(means)} seconds, a coverage of {score.coverage:.1%}"
    return chart.svg([(tick, f"{tick:g}") for tick in round_ticks(left, right, 10)], caption, alone=alone)
