"""Weighs one track's measures of evenness, over time, into a verdict: alive, a machine, or neither yet."""

import math

from cotwatch.core.breathing.evenness import Variation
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
        self.is_firm = alive
        """Whether it has varied plainly in several tests in a row. Until then, `alive` can lapse."""
        self.is_machine = False
        self._profile = profile
        self._tested_lock = self._tested_at = self._spanned_at = -math.inf
        self._spanning: Variation | None = None
        self._contrary_tests = self._plain_tests = 0

    def update(self, t: float, track: Track, *, wary: bool) -> None:
        """Call it while the track runs. `wary` takes any unproven rhythm for a possible heartbeat."""
        full = track.run_s(t) >= self._profile.machine_proof_s
        if full and t - track.distorted_at < self._profile.machine_proof_s:
            if not self.is_firm and self._is_even_despite_distortion(t, track):
                self.alive = False
                return
            full = False
        if t - self._tested_at < _TEST_S if full else self.alive or self.is_machine:
            return
        may_be_heart = not self.alive and (wary or track.fastest_per_min >= _HEART_FROM_PER_MIN)
        measured = track.variation(t, may_be_heart=may_be_heart, after=track.distorted_at)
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
        self._plain_tests = self._plain_tests + 1 if full and measured.is_plainly_uneven else 0
        # Noise makes a faint heartbeat seem uneven now and then, and can keep it from ever proving even.
        self.alive &= self.is_firm or measured.unevenness >= 1
        if fresh or self._contrary_tests >= _TESTS_TO_OVERTURN:
            self.alive = measured.is_uneven or (self.alive and measured.unevenness >= 1)
            self.is_machine, self._contrary_tests = measured.is_even, 0
        self.is_firm = self.alive and (self.is_firm or self._plain_tests >= _TESTS_TO_OVERTURN)

    def _is_even_despite_distortion(self, t: float, track: Track) -> bool:
        """Distortion only adds variation. So a test that spans it can undo a proof, but cannot give one."""
        if t - self._spanned_at >= _TEST_S:
            self._spanned_at, self._spanning = t, track.variation(t, may_be_heart=False)
        return self._spanning is not None and self._spanning.unevenness < 1
