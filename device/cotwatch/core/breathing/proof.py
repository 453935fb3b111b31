"""Weighs one track's measures of evenness, over time, into a verdict: alive, a machine, or neither yet."""

import math

from cotwatch.core.breathing.track import Track
from cotwatch.schema.settings import Profile

_TEST_S = 5.0  # between full tests
_CLEAR_SIGMAS = 10.0  # at a lower SNR, one miscounted stroke looks like variation
_TESTS_TO_OVERTURN = 3  # in a row
_HEART_FROM_PER_MIN = 90.0  # a newborn's heart is at least this fast before it slows


class Proof:
    def __init__(self, profile: Profile, *, alive: bool = False) -> None:
        self.alive = alive
        """Whether it, or a track in step with it, has varied as a breath does."""
        self.is_machine = False
        self._profile = profile
        self._tested_lock = self._tested_at = -math.inf
        self._contrary_tests = 0

    def update(self, t: float, track: Track, *, wary: bool) -> None:
        """Call it while the track runs. `wary` takes any unproven rhythm for a possible heartbeat."""
        full = track.run_s(t) >= self._profile.machine_proof_s
        if t - self._tested_at < _TEST_S if full else self.alive or self.is_machine:
            return
        may_be_heart = not self.alive and (wary or track.fastest_per_min >= _HEART_FROM_PER_MIN)
        measured = track.variation(t, may_be_heart=may_be_heart)
        clear = track.counter is not None and track.counter.snr >= _CLEAR_SIGMAS
        if measured is None or not (full or (clear and measured.is_plainly_uneven)):
            return
        # A track's new map may be on a machine, so it is judged afresh. A machine's verdict carries over.
        fresh = not full or (self._tested_lock != track.locked_since and not self.is_machine)
        # An early verdict, from a few cycles, holds only until the first full test.
        self._tested_at, self._tested_lock = t, track.locked_since if full else -math.inf
        if self.is_machine:
            contrary = measured.is_plainly_uneven
        else:
            contrary = measured.is_even or (measured.is_uneven and not self.alive)
        self._contrary_tests = self._contrary_tests + 1 if contrary else 0
        if fresh or self._contrary_tests >= _TESTS_TO_OVERTURN:
            self.alive = measured.is_uneven or (self.alive and measured.unevenness >= 1)
            self.is_machine, self._contrary_tests = measured.is_even, 0
