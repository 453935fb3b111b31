"""What a thermal view knows about an empty bed.

A blanket hides a body as well as its removal does. But an imprint cools steadily in an otherwise unchanged
bed, while a blanket changes its surroundings, and warms up.
"""

import math

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, Mask, midmean, quantile, quantile_range
from cotwatch.core.dsp.picture import local_mean, spread
from cotwatch.core.scene.hands import Hands
from cotwatch.core.scene.motion import Motion

FAINTEST_BODY_K = 0.7  # above the bed; a warm, humid incubator leaves 1-3 K
# Shares of the body's own warmth.
_MOST_IMPRINT = 0.7
_LEAST_IMPRINT = 0.1  # with less, cooling cannot be seen
_BED_CHANGE = 0.15
_RETURN = 0.15
_SETTLING_S = 1.0
_COOLING_S = 3.0
_COOLED = (0.6, 0.985)  # in that time: a time constant of 6 to 200 s
_UNDECIDED_S = 15.0


class Warmth:
    def __init__(self, motion: Motion, hands: Hands, kelvin: float | None) -> None:
        """`kelvin` is that much in the picture's unit, if it is known."""
        self.bare = False
        """Whether nothing in view is warm enough to be a body."""
        self.holds_warmth = False
        """Whether something has been. Neither is true before the first look, or in an unknown unit."""
        self.removed_s: float | None = None
        """When the infant was seen taken out, until something warm is back."""
        self._motion = motion
        self._hands = hands
        self._kelvin = kelvin
        self._occupied: Floats | None = None  # the picture before the hands came
        self._first: tuple[float, float] | None = None  # a time since they left, and the warmth then
        self._least = math.inf

    def update(self, t: float, picture: Floats) -> None:
        """Call it about once a second."""
        if self._kelvin and not self.holds_warmth:
            self.holds_warmth = self._peak(picture) >= FAINTEST_BODY_K * self._kelvin
            self.bare = not self.holds_warmth
        if self._hands.in_view:
            if self._occupied is None:
                self._occupied = self._hands.before
            self._first = None
        elif self._occupied is None:
            return
        elif self.removed_s is not None:
            warmth = self._peak(picture) / (self._peak(self._occupied) + TINY)
            self._least = min(self._least, warmth)
            if warmth > self._least + _RETURN:
                self.removed_s = self._occupied = None
        elif t - self._hands.seen_s > _UNDECIDED_S:
            self._occupied = None
        elif t - max(self._hands.seen_s, self._motion.moved_s) >= _SETTLING_S and self._left(
            t, self._occupied, picture
        ):
            self.removed_s, self._least = self._hands.seen_s, math.inf

    def _left(self, t: float, occupied: Floats, picture: Floats) -> bool:
        bed_level, warmth = quantile(occupied, 0.3), self._peak(occupied)
        body: Mask = occupied > bed_level + warmth / 2
        bed = ~spread(body.reshape(self._motion.shape), np.logical_or, 2).ravel() & self._motion.watched
        if not (body.any() and bed.any()) or self._peak(picture) > _MOST_IMPRINT * warmth:
            return False
        level = midmean((picture - occupied)[bed])
        change = self._smooth(picture - occupied)[bed]
        if quantile(np.abs(change - midmean(change)), 0.9) > _BED_CHANGE * warmth:
            return False
        left = (float(picture[body].mean()) - level - bed_level) / (float(occupied[body].mean()) - bed_level)
        first_s, first_left = self._first = self._first or (t, left)
        cooling = _COOLED[0] * first_left < left < _COOLED[1] * first_left
        return t - first_s >= _COOLING_S and cooling and left > _LEAST_IMPRINT

    def _peak(self, picture: Floats) -> float:
        return quantile_range(self._smooth(picture)[self._motion.watched], 0.4, 0.99)

    def _smooth(self, picture: Floats) -> Floats:
        centred = (picture - midmean(picture)).reshape(self._motion.shape)
        return local_mean(local_mean(centred)).ravel()
