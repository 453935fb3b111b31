"""Puts a live stream's own timestamps on the monotonic clock. Times in, times out: no I/O and no clock.

Frames arrive in bursts, so their arrival would bend every rate. Their stamps are even, but count from an
unknown origin. The frame that was least delayed on its way ties the two together.
"""

import math

# Two quartz clocks differ by less. A delay that grows more slowly than this, 0.7 s an hour, passes for drift.
_MOST_DRIFT = 200e-6
# A stream opens with a burst of stored frames, each less delayed than the last. It is over once the delay has
# fallen by no more than jitter for a while.
_JITTER_S = 0.05
_SETTLING_S = 0.5
_LONGEST_BURST_S = 3.0


class Timeline:
    def __init__(self) -> None:
        self.delay_s = 0.0
        """How much longer the latest frame took to arrive than the quickest one."""
        self.restarts = 0
        """How often the stamps went back."""
        self._origin_s = self._marked_origin_s = math.inf
        self._stamp_s = -math.inf
        self._first_at = self._arrived_at = self._marked_at = math.nan
        self._settled = False

    def place(self, stamp_s: float, now_s: float) -> float | None:
        """When the frame that has just arrived was taken, or None during the opening burst."""
        if math.isnan(self._first_at):
            self._first_at = self._arrived_at = now_s
        if stamp_s <= self._stamp_s:
            self.restarts += 1
            self._origin_s = now_s - self.delay_s - stamp_s  # a new clock does not excuse the delay so far
        drifted_s = self._origin_s + _MOST_DRIFT * (now_s - self._arrived_at)
        self._origin_s = min(drifted_s, now_s - stamp_s)
        self._stamp_s, self._arrived_at = stamp_s, now_s
        t = min(self._origin_s + stamp_s, now_s)
        self.delay_s = now_s - t
        if self._origin_s < self._marked_origin_s - _JITTER_S:
            self._marked_origin_s, self._marked_at = self._origin_s, now_s
        self._settled |= now_s - self._marked_at >= _SETTLING_S or now_s - self._first_at >= _LONGEST_BURST_S
        return t if self._settled else None
