"""Text on a frame, in the font that Pillow brings."""

import functools
from typing import NamedTuple

from PIL import Image, ImageDraw, ImageFont

from cotwatch.printable import printable

Colour = tuple[int, int, int]
PAPER, INK, FAINT = (16, 18, 22), (236, 236, 236), (160, 166, 175)
SMALL_PX = 16

_LEADING = 1.3
_PADDING_PX = 4


class Line(NamedTuple):
    text: str
    colour: Colour = INK
    size_px: int = SMALL_PX
    paper: Colour = PAPER


@functools.lru_cache(maxsize=256)  # most lines stay for many frames, and lettering is slow
def lettered(line: Line, most_width_px: int) -> Image.Image:
    """Broken between words to fit that width."""
    font, rows = ImageFont.load_default(line.size_px), [""]
    for word in printable(line.text).split(" "):
        longer = f"{rows[-1]} {word}".lstrip()
        if rows[-1] and font.getlength(longer) > most_width_px - 2 * _PADDING_PX:
            rows.append(word)
        else:
            rows[-1] = longer
    row_px = round(_LEADING * line.size_px)
    width_px = min(most_width_px, round(max(map(font.getlength, rows))) + 2 * _PADDING_PX)
    image = Image.new("RGB", (width_px, row_px * len(rows) + 2), line.paper)
    for number, row in enumerate(rows):
        ImageDraw.Draw(image).text((_PADDING_PX, number * row_px + 1), row, line.colour, font)
    return image
