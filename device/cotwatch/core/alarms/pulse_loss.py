"""Tells a pulse that was lost at a worrying moment from one that was merely lost.

A slow pulse is the hardest to read, since it lies among the breathing's rates. So a bradycardia may show only
as the end of the readings.
"""

import math
from enum import Enum
from typing import NamedTuple

from cotwatch.core.alarms.excursion import LOST_S

_SAME_PULSE_S = 30.0  # after the last reading. A line that falls later is not known to be that pulse


class Circumstance(Enum):
    FALLING = "The pulse was falling, and was then lost"
    IN_PAUSE = "The pulse was lost during a pause in breathing"


class Loss(NamedTuple):
    since: float
    circumstance: Circumstance


class PulseLoss:
    def __init__(self) -> None:
        self.end()

    def end(self) -> None:
        self.loss: Loss | None = None
        """Only a new reading ends it, or `end`."""
        self._read_at = -math.inf
        self._fell = False

    def update(self, t: float, per_min: float | None, *, falling: bool, pause_onset: float | None) -> None:
        if per_min is not None:
            self.loss, self._read_at, self._fell = None, t, falling
            return
        self._fell |= falling and t - self._read_at <= _SAME_PULSE_S
        if self.loss or t - self._read_at < LOST_S:
            return
        if self._fell:
            self.loss = Loss(self._read_at, Circumstance.FALLING)
        elif pause_onset is not None and pause_onset <= self._read_at:
            self.loss = Loss(self._read_at, Circumstance.IN_PAUSE)
