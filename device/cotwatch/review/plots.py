"""The report's two pictures: the whole night, and one apnea."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.dsp.arrays import Floats
from cotwatch.review.boot import Episode
from cotwatch.review.charts import COLUMNS, Chart, round_ticks
from cotwatch.review.night import Night
from cotwatch.review.wording import moment, spaced

VITALS = {"rr": "Breathing", "hr": "Pulse"}
COLOURS = {"rr": "#1565a8", "hr": "#8e2a82", "spo2": "#00695c"}
WAVE_GAP_S = 0.6
"""A waveform is never joined across more."""

_PALE = {"rr": "#b5d2ea", "hr": "#e3bfdf", "spo2": "#b2dfdb"}
_STATES = {"breathing": "#2e8b57", "paused": "#c62828", "moving": "#d98e04", "intervention": "#6a51a3"}
_EVENTS = {"limb_motion": "#8d6e3f", "sucking": "#00796b", "periodic_breathing": COLOURS["rr"]}
_NOTED = {"alarm_pause": "alarms paused", "mark": "mark", "new_patient": "new patient"}
_PRIORITIES = {"high": "#c62828", "medium": "#d98e04", "low": "#0097a7"}
_GREY = "#777"
_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200)
_MOST_TICKS = 12
_AROUND_S = 20.0
_LAGS_S = {"hr": _AROUND_S / 2, "spo2": _AROUND_S}
_NAMES = VITALS | {"spo2": "SpO₂"}


def vitals_of(night: Night) -> dict[str, str]:
    """The names of those that its report shows."""
    return _NAMES if night.has_oximeter() else VITALS


def trends(night: Night) -> str:
    chart, times_s = Chart("Rates, states and alarms", 0, night.length_s), night.numbers["t"]
    column_s = max(1.0, night.length_s / COLUMNS)
    for vital, name in vitals_of(night).items():
        rates = night.numbers[vital]
        if (known := np.isfinite(rates)).any():
            _panel(chart, vital, 150, rates[known])
            columns = ((times_s[known] - 0.5) // column_s).astype(int)
            counts = np.bincount(columns)
            means = np.bincount(columns, rates[known]) / np.where(counts, counts, np.nan)
            if column_s > 2:
                chart.line(times_s, rates, _PALE[vital], 1.5)
            chart.line((np.arange(len(means)) + 0.5) * column_s, means, COLOURS[vital], 1.5 * column_s)
        else:
            chart.panel(f"{name}\n{'not' if vital == 'spo2' else 'no rate'} measured", 28, 0, 1, scale=False)
    chart.heading("State")
    states = np.array(night.words["state"], object)
    for state in sorted(set(states), key=lambda state: [*_STATES, state].index(state))[:12]:
        chart.lane(
            spaced(state), _stretches(times_s[states == state]), _STATES.get(state, _GREY), by_share=True
        )
    if away := [(a, b - 1) for a, b in itertools.pairwise(times_s.tolist()) if b - a > 1]:
        chart.lane("not monitored", away, "#000")
    if len(flowing_s := times_s[np.array(night.words["flow"]) == "visible"]):
        chart.lane("airflow visible", _stretches(flowing_s), _STATES["breathing"], by_share=True)
    for kind, colour in _EVENTS.items():
        if spans := [event.span for event in night.events_of(kind)]:
            chart.lane(spaced(kind), spans, colour, by_share=True)
    for kind, name in _NOTED.items():
        if spans := [event.span for event in night.events_of(kind)]:
            chart.lane(name, spans, "#000")
    chart.heading("Alarms" if night.alarms else "No alarm")
    for name, alarms in list(night.alarms_by_name().items())[:20]:
        worst = max((alarm.priority for alarm in alarms), key=lambda priority: priority.rank)
        chart.lane(spaced(name), [alarm.span for alarm in alarms], _PRIORITIES[worst])
    return chart.svg(time_ticks(night))


def apnea(night: Night, pause: Episode, columns: int) -> str:
    """`columns` is the detail that the page has room for."""
    left_s, right_s = pause.start_s - _AROUND_S, pause.end_s + _AROUND_S
    chart = Chart("Waveforms around an apnea", left_s, right_s)
    chart.shade(*pause.span)
    for name, vital, height in (("breathing", "rr", 70), ("pulse", "hr", 40)):
        times_s, values = _between(*night.waves[name], left_s, right_s)
        if len(values):
            low, high = np.percentile(values, [0.5, 99.5])
            margin = 0.1 * (high - low) + (0.2 if name == "breathing" else 1e-3)
            chart.panel(f"{VITALS[vital]} wave", height, low - margin, high + margin, scale=False)
            chart.line(times_s, values, COLOURS[vital], WAVE_GAP_S, columns)
        elif name == "breathing":
            chart.panel("No waveform kept", 16, 0, 1, scale=False)
    for vital in ("hr", "spo2"):
        times_s, values = _between(night.numbers["t"], night.numbers[vital], left_s, right_s)
        if (known := np.isfinite(values)).any():
            _panel(chart, vital, 56, values[known])
            chart.line(times_s, values, COLOURS[vital], 1.5, columns)
    ticks_s = round_ticks(-_AROUND_S, pause.length_s + _AROUND_S, 4 if columns < COLUMNS // 4 else 9)
    return chart.svg([(pause.start_s + tick_s, f"{tick_s:g} s") for tick_s in ticks_s])


def lowest(night: Night, pause: Episode, vital: str) -> float | None:
    """The seconds after the pause count too."""
    values = _between(night.numbers["t"], night.numbers[vital], pause.start_s, pause.end_s + _LAGS_S[vital])[
        1
    ]
    return float(np.nanmin(values)) if np.isfinite(values).any() else None


def rate_range(rates: Floats) -> tuple[float, float]:
    return 10 * math.floor(rates.min() / 10 - 0.3), 10 * math.ceil(rates.max() / 10 + 0.3)


def time_ticks(night: Night) -> list[tuple[float, str]]:
    days_s = 86_400 * math.ceil(night.length_s / 86_400 / _MOST_TICKS)
    step_s = next((step_s for step_s in _STEPS_S if night.length_s / step_s <= _MOST_TICKS), days_s)
    first_s = 0.0
    if night.start:
        midnight = night.start.replace(hour=0, minute=0, second=0, microsecond=0)
        first_s = (midnight - night.start).total_seconds() % step_s  # so that ticks fall on round clock times
    form = "%H:%M:%S" if step_s < 60 else "%H:%M" if night.length_s <= 1.1 * 86_400 else "%d %b %H:%M"
    return [
        (t, moment(night, t + 0.01, form)) for t in np.arange(first_s, night.length_s + 0.5, step_s).tolist()
    ]


def _panel(chart: Chart, vital: str, height: int, values: Floats) -> None:
    low, high = rate_range(values)
    unit, high = ("percent", 100.0) if vital == "spo2" else ("per minute", high)
    chart.panel(f"{_NAMES[vital]}\n{unit}", height, low, high)


def _between(times_s: Floats, values: Floats, start_s: float, end_s: float) -> tuple[Floats, Floats]:
    inside = slice(*times_s.searchsorted([start_s, end_s]))
    return times_s[inside], values[inside]


def _stretches(times_s: NDArray[np.float64]) -> list[tuple[float, float]]:
    """The unbroken runs of the seconds that end at these times."""
    breaks = np.flatnonzero(np.diff(times_s) > 1)
    return list(zip(times_s[np.append(0, breaks + 1)] - 1, times_s[np.append(breaks, -1)], strict=True))
