"""Notices bouts in which an arm, a leg or the head moves, and the chest does not."""

import math

import numpy as np

from cotwatch.core.dsp.arrays import Floats, Mask
from cotwatch.core.scene.observer import MOVING_SHARE, REVIEW_S
from cotwatch.core.scene.scene import Scene

# A limb rests between its bouts. A toy or a tube that never does is part of the room.
_REST_S, _LONGEST_BOUT_S = 8.0, 90.0


class Limbs:
    def __init__(self, cells: int) -> None:
        self.moved_at = -math.inf
        self._rested_at: Floats = np.full(cells, -np.inf)
        self._watched_from = math.inf

    def review(self, scene: Scene, reach: Mask) -> None:
        """`reach` marks the cells where a limb can be."""
        t = scene.t
        self._watched_from = min(self._watched_from, t)
        if t - self._watched_from >= _REST_S:
            self._rested_at[scene.restless_at < t - _REST_S] = t
        stirring = reach & (scene.restless_at > t - REVIEW_S) & (self._rested_at > t - _LONGEST_BOUT_S)
        if scene.moved_at > t - REVIEW_S and np.mean(stirring) >= MOVING_SHARE:
            self.moved_at = t
