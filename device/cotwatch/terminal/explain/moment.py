"""Runs a recording up to the end of one second, and keeps what bears on that second."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from cotwatch.core.breathing.identity import Role
from cotwatch.core.breathing.track import Change
from cotwatch.schema.decisions import Decision
from cotwatch.schema.inputs import Input, Reading, Setup, Tick
from cotwatch.schema.messages import Command
from cotwatch.terminal.explain.tracer import Tracer

_LAST_DECISIONS = 8  # with the rest, they fit one screen
_ROLES, _CHANGES = frozenset(Role), frozenset(Change)


@dataclass
class Rhythm:
    """The latest decisions on one track."""

    change: Decision | None = None
    role: Decision | None = None


class Moment:
    def __init__(self, setup: Setup, second: int, inputs: Iterable[tuple[float, Input]]) -> None:
        self.second = second
        self.tracer = Tracer(setup)
        self.rhythms: dict[str, dict[int, Rhythm]] = {sensor: {} for sensor in setup.kinds}
        self.refusals: dict[str, Decision] = {}
        """Each sensor's latest. They are too many to be among those `before`."""
        self.before: deque[Decision] = deque(maxlen=_LAST_DECISIONS)
        self.during: list[Decision] = []
        self._shapes: dict[str, tuple[int, ...]] = {}
        for t, item in inputs:
            if t >= second + 1:
                last_at = math.nextafter(second + 1, 0)
                self._take(last_at, Tick(last_at))  # the steps since the last frame
                break
            self._take(t, item)

    def _take(self, t: float, item: Input) -> None:
        # A channel that starts afresh loses its tracks, and the trace does not say so.
        if isinstance(item, Reading) and self._shapes.get(item.sensor) != item.pixels.shape:
            self._shapes[item.sensor] = item.pixels.shape
            self.rhythms[item.sensor] = {}
        for decision in self.tracer.take(t, item):
            if decision.source is not None:
                self._follow(decision.source, decision)
            if decision.t >= self.second:
                self.during.append(decision)
            elif decision.what != "refused":
                self.before.append(decision)
        if isinstance(item, Command) and item.action == "new_patient":
            self.rhythms = {sensor: {} for sensor in self.rhythms}

    def _follow(self, sensor: str, decision: Decision) -> None:
        rhythms, what, track = self.rhythms[sensor], decision.what, decision.track
        if what == "refused":
            self.refusals[sensor] = decision
        elif what == "failed":
            rhythms.clear()
        elif track is None:
            return
        elif what == Change.FORGOTTEN:
            rhythms.pop(track, None)
        elif what in _CHANGES:
            rhythms.setdefault(track, Rhythm()).change = decision
        elif what in _ROLES:
            rhythms.setdefault(track, Rhythm()).role = decision
