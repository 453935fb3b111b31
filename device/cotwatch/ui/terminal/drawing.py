"""A picture and a waveform, drawn in character cells."""

import itertools
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from rich.color import Color
from rich.console import Console
from rich.style import Style
from rich.text import Text

from cotwatch.core.dsp.arrays import Floats
from cotwatch.core.dsp.picture import resample
from cotwatch.schema.snapshot import Marks
from cotwatch.ui.colours import MARKS, heat_colours

_SHADES = 24
_COLOUR_STEP = 8
_BRAILLE_BLANK = 0x2800
_BRAILLE_DOTS = ((0x01, 0x08), (0x02, 0x10), (0x04, 0x20), (0x40, 0x80))  # by row and column within a cell


def has_screen(console: Console) -> bool:
    """Whether it can be drawn on. Rich alone would take FORCE_COLOR on a pipe for a terminal."""
    return console.file.isatty() and not console.is_dumb_terminal


def draw_picture(picture: Floats, marks: Marks, columns: int, rows: int) -> Text:
    """Two pixels to a cell, as large as fits. A picture of one channel gets the colours of heat."""
    scale = min(columns / picture.shape[1], 2 * rows / picture.shape[0])
    shape = max(2, int(picture.shape[0] * scale) // 2 * 2), max(1, int(picture.shape[1] * scale))
    shown, marks = resample(picture, shape), resample(marks, shape)
    if shown.shape[2:] == (3,):
        colours = shown.clip(0, 255).astype(int) // _COLOUR_STEP * _COLOUR_STEP
    else:
        low, high = np.percentile(picture, [1, 99])
        colours = heat_colours(shown.reshape(shape), low, high, _SHADES).astype(int)
    for mark, (_, colour) in MARKS.items():
        colours[marks == mark] = colour
    cells = np.concatenate([colours[::2], colours[1::2]], axis=2).tolist()
    return Text("\n", no_wrap=True).join(
        Text.assemble(*(("▀", _style(*cell)) for cell in row)) for row in cells
    )


def legend() -> Text:
    return Text("  ").join(
        Text.assemble(("██ ", Style(color=Color.from_rgb(*colour))), name) for name, colour in MARKS.values()
    )


@lru_cache(maxsize=8192)
def _style(*top_and_bottom: int) -> Style:
    return Style.from_color(Color.from_rgb(*top_and_bottom[:3]), Color.from_rgb(*top_and_bottom[3:]))


def draw_wave(points: Sequence[tuple[float, float]], columns: int, rows: int) -> Text:
    """Joins points whose x runs from 0 to 1 and whose y from -1 to 1. A NaN for y breaks the line."""
    cells = [[_BRAILLE_BLANK] * columns for _ in range(rows)]
    if points:
        xs, ys = np.transpose(points)
        heights = np.interp(np.linspace(0, 1, 2 * columns), xs, ys, left=np.nan, right=np.nan)
        dots = np.rint((1 - np.clip(heights, -1, 1)) / 2 * (4 * rows - 1))
        for x, pair in enumerate(itertools.pairwise(dots)):
            if not np.isnan(pair).any():
                for y in range(int(min(pair)), int(max(pair)) + 1):
                    cells[y // 4][x // 2] |= _BRAILLE_DOTS[y % 4][x % 2]
    return Text("\n".join("".join(map(chr, row)) for row in cells), style="cyan", no_wrap=True)
