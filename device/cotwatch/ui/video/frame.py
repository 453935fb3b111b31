"""Lays out one frame: the pictures, the waveforms under them, and the words beside both."""

import math
from collections import defaultdict

import numpy as np
from PIL import Image, ImageDraw

from cotwatch.review.plots import WAVE_GAP_S
from cotwatch.schema.settings import SensorKind
from cotwatch.schema.snapshot import Mark
from cotwatch.ui.colours import MARKS
from cotwatch.ui.video import words
from cotwatch.ui.video.lettering import FAINT, PAPER, Line, lettered
from cotwatch.ui.video.moments import WAVE_S, Moment, Sight, Trace
from cotwatch.ui.video.picture import LEFT_OUT, Picture

WIDTH_PX, HEIGHT_PX = 1280, 720

_GAP_PX, _LEFT_PX, _FOOT_PX, _WAVE_PX = 12, 800, 28, 76
_WAVE_MARKS = {"breathing": Mark.CHEST, "airflow": Mark.FLOW, "pulse": Mark.SKIN}
_BREATH_REACH = 0.9  # in usual breaths. The scale is fixed, so that a pause looks flat
_RULE = (52, 56, 64)
_ASPECT = 4 / 3


class Painter:
    def __init__(self) -> None:
        self._pictures: dict[str, Picture] = defaultdict(Picture)

    def paint(self, moment: Moment) -> Image.Image:
        image, foot_px = Image.new("RGB", (WIDTH_PX, HEIGHT_PX), PAPER), HEIGHT_PX - _FOOT_PX
        sights = [each for each in moment.sights if _has_picture(each)]
        used_px = 0
        if sights:
            used_px = self._draw_pictures(image, moment.t, sights, foot_px - _WAVE_PX * len(moment.traces))
            _draw_legend(image, foot_px + 2)
        waves_top_px = used_px + _GAP_PX
        wave_px = (foot_px - waves_top_px) // len(moment.traces)
        for number, (name, trace) in enumerate(moment.traces.items()):
            image.paste(_wave(moment.t, name, trace, wave_px), (_GAP_PX, waves_top_px + number * wave_px))
        left_px, top_px = _LEFT_PX + 2 * _GAP_PX, _GAP_PX
        width_px = WIDTH_PX - left_px - _GAP_PX
        for text in (lettered(line, width_px) for line in words.lines(moment)):
            if top_px + text.height > foot_px:
                break
            image.paste(text, (left_px, top_px))
            top_px += text.height + 3
        foot = Line(f"{moment.bed}: decided afresh. Not a medical device.", FAINT)
        image.paste(lettered(foot, width_px), (left_px, foot_px + 2))
        return image

    def _draw_pictures(self, image: Image.Image, t: float, sights: list[Sight], height_px: int) -> int:
        """Returns the height that they take, which is at most that."""

        def cell_px(columns: int) -> tuple[int, int]:
            return (_LEFT_PX + _GAP_PX) // columns, height_px // math.ceil(len(sights) / columns)

        columns = max(range(1, len(sights) + 1), key=lambda n: min(cell_px(n)[0], _ASPECT * cell_px(n)[1]))
        wide_px, high_px = cell_px(columns)
        high_px = min(high_px, round(wide_px / _ASPECT))
        for number, sight in enumerate(sights):
            picture = self._pictures[sight.name].draw(t, sight, (wide_px - _GAP_PX, high_px - _GAP_PX))
            row, column = divmod(number, columns)
            left_px = column * wide_px + (wide_px + _GAP_PX - picture.width) // 2
            image.paste(picture, (left_px, row * high_px + (high_px + _GAP_PX - picture.height) // 2))
        return high_px * math.ceil(len(sights) / columns)


def _has_picture(sight: Sight) -> bool:
    """A belt has none, nor has a table of a skin's mean colour."""
    return sight.kind is not SensorKind.WAVEFORM and (not sight.frame or len(sight.frame.pixels) > 1)


def _draw_legend(image: Image.Image, top_px: int) -> None:
    left_px = _GAP_PX
    for name, colour in (*MARKS.values(), LEFT_OUT):
        text = lettered(Line(name, colour), _LEFT_PX)
        image.paste(text, (left_px + 14, top_px))
        ImageDraw.Draw(image).rectangle(
            (left_px, top_px + 5, left_px + 12, top_px + 17), outline=colour, width=2
        )
        left_px += text.width + 30


def _wave(t: float, name: str, trace: Trace, height_px: int) -> Image.Image:
    image, colour = Image.new("RGB", (_LEFT_PX, height_px), PAPER), MARKS[_WAVE_MARKS[name]][1]
    pen = ImageDraw.Draw(image)
    pen.line((0, 0, _LEFT_PX, 0), _RULE)
    times_s, values = np.reshape([point for point in trace.points if point[0] >= t - WAVE_S], (-1, 2)).T
    title = f"{name}, from {trace.source}: the last {WAVE_S:.0f} s" if len(values) else f"{name}: none seen"
    label = lettered(Line(title, FAINT, 13), _LEFT_PX)
    image.paste(label, (0, 2))
    if len(values):
        reach = (np.abs(values).max() or 1) if name == "pulse" else _BREATH_REACH
        half_px = (height_px - label.height - 4) / 2
        ys = height_px - 2 - half_px * (1 + np.clip(values / reach, -1, 1))
        points = np.column_stack([_LEFT_PX * (1 + (times_s - t) / WAVE_S), ys])
        for run in np.split(points, np.flatnonzero(np.diff(times_s) > WAVE_GAP_S) + 1):
            pen.line(run.ravel().tolist(), colour, 2)
    return image
