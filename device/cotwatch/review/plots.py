"""The pictures of one day and of one event, and what all plots of vitals share."""

import math

import numpy as np

from cotwatch.core.dsp.arrays import Floats
from cotwatch.review.charts import COLUMNS, Chart, round_ticks, shares
from cotwatch.review.days import Day
from cotwatch.review.episode import Episode
from cotwatch.review.incidents import VITAL_OF
from cotwatch.review.seconds import HIGHEST
from cotwatch.review.stay import DAY_S, HOUR_S, Stay
from cotwatch.review.wording import Timed, moment

VITALS = {"rr": "Breathing", "hr": "Pulse"}
NAMES = VITALS | {"spo2": "SpO₂"}
COLOURS = {"rr": "#1565a8", "hr": "#8e2a82", "spo2": "#00695c"}
RED, AMBER = "#c62828", "#d98e04"
WAVE_GAP_S = 0.6
"""A waveform is never joined across more."""
LONGEST_STRIP_S = 300
"""Of a longer event, only the start is drawn."""

_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200)
_MOST_TICKS = 10
_HOURS_A_TICK = 3
_DAY_PARTS = 200  # in which unwatched time is drawn: few enough for a year of days to fit the page
_BEFORE_S, _AFTER_S = 20.0, 30.0
_HOURLY = {
    "periodic, min": (("periodic_breathing",), COLOURS["rr"]),
    "movement, min": (("motion", "limb_motion"), AMBER),
}


def vitals_of(stay: Stay) -> dict[str, str]:
    """The names of those that its report shows."""
    return NAMES if stay.has_oximeter else VITALS


def day_chart(stay: Stay, day: Day) -> str:
    """From midnight to midnight. Behind each kind of event is the time in which it could not be seen."""
    name, start_s, end_s = day.span
    chart = Chart(f"Events of {name}", start_s, end_s)
    chart.outside(start_s, day.start_s)
    chart.outside(day.end_s, end_s)
    parts_s, hours_s = np.linspace(start_s, end_s, _DAY_PARTS + 1), np.arange(start_s, end_s + 1.0, HOUR_S)
    for kind, vital in VITAL_OF.items():
        if vital in vitals_of(stay):
            events = (
                [each for each in day.touching("pause") if each.is_apnea]
                if vital == "rr"
                else day.touching(kind)
            )
            behind = shares(day.unwatched[vital], day.start_s, parts_s)
            chart.lane(
                kind, (each.span for each in events), RED if vital == "rr" else COLOURS[vital], behind=behind
            )
    is_seen = shares(~day.unwatched["rr"], day.start_s, hours_s) > 0
    for label, (kinds, colour) in _HOURLY.items():
        filled = shares(day.seconds.during(day.touching(*kinds)), day.start_s, hours_s)
        texts = [
            f"{60 * part:.0f}" if seen or part else "" for part, seen in zip(filled, is_seen, strict=True)
        ]
        chart.bars(label, hours_s, filled, texts, colour)
    chart.lane("marks", (each.span for each in day.begun("mark")), "#000")
    ticks = [(t, moment(stay.axis, t + 1, "%H:%M")) for t in hours_s.tolist()]
    if not stay.axis.start:
        ticks = [(t, f"{(t - start_s) / HOUR_S:.0f} h") for t in hours_s.tolist()]
    # By the clock's hours, which a change to summer time moves.
    is_round = [int(text[:2]) % _HOURS_A_TICK == 0 for _, text in ticks]
    return chart.svg([tick for tick, is_shown in zip(ticks, is_round, strict=True) if is_shown])


def strip(stay: Stay, event: Episode, columns: int) -> str:
    """`columns` is the detail that the page has room for."""
    length_s = min(event.length_s, LONGEST_STRIP_S)
    left_s, right_s = event.start_s - _BEFORE_S, event.start_s + length_s + _AFTER_S
    chart = Chart("Breathing, pulse and saturation around an event", left_s, right_s)
    chart.shade(*event.span)
    has_wave = _draw_wave(chart, "rr", 56, *stay.wave("breathing", left_s, right_s), columns)
    if columns == COLUMNS:  # in fewer, its beats run together
        _draw_wave(chart, "hr", 28, *stay.wave("pulse", left_s, right_s), columns)
    seconds = stay.seconds(math.floor(left_s), math.floor(right_s))
    for vital in (vital for vital in vitals_of(stay) if not (vital == "rr" and has_wave)):
        if np.isfinite(values := seconds.numbers[vital]).any():
            rate_panel(chart, vital, 40, values)
            chart.line(seconds.numbers["t"], values, COLOURS[vital], 1.5, columns)
        else:
            empty_panel(chart, vital)
    ticks_s = round_ticks(-_BEFORE_S, length_s + _AFTER_S, 9 if columns == COLUMNS else 5)
    return chart.svg([(event.start_s + tick_s, f"{tick_s:g} s") for tick_s in ticks_s])


def rate_range(rates: Floats) -> tuple[float, float]:
    return 10 * math.floor(rates.min() / 10 - 0.3), 10 * math.ceil(rates.max() / 10 + 0.3)


def rate_panel(chart: Chart, vital: str, height: int, values: Floats) -> None:
    low, high = rate_range(values[np.isfinite(values)].clip(0, 100 if vital == "spo2" else HIGHEST))
    unit, high = ("percent", 100.0) if vital == "spo2" else ("per minute", high)
    chart.panel(f"{NAMES[vital]}\n{unit}", height, low, high)


def empty_panel(chart: Chart, vital: str) -> None:
    chart.panel(f"{NAMES[vital]}\nnot measured", 22, 0, 1, scale=False)


def time_ticks(axis: Timed) -> list[tuple[float, str]]:
    days_s = DAY_S * math.ceil(axis.length_s / DAY_S / _MOST_TICKS)
    step_s = next((step_s for step_s in _STEPS_S if axis.length_s / step_s <= _MOST_TICKS), days_s)
    first_s = 0.0
    if axis.start:
        midnight = axis.start.replace(hour=0, minute=0, second=0, microsecond=0)
        first_s = (midnight - axis.start).total_seconds() % step_s  # so that ticks fall on round clock times
    form = "%H:%M:%S" if step_s < 60 else "%H:%M" if axis.length_s <= 1.1 * DAY_S else "%d %b %H:%M"
    return [
        (t, moment(axis, t + 0.01, form)) for t in np.arange(first_s, axis.length_s + 0.5, step_s).tolist()
    ]


def _draw_wave(chart: Chart, vital: str, height: int, times_s: Floats, values: Floats, columns: int) -> bool:
    if not (known := np.isfinite(values)).any():
        return False
    low, high = np.percentile(values[known], [0.5, 99.5])
    margin = 0.1 * (high - low) + (0.2 if vital == "rr" else 1e-3)
    chart.panel(f"{VITALS[vital]} wave", height, low - margin, high + margin, scale=False)
    chart.line(times_s, values, COLOURS[vital], WAVE_GAP_S, columns)
    return True
