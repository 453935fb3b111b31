"""Times how long no breath has been seen, and how much of that the infant lay still."""

from cotwatch.core.alarms.table import Unseen

# A pause that starts this soon after the last breath is timed from the same moment. Otherwise the alarm for a
# lost signal would flash up just ahead of the apnea alarm.
_SAME_MOMENT_S = 5.0


class Silence:
    def __init__(self) -> None:
        self._latest_s = 0.0
        self._last_breath_s = 0.0
        self._stretch_s = 0.0
        self._longest_s = 0.0
        self._total_s = 0.0

    def update(self, t: float, breath_s: float, pause_onset_s: float | None, *, moving: bool) -> Unseen:
        """`breath_s` is the end of the latest breath seen. An earlier one than before changes nothing."""
        if pause_onset_s is not None and pause_onset_s - self._last_breath_s <= _SAME_MOMENT_S:
            breath_s = max(breath_s, pause_onset_s)
        if breath_s > self._last_breath_s:
            self._last_breath_s = self._latest_s = breath_s
            self._stretch_s = self._longest_s = self._total_s = 0.0
        still_s = 0.0 if moving else t - self._latest_s
        self._latest_s = t
        self._stretch_s = 0.0 if moving else self._stretch_s + still_s
        self._longest_s = max(self._longest_s, self._stretch_s)
        self._total_s += still_s
        return Unseen(self._last_breath_s, self._longest_s, self._total_s)
