"""Tracks the usual breath's amplitude, and the smallest amplitude that still counts as a breath."""

import math
import statistics
from collections import deque

# The usual size follows recent breaths, but only this far from its long-term mean. Otherwise breathing that
# fades would take the threshold down to the heartbeat, and a bout of crying would lift it over calm breaths.
_SIZE_BOUNDS = (0.65, 1.2)
_RECENT_STROKES = 8
_LONG_TERM_STROKES = 400
_SHALLOWEST_SHARE = 0.2  # of a quiet breath. A heart moves the virtual chest by up to 0.12
_QUIET_QUANTILE = 0.25
_SHALLOW_RIPPLES = 1.8  # times the cardiac ripple, which grows when the heart slows
_HEART_GROWTH = 4.0  # a generous bound on the factor by which the cardiac ripple can grow
_KEPT_RIPPLES = 9


class Depth:
    """Sizes are peak to peak, in the waveform's unit. No state decays with time alone."""

    def __init__(self, size: float) -> None:
        self.size = size
        self._long_term = size
        self._recent: deque[float] = deque(maxlen=_RECENT_STROKES)
        self._ordinary: deque[float] = deque(maxlen=_LONG_TERM_STROKES)  # shallow spells left out
        self._ripples: deque[float] = deque(maxlen=_KEPT_RIPPLES)
        self._shallow_size: float | None = None
        self.ripple = 0.0
        """The heartbeat's size, or that of whatever else runs beside the breaths."""
        self.largest_heart = math.inf
        """An upper bound on the cardiac ripple, from the quietest moments since the last deep stroke."""

    @property
    def full_size(self) -> float:
        """The usual size, or the long-term mean if recent breaths have been smaller."""
        return max(self.size, self._long_term)

    @property
    def is_shallow(self) -> bool:
        return self._shallow_size is not None

    @property
    def quiet_size(self) -> float:
        """The size of a quiet breath: the lower quartile, and at most the long-term mean."""
        sizes = sorted(self._ordinary) or [self._long_term]
        return min(self._long_term, sizes[int(_QUIET_QUANTILE * len(sizes))])

    @property
    def shallowest(self) -> float:
        """The smallest size that counts as shallow breathing."""
        return max(_SHALLOWEST_SHARE * self.quiet_size, _SHALLOW_RIPPLES * self.ripple)

    def learn(self, size: float) -> None:
        """Updates the sizes. Pass only strokes of regular breathing, never those of a movement."""
        self._recent.append(size)
        recent = statistics.median(self._recent)
        if recent >= _SIZE_BOUNDS[0] * self._long_term:
            self._shallow_size = None
        if not self.is_shallow:
            self._ordinary.append(size)
        # The long-term size grows as fast as a running mean, but once established it shrinks only slowly.
        shrinking = len(self._ordinary) > 2 * _RECENT_STROKES and recent < self._long_term
        strokes = _LONG_TERM_STROKES if shrinking or self.is_shallow else len(self._ordinary)
        self._long_term *= (recent / self._long_term) ** (1 / strokes)
        low, high = (bound * self._long_term for bound in _SIZE_BOUNDS)
        self.size = min(max(recent, self._shallow_size or low), high)

    def note_ripple(self, size: float) -> None:
        self._ripples.append(size)
        self.ripple = statistics.median_low(self._ripples)

    def note_resting_ripple(self, size: float) -> None:
        """Takes a ripple measured at rest, free of the breath's harmonics. Kept until breaths resume."""
        self.ripple = max(self.ripple, size)

    def note_lull(self, swing: float) -> None:
        """Bounds the ripple by `swing`, the range over one beat's length, which must contain a beat."""
        self.largest_heart = min(self.largest_heart, _HEART_GROWTH * swing)
        self.ripple = min(self.ripple, self.largest_heart)

    def turn_shallow(self, size: float) -> None:
        self.size = self._shallow_size = size
        self._recent.clear()

    def rescale(self, factor: float) -> None:
        """Says that from now on the same breath comes out `factor` times as large."""
        self.size *= factor
        self.ripple *= factor
        self._long_term *= factor
        self._shallow_size = self._shallow_size and self._shallow_size * factor
        for sizes in (self._recent, self._ordinary, self._ripples):
            scaled = [size * factor for size in sizes]
            sizes.clear()
            sizes.extend(scaled)
