"""Scores one run against its reference."""

import logging
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cotwatch.importers.frames import require_content
from cotwatch.review import plots
from cotwatch.review.charts import Chart
from cotwatch.review.night import Night
from cotwatch.review.pages import page
from cotwatch.study.agreement import agreement
from cotwatch.study.alignment import Offset, align
from cotwatch.study.reference import Reference, ReferenceOptions
from cotwatch.study.reference_edf import read_edf
from cotwatch.study.reference_table import read_table
from cotwatch.study.scores import TITLES, AlarmScore, PauseScore, RateScore, Score, covered

_log = logging.getLogger(__name__)

_STEP_S = 0.1  # in which pauses are scored


class Doubt(NamedTuple):
    key: str
    amount: int
    words: str


def read_reference(path: Path, options: ReferenceOptions) -> Reference:
    require_content(path)
    return (read_edf if path.suffix.lower() == ".edf" else read_table)(path, options)


class Comparison:
    def __init__(self, night: Night, reference: Reference, offset: Offset) -> None:
        self._night = night
        self.alignment = alignment = align(night, reference, offset)
        self.notes = [reference.note, f"Offset {alignment.offset_s:+.1f} s, {alignment.note}"]
        if breaks_s := night.unknown_breaks_s:
            _log.warning(
                "the monitor restarted at %d s after a break of unknown length, "
                "so the offset may be wrong on one side of it",
                breaks_s[0],
            )
        self._reference = reference = reference.moved(alignment.offset_s)
        self.scores: dict[str, Score] = {}
        # Every second counts, so that time without a monitor lowers the coverage.
        seconds = np.arange(1.0, night.length_s + 1)
        for vital in (vital for vital in plots.VITALS if vital in reference.columns):
            self.scores[vital] = RateScore.of(night.contactless(vital), reference.at(seconds, vital))
        # A pause that stays open while the box is blind would otherwise "find" all of these.
        self._blind_truths = [each for each in reference.pauses if math.floor(each[0]) in night.blind_s]
        if "apnea" in reference.columns:
            self.scores["pauses"], self.scores["alarms"] = self._score_pauses()
            if len(night.blind_s):
                _log.warning(
                    "the monitor could not see for %d s of its pauses, so that time is not scored, "
                    "nor are the reference's pauses that began in it: %d",
                    len(night.blind_s),
                    len(self._blind_truths),
                )

    def doubts(self) -> dict[str, list[Doubt]]:
        """By score: what the monitor itself was unsure of, over the whole run."""
        doubts = {
            "rr": [
                Doubt(
                    "ambiguous_seconds",
                    self._night.ambiguous_s(),
                    "Seconds without a rate because of competing rhythms, which lower the coverage",
                )
            ],
            "pauses": [
                Doubt(
                    "unconfirmed",
                    len(self._night.unconfirmed()),
                    "Pauses with recovery unconfirmed, scored as paused until the monitor closed them",
                ),
                Doubt(
                    "blind_seconds",
                    len(self._night.blind_s),
                    "Seconds of an open pause in which the monitor could not see, not scored",
                ),
                Doubt(
                    "blind_pauses",
                    len(self._blind_truths),
                    "Pauses of the reference that began in those seconds, not scored",
                ),
            ],
        }
        return {name: its for name, its in doubts.items() if name in self.scores}

    def page(self) -> str:
        agreements = {
            vital: agreement(score, vital)
            for vital, score in self.scores.items()
            if isinstance(score, RateScore) and len(score.rates) > 1
        }
        facts = {"scores": self.scores, "titles": TITLES, "agreements": agreements, "course": self._course()}
        told = {"notes": self.notes, "better_s": self.alignment.better_s, "doubts": self.doubts()}
        return page("comparison.html", night=self._night, **told, **facts)

    def _score_pauses(self) -> tuple[PauseScore, AlarmScore]:
        pauses, truths = self._night.pauses(), self._reference.pauses
        times_s = np.arange(_STEP_S / 2, self._night.length_s, _STEP_S)
        times_s = times_s[np.isfinite(self._reference.at(times_s, "apnea"))]
        times_s = times_s[~covered(times_s, self._blind_truths)]
        seen_s = times_s[~np.isin(np.floor(times_s), self._night.blind_s)]
        known_s = [pause.start_s + pause.known_after_s for pause in pauses]
        alarms = [alarm.span for alarm in self._night.alarms if alarm.name == "apnea"]
        return (
            PauseScore.of(seen_s, _STEP_S, truths, [pause.span for pause in pauses], known_s),
            AlarmScore.of(times_s, _STEP_S, truths, alarms),  # a false alarm is heard, blind or not
        )

    def _course(self) -> str:
        night, reference = self._night, self._reference
        chart = Chart("Both monitors over time", 0, night.length_s)
        inside = (reference.times_s >= 0) & (reference.times_s <= night.length_s)
        for vital in (vital for vital in plots.VITALS if vital in reference.columns):
            rates = night.contactless(vital)
            both = np.concatenate([rates, reference.columns[vital][inside]])
            if (known := np.isfinite(both)).any():
                chart.panel(f"{plots.VITALS[vital]}\nper minute", 150, *plots.rate_range(both[known]))
                chart.line(
                    reference.times_s[inside], reference.columns[vital][inside], "#999", 2 * reference.near_s
                )
                chart.line(np.arange(1.0, night.length_s + 1), rates, plots.COLOURS[vital], 1.5)
        if "pauses" in self.scores:
            chart.heading("Pauses")
            chart.lane(
                "reference", [(a, b) for a, b in reference.pauses if b > 0 and a < night.length_s], "#999"
            )
            chart.lane("cotwatch", [pause.span for pause in night.pauses()], plots.COLOURS["rr"])
        return chart.svg(plots.time_ticks(night))
