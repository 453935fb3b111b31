"""Notices bouts in which an arm, a leg or the head moves, and the chest does not."""

import math

import numpy as np

from cotwatch.core.dsp.arrays import Mask
from cotwatch.core.scene.habit import Habit
from cotwatch.core.scene.observer import MOVING_SHARE, REVIEW_S
from cotwatch.core.scene.scene import Scene


class Limbs:
    def __init__(self, cells: int) -> None:
        self.moved_at = -math.inf
        self._habit = Habit(cells, presumed=True)

    def review(self, scene: Scene, reach: Mask) -> None:
        """`reach` marks the cells where a limb can be."""
        t = scene.t
        stirring = reach & (scene.restless_at > t - REVIEW_S) & ~self._habit.update(t, scene.restless_at)
        if scene.moved_at > t - REVIEW_S and np.mean(stirring) >= MOVING_SHARE:
            self.moved_at = t
