"""A preallocated history of timed rows."""

import numpy as np

from cotwatch.core.dsp.arrays import Floats


class Ring:
    """Keeps the newest rows. Each is stored twice, so that any recent stretch is one slice, never a copy."""

    def __init__(self, capacity: int, width: int, dtype: type[np.float32 | np.float64] = np.float32) -> None:
        self._capacity = capacity
        self._times_s = np.full(2 * capacity, -np.inf)
        self._rows: Floats = np.zeros((2 * capacity, width), dtype)
        self._oldest = 0

    def append(self, t: float, row: Floats | float) -> None:
        twice = slice(self._oldest, None, self._capacity)
        self._times_s[twice] = t
        self._rows[twice] = row
        self._oldest = (self._oldest + 1) % self._capacity

    def clear(self) -> None:
        self._times_s.fill(-np.inf)

    def after(self, start_s: float) -> tuple[Floats, Floats]:
        """Times and rows later than `start_s`, oldest first. They are valid until the next append."""
        end = self._oldest + self._capacity
        start = self._oldest + int(self._times_s[self._oldest : end].searchsorted(start_s, side="right"))
        return self._times_s[start:end], self._rows[start:end]
