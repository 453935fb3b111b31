"""Runs a recording up to the end of one second, and keeps what bears on that second."""

import math
from collections import deque
from dataclasses import dataclass

from cotwatch.core.breathing.identity import Role
from cotwatch.core.breathing.track import Change
from cotwatch.runtime.loop import Feed
from cotwatch.runtime.replay import Replay
from cotwatch.schema.decisions import Decision
from cotwatch.schema.inputs import Input, Reading, Tick
from cotwatch.schema.messages import Command
from cotwatch.ui.terminal.explain.tracer import Tracer

_LAST_DECISIONS = 8  # with the rest, they fit one screen
_ROLES, _CHANGES = frozenset(Role), frozenset(Change)


@dataclass
class Rhythm:
    """The latest decisions on one track."""

    change: Decision | None = None
    role: Decision | None = None


class Moment:
    def __init__(self, replay: Replay, second: int, feed: Feed) -> None:
        self.second = second
        self.tracer = Tracer(replay)
        self.rhythms: dict[str, dict[int, Rhythm]] = {sensor: {} for sensor in replay.setup.kinds}
        self.refusals: dict[str, Decision] = {}
        """Each sensor's latest. They are left out of `before`, which they would fill."""
        self.before: deque[Decision] = deque(maxlen=_LAST_DECISIONS)
        self.during: list[Decision] = []
        self._shapes: dict[str, tuple[int, ...]] = {}
        for item, decisions in self.tracer.run(_until(second + 1, feed)):
            self._take(item, decisions)

    def _take(self, item: Input, decisions: list[Decision]) -> None:
        # A channel that starts afresh loses its tracks, and the trace does not say so.
        if isinstance(item, Reading) and self._shapes.get(item.sensor) != item.pixels.shape:
            self._shapes[item.sensor] = item.pixels.shape
            self.rhythms[item.sensor] = {}
        for decision in decisions:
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


def _until(end_s: float, feed: Feed) -> Feed:
    for t, item in feed:
        if t >= end_s:
            last_at = math.nextafter(end_s, 0)
            yield last_at, Tick(last_at)  # for the steps since the last frame
            return
        yield t, item
