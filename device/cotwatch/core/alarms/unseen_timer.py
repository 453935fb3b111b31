"""Times how long no breath has been seen, and how much of that the infant lay still."""

from cotwatch.core.alarms.table import Unseen

# A pause that starts this soon after the last breath is timed from the same moment. Otherwise the alarm for a
# lost signal would flash up just ahead of the apnea alarm.
_SAME_MOMENT_S = 5.0
# Movement delays the alarm only this long while the infant has not been located: it may be a toy's.
_UNPROVEN_MOVEMENT_S = 30.0


class UnseenTimer:
    def __init__(self) -> None:
        self._latest_at = 0.0
        self._breath_at = 0.0
        self._stretch_s = 0.0
        self._longest_s = 0.0
        self._total_s = 0.0

    def backdate(self, since: float) -> None:
        """Backdates the last breath to `since`, because the rhythm seen after that was not breathing."""
        self._breath_at = min(self._breath_at, max(since, 0.0))
        self._stretch_s = self._longest_s = self._total_s = self._latest_at - self._breath_at

    def update(
        self, t: float, breath_at: float, pause_onset: float | None, *, moving: bool, located: bool = True
    ) -> Unseen:
        """`breath_at` is the end of the latest breath. `located` says that the infant's place is known."""
        if pause_onset is not None and pause_onset - self._breath_at <= _SAME_MOMENT_S:
            breath_at = max(breath_at, pause_onset)
        if breath_at > self._breath_at:
            self._breath_at = self._latest_at = breath_at
            self._stretch_s = self._longest_s = self._total_s = 0.0
        moving &= located or t - self._breath_at < _UNPROVEN_MOVEMENT_S
        still_s = 0.0 if moving else t - self._latest_at
        self._latest_at = t
        self._stretch_s = 0.0 if moving else self._stretch_s + still_s
        self._longest_s = max(self._longest_s, self._stretch_s)
        self._total_s += still_s
        return Unseen(self._breath_at, self._longest_s, self._total_s)
