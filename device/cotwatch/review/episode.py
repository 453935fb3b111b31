"""An event, or the time for which an alarm was active."""

import math
from dataclasses import dataclass

from cotwatch.schema.messages import Priority


@dataclass
class Episode:
    name: str
    start_s: float
    end_s: float = math.inf
    finished: bool = False
    """False if the run ended before it did."""
    type: str = "unknown"
    outcome: str | None = None
    known_after_s: float = 0.0
    priority: Priority = Priority.LOW
    """An alarm's highest."""
    text: str | None = None
    by: str | None = None
    is_alarm: bool = False
    is_apnea: bool = False
    """A pause that raised the alarm, or that is long enough for the usual definition."""

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def span(self) -> tuple[float, float]:
        return self.start_s, self.end_s
