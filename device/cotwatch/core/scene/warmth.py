"""What a thermal view knows about the body, and about an empty bed.

A covered body disappears from a thermal view just as a removed one does. But a removed body leaves a warm
imprint that cools steadily in an otherwise unchanged bed, while a blanket changes its surroundings, and warms
up.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, Mask, midmean, quantile, quantile_range
from cotwatch.core.dsp.picture import local_mean, spread
from cotwatch.core.scene.scene import Calibration, Scene

FAINTEST_BODY_K = 0.7  # above the bed; a warm, humid incubator leaves 1-3 K
# Shares of the body's own warmth.
_BODY_FROM = 0.4  # limbs are cooler than the head
_MOST_IMPRINT = 0.7
_LEAST_IMPRINT = 0.1  # with less, cooling cannot be seen
_BED_CHANGE = 0.15
_RETURN = 0.15
_THINNEST_BODY = 1 / 32  # as a radius, of the picture's width; a tube is thinner
_SETTLING_S = 1.0
_COOLING_S = 3.0
_COOLED = (0.6, 0.985)  # in that time: a time constant of 6 to 200 s
_UNDECIDED_S = 15.0
_PICTURES_BEFORE = 3  # hands are noticed a second or two after they come


class Presence(NamedTuple):
    warm: bool | None = None
    """Whether anything in view has been warm enough to be a body. None before the first look."""
    removed_at: float | None = None
    """When the infant was seen taken out, until something warm is back."""


def warm_body(picture: Floats, calibration: Calibration) -> Mask:
    """The cells on and right beside whatever is warm and thick."""
    radius_px = _thinnest_px(calibration)
    bar = quantile(picture, 0.3) + _BODY_FROM * quantile_range(picture, 0.3, 0.995)
    cores = spread(picture.reshape(calibration.shape) > bar, np.logical_and, radius_px)
    return spread(cores, np.logical_or, 2 * radius_px + 1).ravel()


class Warmth:
    def __init__(self, kelvin: float) -> None:
        """`kelvin` is one kelvin in the picture's unit."""
        self.presence = Presence()
        self._kelvin = kelvin
        self._recent: deque[Floats] = deque(maxlen=_PICTURES_BEFORE)  # without hands
        self._occupied: Floats | None = None  # the picture before the hands came
        self._first: tuple[float, float] | None = None  # the imprint's first measure: time and warmth
        self._hands_at = -math.inf
        self._least = math.inf

    def update(self, scene: Scene) -> None:
        if scene.hands is not None:
            self._hands_at, self._first = scene.t, None
            if self._occupied is None and self._recent:
                self._occupied = self._recent[0]
        elif scene.reviewed:
            self._recent.append(scene.picture)
            warm = (
                self.presence.warm
                or _peak(scene.picture, scene.calibration) >= FAINTEST_BODY_K * self._kelvin
            )
            self.presence = Presence(warm, self._removed_at(scene))

    def _removed_at(self, scene: Scene) -> float | None:
        occupied, calibration = self._occupied, scene.calibration
        if occupied is None:
            return None
        if self.presence.removed_at is not None:
            warmth = _thick_peak(scene.picture, calibration) / (_thick_peak(occupied, calibration) + TINY)
            self._least = min(self._least, warmth)
            if warmth <= self._least + _RETURN:
                return self.presence.removed_at
        elif scene.t - self._hands_at <= _UNDECIDED_S:
            self._least = math.inf
            cells = warm_body(occupied, calibration) & ~scene.habitual
            moved_at = scene.restless_at[cells].max(initial=self._hands_at)
            settled = scene.t - moved_at >= _SETTLING_S
            return self._hands_at if settled and self._left(scene, occupied) else None
        self._occupied = None
        return None

    def _left(self, scene: Scene, occupied: Floats) -> bool:
        t, picture, calibration = scene.t, scene.picture, scene.calibration
        bed_level, warmth = quantile(occupied, 0.3), _thick_peak(occupied, calibration)
        warm: Mask = occupied > bed_level + warmth / 2
        body = warm & warm_body(occupied, calibration)
        bed = ~spread(warm.reshape(calibration.shape), np.logical_or, 2).ravel() & calibration.watched
        if not (body.any() and bed.any()) or _thick_peak(picture, calibration) > _MOST_IMPRINT * warmth:
            return False
        level = midmean((picture - occupied)[bed])
        change = _smooth(picture - occupied, calibration)[bed]
        if quantile(np.abs(change - midmean(change)), 0.9) > _BED_CHANGE * warmth:
            return False
        left = (float(picture[body].mean()) - level - bed_level) / (float(occupied[body].mean()) - bed_level)
        first_at, first_left = self._first = self._first or (t, left)
        cooling = _COOLED[0] * first_left < left < _COOLED[1] * first_left
        return t - first_at >= _COOLING_S and cooling and left > _LEAST_IMPRINT


def _peak(picture: Floats, calibration: Calibration) -> float:
    return quantile_range(_smooth(picture, calibration)[calibration.watched], 0.4, 0.99)


def _thick_peak(picture: Floats, calibration: Calibration) -> float:
    """The peak warmth after a morphological opening, which removes a warm tube left in the bed."""
    radius_px, levels = _thinnest_px(calibration), picture.reshape(calibration.shape)
    return _peak(spread(spread(levels, np.minimum, radius_px), np.maximum, radius_px).ravel(), calibration)


def _thinnest_px(calibration: Calibration) -> int:
    return max(1, round(_THINNEST_BODY * max(calibration.shape)))


def _smooth(picture: Floats, calibration: Calibration) -> Floats:
    return local_mean(local_mean((picture - midmean(picture)).reshape(calibration.shape))).ravel()
