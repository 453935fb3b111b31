"""Panels on one shared x axis, as SVG whose size does not grow with the data."""

import itertools
import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cotwatch.core.dsp.arrays import Floats

COLUMNS = 1000
_LEFT, _RIGHT, _GAP, _LANE = 130, 24, 14, 12
_MOST_DOTS = 3000
_BAR = 18
_UNWATCHED = "#c4c4c4"
STYLE = (
    "svg text{font:12px sans-serif;fill:#444}svg .name{font-weight:600}svg .end{text-anchor:end}"
    "svg .mid{text-anchor:middle}svg .grid{stroke:#ddd;fill:none}"
    "svg .line{fill:none;stroke-width:1.2;stroke-linejoin:round;stroke-linecap:round}"
)


def round_ticks(low: float, high: float, most: int = 5) -> list[float]:
    decade = 10 ** math.floor(math.log10((high - low) / most))
    step = next(decade * times for times in (1, 2, 5, 10) if (high - low) / (decade * times) <= most)
    return [number * step for number in range(math.ceil(low / step), math.floor(high / step) + 1)]


def shares(mask: NDArray[np.bool_], start: float, edges: Floats) -> Floats:
    """How much of each stretch between `edges` a mask fills. Its places are 1 wide, from `start` on."""
    filled = np.interp(edges, start + np.arange(len(mask) + 1), np.append(0, mask.cumsum()))
    return np.asarray(np.diff(filled) / np.diff(edges))


class Chart:
    """Lines, dots and levels go into the latest panel."""

    def __init__(self, label: str, left: float, right: float) -> None:
        self._label = label
        self._left, self._span = left, right - left
        self._parts: list[str] = []
        self._shades: list[tuple[int, int, str]] = []
        self._bottom = self._height = 0
        self._low, self._high = 0.0, 1.0

    def panel(self, name: str, height: int, low: float, high: float, *, scale: bool = True) -> None:
        self._bottom += _GAP + height
        self._height, self._low, self._high = height, low, high
        for number, line in enumerate(name.split("\n")):
            self._text(-_LEFT, self._bottom - height + 12 + 15 * number, line, "" if number else "name")
        for tick in round_ticks(low, high, max(2, height // 28)) if scale else ():
            self._parts.append(f'<path class="grid" d="M0 {self._y(tick)}h{COLUMNS}"/>')
            self._text(-6, int(self._y(tick)) + 4, f"{tick:g}", "end")

    def line(self, xs: Floats, ys: Floats, colour: str, gap: float, columns: int = COLUMNS) -> None:
        """It breaks at a NaN and at more than `gap`. Of many points, each column keeps its extremes."""
        known = np.isfinite(ys)
        xs, ys = xs[known], ys[known]
        if len(xs) > 2 * columns:
            column_of = np.floor((xs - self._left) / self._span * columns)
            starts = np.flatnonzero(np.diff(column_of, prepend=-np.inf))
            by_height = np.lexsort((ys, column_of))
            kept = np.union1d(by_height[starts], by_height[np.append(starts[1:], len(xs)) - 1])
            xs, ys, gap = xs[kept], ys[kept], gap + 2 * self._span / columns
        strokes = []
        points = np.column_stack([self._x(xs), self._y(ys)])
        for run in np.split(points, np.flatnonzero(np.diff(xs) > gap) + 1):
            if len(run):
                steps = " ".join(map(str, np.diff(run, axis=0).ravel().tolist())).replace(" -", "-")
                strokes.append(f"M{run[0, 0]} {run[0, 1]}l{steps or '0 0'}")
        self._parts.append(f'<path class="line" stroke="{colour}" d="{"".join(strokes)}"/>')

    def dots(self, xs: Floats, ys: Floats, colour: str) -> None:
        """Of very many, an even share is drawn."""
        places = np.column_stack([self._x(xs), self._y(ys)])[:: len(xs) // _MOST_DOTS + 1]
        marks = "".join(f"M{x} {y}h0" for x, y in np.unique(places, axis=0).tolist())
        self._parts.append(
            f'<path stroke="{colour}" stroke-width="4" stroke-linecap="round" opacity=".5" d="{marks}"/>'
        )

    def level(self, y: float, text: str) -> None:
        self._parts.append(f'<path stroke="#444" stroke-dasharray="5 4" d="M0 {self._y(y)}h{COLUMNS}"/>')
        self._text(COLUMNS, int(self._y(y)) - 4, text, "end")

    def lane(
        self,
        name: str,
        spans: Iterable[tuple[float, float]],
        colour: str,
        *,
        by_share: bool = False,
        behind: Floats | None = None,
    ) -> None:
        """A span always shows, however short. With `by_share`, a column is as tall as it is filled.

        `behind` is the share that was not watched, of each of some equal parts of the axis.
        """
        filled = np.zeros(COLUMNS + 1)
        for span in spans:
            start, end = (min(max((x - self._left) / self._span, 0), 1) * COLUMNS for x in span)
            filled[int(start) : int(end)] += 1
            filled[int(start)] -= start % 1 - 1e-6
            filled[int(end)] += end % 1
        filled[COLUMNS - 1] += filled[COLUMNS]
        if by_share:
            self.filled_lane(name, filled[:COLUMNS], colour)
            return
        self._begin_lane(name, _LANE)
        if behind is not None:
            self._columns(np.rint(_LANE * behind).repeat(COLUMNS // len(behind)), _UNWATCHED)
        is_filled = filled[:COLUMNS] > 1e-9
        is_filled[1:] |= is_filled[:-1].copy()  # one column alone would hardly show
        self._columns(_LANE * is_filled, colour)

    def filled_lane(self, name: str, filled: Floats, colour: str) -> None:
        """Each column is as tall as its share, and any share shows."""
        self._begin_lane(name, _LANE)
        self._columns(np.where(filled > 1e-9, np.clip(np.ceil(_LANE * filled - 1e-6), 2, _LANE), 0), colour)

    def bars(self, name: str, edges: Floats, filled: Floats, texts: Sequence[str], colour: str) -> None:
        """One between each two `edges`, as tall as its share, with its text."""
        self._begin_lane(name, _BAR)
        xs, heights = self._x(edges).tolist(), np.ceil(_BAR * filled.clip(0, 1)).astype(int).tolist()
        bars = zip(itertools.pairwise(xs), heights, strict=True)
        path = "".join(
            f"M{a + 1} {self._bottom}v-{height}H{b - 1}v{height}" for (a, b), height in bars if height
        )
        self._parts.append(f'<path fill="{colour}" opacity=".45" d="{path}"/>')
        for (a, b), text in zip(itertools.pairwise(xs), texts, strict=True):
            if text:
                self._text((a + b) // 2, self._bottom - 4, text, "mid")

    def heading(self, name: str) -> None:
        self._bottom += _GAP + _LANE
        self._text(-_LEFT, self._bottom, name, "name")

    def shade(self, start: float, end: float) -> None:
        """Behind all panels."""
        self._shades.append((int(self._x(start)), int(self._x(end)), "#fde4e1"))

    def outside(self, start: float, end: float) -> None:
        """Shows a stretch as no part of the record, behind all panels."""
        self._shades.append((int(self._x(start)), int(self._x(end)), "#eee"))

    def svg(self, ticks: Sequence[tuple[float, str]], caption: str = "", *, alone: bool = False) -> str:
        """One that stands `alone`, as a file, brings its own style."""
        back = [f'<path fill="{fill}" d="M{a} 4H{b}V{self._bottom}H{a}"/>' for a, b, fill in self._shades]
        grid = "".join(f"M{self._x(x)} 4V{self._bottom + 4}" for x, _ in ticks)
        back.append(f'<path class="grid" d="{grid}"/>')
        for x, text in ticks:
            self._text(int(self._x(x)), self._bottom + 18, text, "mid")
        if caption:
            self._text(COLUMNS // 2, self._bottom + 36, caption, "mid")
        box = f"{-_LEFT - 4} 0 {_LEFT + COLUMNS + _RIGHT + 4} {self._bottom + (44 if caption else 26)}"
        own = ' xmlns="http://www.w3.org/2000/svg" style="background:#fff"' if alone else ""
        inside = "".join([f"<style>{STYLE}</style>" * alone, *back, *self._parts])
        return f'<svg viewBox="{box}" role="img" aria-label="{escape(self._label)}"{own}>{inside}</svg>'

    def _begin_lane(self, name: str, height: int) -> None:
        self._bottom += height + 3
        self._text(-6, self._bottom - 2, name, "end")
        self._parts.append(f'<path class="grid" d="M0 {self._bottom}h{COLUMNS}"/>')

    def _columns(self, heights: NDArray[Any], colour: str) -> None:
        """As one outline, which takes far fewer bytes than a bar for each."""
        steps, last = [], 0
        for height, same in itertools.groupby(heights.astype(int).tolist()):
            steps.append(f"v{last - height}h{len(list(same))}")
            last = height
        self._parts.append(f'<path fill="{colour}" d="M0 {self._bottom}{"".join(steps)}v{last}"/>')

    def _x(self, xs: ArrayLike) -> NDArray[np.int_]:
        return np.asarray(np.rint(np.clip(np.subtract(xs, self._left) / self._span, 0, 1) * COLUMNS), int)

    def _y(self, ys: ArrayLike) -> NDArray[np.int_]:
        shares = np.clip(np.subtract(ys, self._low) / (self._high - self._low), 0, 1)
        return np.asarray(np.rint(self._bottom - shares * self._height), int)

    def _text(self, x: int, y: int, text: str, kind: str) -> None:
        self._parts.append(f'<text x="{x}" y="{y}" class="{kind}">{escape(text)}</text>')
