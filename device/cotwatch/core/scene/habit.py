"""Finds the cells that never come to rest, as where a toy or a tube swings."""

import math

import numpy as np

from cotwatch.core.dsp.arrays import Floats, Mask

# A limb or a hand rests between its bouts. What never does is part of the room.
_REST_S, _LONGEST_BOUT_S = 8.0, 90.0


class Habit:
    def __init__(self, cells: int, *, presumed: bool) -> None:
        """`presumed` makes every cell habitual until it has been seen at rest."""
        self._rested_at: Floats = np.full(cells, -np.inf)
        self._watched_from = math.inf
        self._presumed = presumed

    def update(self, t: float, restless_at: Floats) -> Mask:
        """Call it about once a second. Returns the habitually restless cells."""
        self._watched_from = min(self._watched_from, t)
        if t - self._watched_from >= _REST_S:
            self._rested_at[restless_at < t - _REST_S] = t
        known = self._presumed or t - self._watched_from >= _LONGEST_BOUT_S
        return (self._rested_at <= t - _LONGEST_BOUT_S) & known
