"""One sensor's picture, with the regions that the monitor chose, refused or was told to leave out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from cotwatch.core.dsp.picture import resample
from cotwatch.core.scene.intake import without_telemetry
from cotwatch.schema.settings import WHOLE, Rectangle, SensorKind
from cotwatch.schema.snapshot import Mark, Marks
from cotwatch.ui.colours import MARKS, heat_colours
from cotwatch.ui.video.lettering import FAINT, INK, PAPER, Colour, Line, lettered
from cotwatch.ui.video.moments import Sight

LEFT_OUT = ("left out by the settings", FAINT)

_STALE_S = 1.0  # a picture that is older is dimmed, so that it cannot pass for a still infant
_RANGE_STEP = 0.1  # of the way to each frame's own range of heat, which would flicker
_TINT = 0.22
_OUTLINE_PX = 2


class Picture:
    """It keeps its range of heat from frame to frame."""

    def __init__(self) -> None:
        self._range: NDArray[np.float64] | None = None

    def draw(self, t: float, sight: Sight, room_px: tuple[int, int]) -> Image.Image:
        if sight.frame is None:
            return lettered(Line(f"{sight.name}: no frame yet", FAINT), room_px[0])
        image = Image.fromarray(self._colours(sight.kind, without_telemetry(sight.frame.pixels)))
        scale = min(room_px[0] / image.width, room_px[1] / image.height)
        size = max(1, round(scale * image.width)), max(1, round(scale * image.height))
        # A Grid-EYE's few pixels stay squares, which claim no detail.
        method = Image.Resampling.NEAREST if sight.kind is SensorKind.GRIDEYE else Image.Resampling.BILINEAR
        image, title = image.resize(size, method, reducing_gap=2), sight.name
        if (age_s := t - sight.frame.t) > _STALE_S:
            image, title = image.point(lambda level: level // 3), f"{title}: no frame for {age_s:.0f} s"
        elif sight.snapshot:
            _mark(image, sight.snapshot.marks)
            for other in sight.snapshot.others:
                verdict = "competes" if other.competing else "refused"
                _frame(image, other.rectangle, f"{verdict}: {other.per_min:.0f} /min", MARKS[Mark.OTHER][1])
        for rectangle in sight.view.exclude:
            _frame(image, rectangle, "excluded", LEFT_OUT[1])
        if sight.view.region != WHOLE:
            _frame(image, sight.view.region, "only this is watched", LEFT_OUT[1])
        image.paste(lettered(Line(title, INK), image.width))
        return image

    def _colours(self, kind: SensorKind, pixels: NDArray[Any]) -> NDArray[np.uint8]:
        if kind is SensorKind.CAMERA or pixels.ndim == 3:
            levels = (
                np.nan_to_num(pixels).clip(0, 255).astype(np.uint8) if pixels.dtype != np.uint8 else pixels
            )
            return np.broadcast_to(np.atleast_3d(levels), (*levels.shape[:2], 3))
        if (known := np.isfinite(pixels)).any():
            own = np.percentile(pixels[known], [1, 99.5])
            self._range = own if self._range is None else self._range + _RANGE_STEP * (own - self._range)
        low, high = (0, 1) if self._range is None else self._range
        return heat_colours(np.where(known, pixels, low).astype(float), low, high, 256)


def _mark(image: Image.Image, marks: Marks) -> None:
    """A tint with an outline, so that the picture still shows."""
    for mark in (mark for mark in MARKS if (marks == mark).any()):
        inside = resample(marks == mark, (image.height, image.width))
        padded, edge = np.pad(inside, _OUTLINE_PX), 2 * _OUTLINE_PX
        core = padded[edge:, edge:] & padded[edge:, :-edge] & padded[:-edge, edge:] & padded[:-edge, :-edge]
        opacity = inside * np.where(core, np.uint8(255 * _TINT), np.uint8(255))
        image.paste(MARKS[mark][1], mask=Image.fromarray(opacity))


def _frame(image: Image.Image, rectangle: Rectangle, label: str, colour: Colour) -> None:
    left, top, right, bottom = np.rint(np.multiply(rectangle, 2 * image.size)).astype(int).tolist()
    ImageDraw.Draw(image).rectangle((left, top, right, bottom), outline=colour, width=_OUTLINE_PX)
    tag = lettered(Line(label, PAPER, paper=colour), image.width)
    image.paste(tag, (min(left, image.width - tag.width), min(bottom, image.height - tag.height)))
