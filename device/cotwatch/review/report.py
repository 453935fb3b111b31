"""A night as one page for a clinician or a researcher."""

import bisect
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np

from cotwatch.review import plots
from cotwatch.review.boot import Episode
from cotwatch.review.charts import COLUMNS
from cotwatch.review.night import Night
from cotwatch.review.pages import page
from cotwatch.review.wording import moment
from cotwatch.schema.messages import OXIMETER
from cotwatch.schema.phrases import outcome_phrase, reason_phrase

_LENGTHS_S = (5, 10, 15, 20)
_LENGTH_NAMES = ("under 5 s", "5-10 s", "10-15 s", "15-20 s", "20 s or more")
_MOVEMENTS = {
    "motion": "moving (the whole body)",
    "limb_motion": "limb motion (or the head)",
    "sucking": "sucking",
}
_NOTED = ("mark", "new_patient", "standby", "alarm_pause")
_TYPES = ("central", "obstructive", "mixed", "unknown")
_APNEA_COLUMNS = 100_000  # shared by all apneas' plots, which keeps the worst day's page under 5 MB


class _Vital(NamedTuple):
    name: str
    coverage: float
    percentiles: list[float]
    """The 5th, the median and the 95th."""
    reasons: list[tuple[str, int]]


def report(night: Night) -> str:
    apneas = night.apneas()
    columns = min(COLUMNS, max(10, _APNEA_COLUMNS // max(1, len(apneas))))
    return page(
        "report.html",
        night=night,
        reason_phrase=reason_phrase,
        outcome_phrase=outcome_phrase,
        moment=partial(moment, night, form="%H:%M:%S" if night.length_s <= 86_400 else "%d %b %H:%M:%S"),
        dated=partial(moment, night, form="%Y-%m-%d %H:%M"),
        monitored_s=len(night.numbers["t"]),
        flow_s=night.words["flow"].count("visible"),
        vitals=[_vital(night, vital, name) for vital, name in plots.vitals_of(night).items()],
        trends=plots.trends(night),
        lengths=_LENGTH_NAMES,
        pauses=_pause_counts(night.pauses()),
        retracted=sum(event.outcome == "retracted" for event in night.events),
        periodic=night.events_of("periodic_breathing"),
        movements={name: bouts for kind, name in _MOVEMENTS.items() if (bouts := night.events_of(kind))},
        oximeters_pulse_s=night.words["hr_source"].count(OXIMETER),
        noted=[each for each in night.events if each.name in _NOTED],
        alarms=night.alarms_by_name(),
        apneas=[
            (
                each,
                plots.lowest(night, each, "hr"),
                plots.lowest(night, each, "spo2"),
                plots.apnea(night, each, columns),
            )
            for each in apneas
        ],
    )


def _vital(night: Night, vital: str, name: str) -> _Vital:
    rates = night.numbers[vital][np.isfinite(night.numbers[vital])]
    reasons = Counter(filter(None, night.words.get(f"{vital}_reason", ()))).most_common(4)
    percentiles = np.percentile(rates, [5, 50, 95]).tolist() if len(rates) else []
    return _Vital(name, len(rates) / len(night.numbers[vital]), percentiles, reasons)


def _pause_counts(pauses: list[Episode]) -> dict[str, list[int]]:
    counts = {kind: [0] * len(_LENGTH_NAMES) for kind in _TYPES}
    for pause in pauses:
        counts.get(pause.type, counts["unknown"])[bisect.bisect(_LENGTHS_S, round(pause.length_s, 1))] += 1
    return counts
