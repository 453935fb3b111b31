"""Says which of a pulse oximeter's values count: only fresh ones, and of several the worst."""

import math
from typing import NamedTuple

from cotwatch.schema.inputs import Oximetry, extremes

_FRESH_S = 5.0
# A bridge that has lost its device may repeat its last values for ever. Four working oximeters on one resting
# adult kept both unchanged for at most 30 s (ubicomplab/oximetry-phone-cam-data, subject 100001).
_FROZEN_S = 300.0


class OximeterValues(NamedTuple):
    """One second's."""

    spo2: float | None = None
    pulses: tuple[float, ...] = ()
    is_frozen: bool = False


class Oximeter:
    def __init__(self, t: float = 0.0) -> None:
        self.silent_since = t
        """Once it has given a saturation, a pulse alone is no signal: desaturation would go unwatched."""
        self._latest = Oximetry(-math.inf, None, None)
        self._unmeasured: list[Oximetry] = []
        self._valued_at = -math.inf
        self._gives_spo2 = False
        self._with_pulse = self._latest
        self._unchanged_s = 0.0

    def take(self, reading: Oximetry) -> None:
        """A reading without a value withdraws the last one at once."""
        if self._is_frozen(reading):
            reading = Oximetry(reading.t, None, None)
        self._latest = reading
        self._unmeasured = extremes([*self._unmeasured, reading])
        self._valued_at = reading.t if reading.spo2 or reading.pr else self._valued_at
        self._gives_spo2 |= reading.spo2 is not None
        if (reading.spo2 if self._gives_spo2 else reading.pr) is not None:
            self.silent_since = max(self.silent_since, reading.t)

    def measure(self, t: float) -> OximeterValues:
        """Call it once a second. A low value counts even if a normal one has followed it since."""
        fresh = [each for each in self._unmeasured or [self._latest] if t - each.t < _FRESH_S]
        self._unmeasured = []
        return OximeterValues(
            min((each.spo2 for each in fresh if each.spo2 is not None), default=None),
            tuple(each.pr for each in fresh if each.pr is not None),
            self._unchanged_s >= _FROZEN_S,
        )

    def is_worn(self, t: float) -> bool:
        return t - self._valued_at < _FRESH_S

    def excuse(self, t: float) -> None:
        """No value was to be expected until now."""
        self.silent_since = t

    def _is_frozen(self, reading: Oximetry) -> bool:
        """A saturation alone proves nothing, since it can stay at 100 for hours."""
        if reading.pr is None:
            return False
        before, self._with_pulse = self._with_pulse, reading
        is_same = (reading.spo2, reading.pr) == (before.spo2, before.pr)
        self._unchanged_s = self._unchanged_s + min(reading.t - before.t, _FRESH_S) if is_same else 0.0
        return self._unchanged_s >= _FROZEN_S
