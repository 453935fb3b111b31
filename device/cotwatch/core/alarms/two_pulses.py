"""Weighs the camera's pulse against the oximeter's, for one alarm. The one that alarms wins."""

import math
from collections.abc import Mapping, Sequence

from cotwatch.schema.settings import Limit

_LAG_S = 15.0  # each averages over up to 10 s, so one may see the same recovery this much sooner


class TwoPulses:
    def __init__(self, direction: int) -> None:
        """`direction` is 1 for an upper limit and -1 for a lower one."""
        self._direction = direction
        self._past_at: dict[str, float] = {}
        self.dissenters: set[str] = set()
        """The sources that read normal while the other was past the limit. They saw no excursion, so they
        cannot see its recovery: otherwise the loss of the other's signal would end the alarm."""

    def clear(self) -> None:
        self._past_at.clear()
        self.dissenters.clear()

    def worst(self, t: float, pulses: Mapping[str, Sequence[float]], limit: Limit) -> float | None:
        """Of this second's pulses by source. None if only a dissenter has one."""
        worst = max if self._direction > 0 else min
        by_source = {source: worst(each) for source, each in pulses.items() if each}
        past = {source for source, each in by_source.items() if self._direction * (each - limit.value) > 0}
        if past:
            self._past_at |= dict.fromkeys(past, t)
            self.dissenters -= past
            self.dissenters |= {each for each in by_source if t - self._past_at.get(each, -math.inf) > _LAG_S}
        return worst(by_source.values()) if by_source.keys() - self.dissenters else None
