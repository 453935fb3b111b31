"""A night or a whole stay as one page for a clinician or a researcher."""

from collections.abc import Callable, Iterator
from functools import partial
from io import BufferedWriter
from typing import NamedTuple

from cotwatch.review import plots
from cotwatch.review.charts import COLUMNS
from cotwatch.review.days import APNEA_LENGTHS_S, Counts, Day, spans
from cotwatch.review.episode import Episode
from cotwatch.review.incidents import COMPANIONS, Company, Incident, incidents, kind_of, lowest
from cotwatch.review.pages import page_parts
from cotwatch.review.stay import DAY_S, HOUR_S, Stay
from cotwatch.review.totals import PAUSE_LENGTHS_S, TYPES, Totals
from cotwatch.review.trends import Trends
from cotwatch.review.wording import NO_WAVES, moment
from cotwatch.schema.phrases import outcome_phrase, reason_phrase

_BOUTS = {
    "periodic_breathing": "periodic breathing",
    "motion": "moving (the whole body)",
    "limb_motion": "limb motion (or the head)",
    "sucking": "sucking",
}
_NOTED = ("mark", "new_patient", "standby", "alarm_pause")
# The events come last, the newest first. They lose their strips, and then their lines, as the page fills.
_STRIPS_UNTIL_BYTES, _LINES_UNTIL_BYTES = 6_000_000, 7_500_000
_STRIPS_COLUMNS = 200_000  # shared by all strips that have waveforms
_FEWEST_COLUMNS = 200  # in which the breaths of a minute can still be told apart


class _DayShown(NamedTuple):
    counts: Counts
    chart: str
    noted: list[Episode]


def write_report(stay: Stay, file: BufferedWriter) -> None:
    axis, totals, trends, days = stay.axis, Totals(stay), Trends(stay), []
    for span in spans(axis):
        day = Day(stay, span)
        totals.add(day)
        trends.add(day)
        chart = plots.day_chart(stay, day) if len(day.seconds) and axis.length_s > HOUR_S else ""
        days.append(_DayShown(day.counts(_part(stay, day)), chart, day.begun(*_NOTED)))
        del day  # before the next is read
    parts = page_parts(
        "report.html",
        stay=stay,
        axis=axis,
        totals=totals,
        vitals={kind: each for kind, each in totals.vitals.items() if each.vital in plots.vitals_of(stay)},
        names=plots.vitals_of(stay),
        days=days[::-1],
        trends=trends.svg(totals),
        incidents=_drawn(stay, file.tell),
        bouts={name: totals.events[kind] for kind, name in _BOUTS.items() if kind in totals.events},
        types=TYPES,
        apnea_lengths=APNEA_LENGTHS_S,
        pause_lengths=PAUSE_LENGTHS_S,
        companions=COMPANIONS,
        companies=list(Company),
        longest_strip_s=plots.LONGEST_STRIP_S,
        no_waves=NO_WAVES,
        kind_of=kind_of,
        lowest=partial(lowest, stay),
        unwatched_s=lambda pause: sum(1 for _ in stay.unwatched_in(pause)),
        reason_phrase=reason_phrase,
        outcome_phrase=outcome_phrase,
        clock=partial(moment, axis),
        moment=partial(moment, axis, form="%H:%M:%S" if axis.length_s <= DAY_S else "%d %b %H:%M:%S"),
        dated=partial(moment, axis, form="%Y-%m-%d %H:%M"),
    )
    file.writelines(part.encode(errors="replace") for part in parts)


def _part(stay: Stay, day: Day) -> str:
    ends = {"from": (day.start_s, day.span.start_s), "until": (day.end_s, day.span.end_s)}
    return " ".join(
        f"{word} {moment(stay.axis, t, '%H:%M')}" for word, (t, whole) in ends.items() if t != whole
    )


def _drawn(stay: Stay, written_bytes: Callable[[], int]) -> Iterator[tuple[Incident, str | None]]:
    """Each with its strip while there is room. None ends them, at the first that has no room at all."""
    count = sum(each.lead.end_s >= stay.summarised_s for each in incidents(stay))
    columns = min(COLUMNS, max(_FEWEST_COLUMNS, _STRIPS_COLUMNS // max(1, count)))
    for each in incidents(stay):
        if written_bytes() >= _LINES_UNTIL_BYTES:
            yield each, None
            return
        yield each, plots.strip(stay, each.lead, columns) if written_bytes() < _STRIPS_UNTIL_BYTES else ""
