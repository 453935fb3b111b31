"""Follows one vital past one limit, with the delays and the hysteresis that keep an alarm from flapping."""

import math
from typing import Literal

from cotwatch.schema.settings import Limit

_RECOVERY_S = 5.0
LOST_S = 5.0  # without readings, after which the signal counts as lost


class Excursion:
    def __init__(
        self, vital: Literal["rr", "hr", "count", "spo2"], direction: int, *, critical: bool = False
    ) -> None:
        """`direction` is 1 for an upper limit and -1 for a lower one.

        A `critical` excursion turns urgent at once past its urgent limit. The pulse's also does when the
        signal is lost, since a slow pulse is the hardest to read.
        """
        self.vital = vital
        self._critical = critical
        self.direction = direction
        self.end()

    def end(self) -> None:
        self.active = False
        self.lost = False
        self.urgent = False
        """Stays true until the excursion ends."""
        self.onset_s = math.inf
        self.reading: float | None = None
        """The latest reading past the limit."""
        self._far_since = self._back_since = math.inf
        self._read_at = -math.inf

    def resume(self, onset_s: float, reading: float, *, urgent: bool) -> None:
        """Restores an excursion that was active before a restart."""
        self.active, self.urgent = True, urgent
        self.onset_s, self.reading, self._read_at = onset_s, reading, 0.0

    def update(self, t: float, reading: float | None, limit: Limit) -> None:
        """An active excursion ends only on readings inside the limit, never on a lost signal."""
        self.lost = t - self._read_at >= LOST_S and reading is None
        if self.lost and not self.active:
            self.end()
        elif self.lost:
            self._back_since = math.inf
            self.urgent |= self._critical and self.vital == "hr"
        if reading is None:
            return
        self._read_at = t
        beyond = self.direction * (reading - limit.value)
        far = limit.urgent is not None and self.direction * (reading - limit.urgent) > 0
        self._far_since = min(self._far_since, t) if far else math.inf
        self._back_since = min(self._back_since, t) if beyond <= -limit.margin else math.inf
        if beyond > 0:
            self.onset_s, self.reading = min(self.onset_s, t), reading
            self.urgent |= t - self._far_since >= (0 if self._critical else limit.delay_s)
            self.active |= self.urgent or t - self.onset_s >= limit.delay_s
        elif not self.active or t - self._back_since >= _RECOVERY_S:
            self.end()
