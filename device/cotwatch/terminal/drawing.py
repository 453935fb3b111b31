"""A thermal picture and a waveform, drawn in character cells."""

import itertools
from collections.abc import Sequence

import numpy as np
from rich.color import Color
from rich.style import Style
from rich.text import Text

from cotwatch.dsp.arrays import TINY, Floats, Indices

_HEAT = np.array([(10, 10, 45), (95, 20, 115), (205, 65, 60), (250, 165, 30), (255, 245, 190)])
_SHADES = 24
_CHOSEN = Color.from_rgb(0, 255, 170)
_FLOW = Color.from_rgb(70, 170, 255)
_PALETTE = [
    *(
        Color.from_rgb(*(np.interp(shade, np.linspace(0, 1, len(_HEAT)), channel) for channel in _HEAT.T))
        for shade in np.linspace(0, 1, _SHADES)
    ),
    _CHOSEN,
    _FLOW,
]
_BRAILLE_BLANK = 0x2800
_BRAILLE_DOTS = ((0x01, 0x08), (0x02, 0x10), (0x04, 0x20), (0x40, 0x80))  # by row and column within a cell


def draw_picture(picture: Floats, chosen: Indices, flow: Indices, columns: int, rows: int) -> Text:
    """Two pixels to a cell, as large as fits, with the `chosen` flat indices in green and `flow` in blue."""
    low, high = np.percentile(picture, [1, 99])
    shades = np.rint(np.clip((picture - low) / (high - low + TINY), 0, 1) * (_SHADES - 1)).astype(int)
    shades.flat[chosen] = _SHADES
    shades.flat[flow] = _SHADES + 1
    height, width = picture.shape
    scale = min(columns / width, 2 * rows / height)
    down = (np.arange(int(height * scale) // 2 * 2) / scale).astype(int)
    across = (np.arange(int(width * scale)) / scale).astype(int)
    shown = shades[np.ix_(down, across)]
    lines = [
        Text.assemble(
            *(("▀", Style.from_color(_PALETTE[a], _PALETTE[b])) for a, b in zip(*pair, strict=True))
        )
        for pair in zip(shown[::2], shown[1::2], strict=True)
    ]
    return Text("\n", no_wrap=True).join(lines)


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
