"""The picture of a whole stay: rates, states and alarms on one axis, gathered a day at a time."""

from collections import defaultdict

import numpy as np

from cotwatch.core.dsp.arrays import Floats
from cotwatch.review import plots
from cotwatch.review.charts import COLUMNS, Chart, shares
from cotwatch.review.days import Day
from cotwatch.review.seconds import HIGHEST, NOT_MONITORED
from cotwatch.review.stay import Stay
from cotwatch.review.totals import Totals
from cotwatch.review.wording import spaced

_PALE = {"rr": "#b5d2ea", "hr": "#e3bfdf", "spo2": "#b2dfdb"}
_FLOW = "airflow_visible"
_STATES = {
    "breathing": "#2e8b57",
    "paused": plots.RED,
    "moving": plots.AMBER,
    "intervention": "#6a51a3",
    **dict.fromkeys(("searching", "absent", "standby"), "#777"),
    NOT_MONITORED: "#000",
    _FLOW: "#2e8b57",
}
_EVENTS = {"limb_motion": "#8d6e3f", "sucking": "#00796b", "periodic_breathing": plots.COLOURS["rr"]}
_NOTED = {"alarm_pause": "alarms paused", "mark": "mark", "new_patient": "new patient"}
_PRIORITIES = {"high": plots.RED, "medium": plots.AMBER, "low": "#0097a7"}
_MOST_ALARMS = 20


class _Columns:
    """One vital's values in each column of the chart."""

    def __init__(self) -> None:
        self.counts, self.sums = np.zeros(COLUMNS), np.zeros(COLUMNS)
        self.lows, self.highs = np.full(COLUMNS, np.nan), np.full(COLUMNS, np.nan)

    def add(self, columns: Floats, values: Floats) -> None:
        known = np.isfinite(values)
        places, values = columns[known].astype(int).clip(0, COLUMNS - 1), values[known].clip(0, HIGHEST)
        self.counts += np.bincount(places, minlength=COLUMNS)
        self.sums += np.bincount(places, values, COLUMNS)
        np.fmin.at(self.lows, places, values)
        np.fmax.at(self.highs, places, values)


class Trends:
    def __init__(self, stay: Stay) -> None:
        self._stay = stay
        self._column_s = max(1.0, stay.axis.length_s / COLUMNS)
        self._vitals = {vital: _Columns() for vital in plots.vitals_of(stay)}
        self._states: dict[str, Floats] = defaultdict(lambda: np.zeros(COLUMNS))

    def add(self, day: Day) -> None:
        seconds, edges_s = day.seconds, np.linspace(0, self._stay.axis.length_s, COLUMNS + 1)
        for vital, columns in self._vitals.items():
            columns.add((seconds.numbers["t"] - 0.5) // self._column_s, seconds.numbers[vital])
        states = seconds.spread(seconds.words["state"], NOT_MONITORED)
        masks = {state: states == state for state in set(states)}
        for state, mask in (masks | {_FLOW: seconds.spread(seconds.words["flow"]) == "visible"}).items():
            self._states[state] += shares(mask, day.start_s, edges_s)

    def svg(self, totals: Totals) -> str:
        stay = self._stay
        chart = Chart("Rates, states and alarms", 0, stay.axis.length_s)
        for vital, columns in self._vitals.items():
            self._draw(chart, vital, columns)
        chart.heading("State")
        for state, colour in _STATES.items():
            if self._states[state].any():
                chart.filled_lane(spaced(state), self._states[state], colour)
        for kind in (kind for kind in (*_EVENTS, *_NOTED) if kind in totals.events):
            spans = (each.span for each in stay.episodes([kind]))
            chart.lane(
                _NOTED.get(kind, spaced(kind)), spans, _EVENTS.get(kind, "#000"), by_share=kind in _EVENTS
            )
        chart.heading("Alarms" if totals.alarms else "No alarm")
        for name, tally in list(totals.alarms.items())[:_MOST_ALARMS]:
            spans = (each.span for each in stay.episodes([name]) if each.is_alarm)
            chart.lane(spaced(name), spans, _PRIORITIES[tally.priority])
        return chart.svg(plots.time_ticks(stay.axis))

    def _draw(self, chart: Chart, vital: str, columns: _Columns) -> None:
        if not columns.counts.any():
            plots.empty_panel(chart, vital)
            return
        times_s, gap_s = (np.arange(COLUMNS) + 0.5) * self._column_s, 1.5 * self._column_s
        extremes = np.column_stack([columns.lows, columns.highs]).ravel()
        plots.rate_panel(chart, vital, 120, extremes)
        if self._column_s > 2:
            chart.line(np.repeat(times_s, 2), extremes, _PALE[vital], gap_s)
        means = columns.sums / np.where(columns.counts, columns.counts, np.nan)
        chart.line(times_s, means, plots.COLOURS[vital], gap_s)
