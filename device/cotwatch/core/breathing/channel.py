"""What every source of breathing has in common, whether it sends pictures or a ready waveform."""

import itertools
import math
from abc import ABC, abstractmethod

import numpy as np

from cotwatch.core.breathing.counter import BreathCounter
from cotwatch.core.breathing.rhythm import measure_rate
from cotwatch.core.dsp.arrays import Floats
from cotwatch.core.dsp.ring import Ring
from cotwatch.schema.messages import Rate, Reason, Samples
from cotwatch.schema.settings import Profile
from cotwatch.schema.snapshot import Marks

STALE_S = 3.5
"""A shutter event lasts up to 3 s. After a longer silence, what a source last showed no longer counts."""

REVIEW_S = 1.0
"""How often the costlier work is done: searching, choosing pixels, measuring noise."""

_RATE_HOLDS_S = 30.0

# Of the history. Slow or faint breathing needs a long window, but a long one is more often spoilt by a
# movement. Searches take turns with them, to halve the cost.
_WINDOW_SHARES = ((1.0, 0.45), (0.65, 0.3))


class Channel(ABC):
    """One source's own judgement of the breathing."""

    def __init__(self, name: str, profile: Profile) -> None:
        self.name = name
        self.counter: BreathCounter | None = None
        self.found_s = math.inf
        """When this source first showed breathing."""
        self.fresh_s = -math.inf
        """When the last frame came that was no repeat."""
        self.in_pause = False
        """Whether the bed has an open pause, whichever source saw it begin."""
        self._profile = profile
        self._levels = Ring(profile.history_samples, 1, np.float64)
        self._review_due_s = -math.inf
        self._window_shares = itertools.cycle(_WINDOW_SHARES)

    @property
    def is_effort(self) -> bool:
        """Whether its waveform is known to be the chest's movement, and not airflow."""
        return False

    @abstractmethod
    def blindness(self, t: float) -> Reason | None:
        """Why a breath would go unseen now, or None if it would be seen."""

    def follows_chest(self, t: float) -> bool:
        """Whether it has found the breathing and still gets frames. A movement does not count against it."""
        return self.counter is not None and self.blindness(t) in (None, Reason.MOTION)

    def marks(self) -> Marks:
        return np.zeros((1, 1), np.uint8)

    def activity(self, t: float) -> float:
        return 0.0

    def quiet_since_s(self, t: float) -> float | None:
        """The onset of the pause that this source sees now, if it sees one."""
        return self.counter.quiet_since_s() if self.counter and not self.blindness(t) else None

    @property
    def last_breath_s(self) -> float:
        return self.counter.latest.end_s if self.counter and self.counter.latest else -math.inf

    def sees_breathing(self, t: float) -> bool:
        counter = self.counter
        return bool(
            counter and counter.breathed and not self.blindness(t) and counter.quiet_since_s() is None
        )

    def unseen_per_min(self, t: float) -> float | None:
        """The rate of breathing that was lost from sight so lately that it is likely to hold."""
        lately = self.blindness(t) and t - self.last_breath_s < _RATE_HOLDS_S
        return 60 / self.counter.interval_s if lately and self.counter and self.counter.interval_s else None

    def rate(self, t: float) -> Rate:
        reason = self.blindness(t)
        if reason or self.counter is None:
            return Rate(reason=reason)
        if self.counter.quiet_since_s() is not None:
            return Rate(reason=Reason.PAUSED)
        if not self.counter.breathed:
            return Rate(reason=Reason.TOO_FEW_BREATHS)
        times_s, levels = self._waveform(t - self._profile.rate_window_s)
        return measure_rate(self._profile, self.counter, t, times_s, levels, self.name)

    def samples(self, after_s: float) -> Samples | None:
        """The waveform since `after_s`, in usual breaths about its recent mean."""
        times_s, levels = self._waveform(after_s)
        if self.counter is None or not len(times_s):
            return None
        values = (levels - self._waveform(-math.inf)[1].mean()) / self.counter.size
        return Samples(source=self.name, t=tuple(times_s.tolist()), values=tuple(values.tolist()))

    def _begin(self, t: float, counter: BreathCounter, times_s: Floats, levels: Floats) -> float:
        """Takes up a waveform that a search has found, and returns its last level."""
        self.counter, self.found_s = counter, min(self.found_s, t)
        self._levels.clear()
        for time_s, level in zip(times_s.tolist(), levels.tolist(), strict=True):
            self._levels.append(time_s, level)
        return float(levels[-1])

    def _waveform(self, after_s: float) -> tuple[Floats, Floats]:
        times_s, rows = self._levels.after(after_s)
        return times_s, rows[:, 0]

    def _review_is_due(self, t: float) -> bool:
        due = t >= self._review_due_s
        if due:
            self._review_due_s = t + REVIEW_S
        return due

    def _search_starts_s(self, t: float) -> list[float]:
        """The starts of the windows to search this time, longest first."""
        return [t - share * self._profile.history_s for share in next(self._window_shares)]
