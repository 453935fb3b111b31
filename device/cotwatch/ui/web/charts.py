"""Waveforms and trends as SVG paths, in a box of 1000 by 100 that the page stretches."""

import itertools
import math
from typing import Any

from cotwatch.ward.bed import Bed
from cotwatch.ward.cross_check import APNEAS
from cotwatch.ward.history import HOURS_S, RECENT_S
from cotwatch.ward.overview import ALARMS_BY_READING
from cotwatch.ward.series import WAVE_S, Range, Waveform
from cotwatch.ward.wording import span, time_of_day

SPANS_S = {"15 min": RECENT_S, "1 h": 3600.0, "4 h": HOURS_S}
_WIDTH, _HEIGHT = 1000, 100
_GAP_S = 0.5  # samples further apart are not joined
# Fixed, so that a flat line is an apnea and never magnified noise. The unit is the infant's usual breath.
_BREATHING_RANGE = 0.9
_PULSE_S = 8.0
_SPARK_COLUMNS = 45
_SCALES = {"rr": (0, 120), "hr": (40, 240), "spo2": (60, 100)}
_TICKS = 4


def breathing(wave: Waveform) -> dict[str, Any]:
    return _wave(wave.points(), WAVE_S, _BREATHING_RANGE)


def pulse(wave: Waveform) -> dict[str, Any]:
    """Its size depends on the skin and the light, so it fills the height."""
    points = [(age_s, value) for age_s, value in wave.points() if age_s <= _PULSE_S]
    return _wave(points, _PULSE_S, 1.1 * max((abs(value) for _, value in points), default=0) or 1)


def sparks(bed: Bed, now_s: float) -> dict[str, Any]:
    """Each quantity's last `RECENT_S`, for a tile."""
    paths = {}
    for key, trend in bed.history.recent.items():
        ranges = trend.ranges(now_s, RECENT_S)
        size = len(ranges) // _SPARK_COLUMNS
        paths[key] = _band([_widest(ranges[at : at + size]) for at in range(0, len(ranges), size)], key)
    return {"span": span(RECENT_S), "paths": paths}


def trends(bed: Bed, now_s: float, chosen: str | None) -> dict[str, Any]:
    """For a bed's page. Unless one is chosen, the shortest span that holds all that is known."""
    history = bed.history
    known_s = min(now_s - history.began_at, HOURS_S)
    chosen = chosen or next(name for name, span_s in SPANS_S.items() if known_s <= span_s)
    span_s, limits = SPANS_S[chosen], bed.health.limits if bed.health else {}
    charts = {}
    for key, trend in (history.recent if span_s <= RECENT_S else history.hours).items():
        lines = [limits[name]["limit"] for name in ALARMS_BY_READING[key] if "limit" in limits.get(name, {})]
        charts[key] = {
            "band": _band(trend.ranges(now_s, span_s), key),
            "limits": "".join(f"M0 {_y(value, *_SCALES[key])}H{_WIDTH}" for value in lines),
            "scale": _SCALES[key],
        }

    def x(at: float) -> int:
        return round(_WIDTH * max(0, 1 - (now_s - at) / span_s))

    apneas = [
        f"M{x(entry.began_at) - 1} 0H{x(entry.ended_at or now_s) + 1}V{_HEIGHT}H{x(entry.began_at) - 1}z"
        for entry in history.entries()
        if entry.alarm in APNEAS and now_s - (entry.ended_at or now_s) < span_s
    ]
    ticks = [time_of_day(span_s * (1 - tick / _TICKS), seconds=False) for tick in range(_TICKS + 1)]
    return {
        "span": chosen,
        "spans": list(SPANS_S),
        "charts": charts,
        "apneas": "".join(apneas),
        "ticks": ticks,
    }


def _wave(points: list[tuple[float, float]], span_s: float, most: float) -> dict[str, Any]:
    steps, before_s = [], math.inf
    for age_s, value in points:
        pen = " " if 0 <= before_s - age_s <= _GAP_S else "M"
        steps.append(f"{pen}{round(_WIDTH * (1 - age_s / span_s))} {_y(value, -most, most)}")
        before_s = age_s
    return {"path": "".join(steps), "seconds": span_s}


def _band(ranges: list[Range], key: str) -> str:
    """The area between each step's lowest and highest value, with a gap wherever nothing was measured."""
    scale, step, shapes = _SCALES[key], _WIDTH / len(ranges), []
    columns = [(place, each) for place, each in enumerate(ranges) if each]
    for _, run in itertools.groupby(enumerate(columns), lambda pair: pair[1][0] - pair[0]):
        edge = [((place + 0.5) * step, low, high) for _, (place, (low, high)) in run]
        edge = [(edge[0][0] - step / 2, *edge[0][1:]), *edge, (edge[-1][0] + step / 2, *edge[-1][1:])]
        corners = [(x, high) for x, _, high in edge] + [(x, low) for x, low, _ in reversed(edge)]
        shapes.append("M" + " ".join(f"{round(x)} {_y(value, *scale)}" for x, value in corners) + "z")
    return "".join(shapes)


def _widest(ranges: list[Range]) -> Range:
    known = list(filter(None, ranges))
    return (min(low for low, _ in known), max(high for _, high in known)) if known else None


def _y(value: float, low: float, high: float) -> int:
    return round(_HEIGHT * min(1, max(0, (high - value) / (high - low))))
