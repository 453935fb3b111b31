"""What staff have asked for: standby, a pause of the alarms, a test. Events keep it on record."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from cotwatch.core.alarms.standby import Standby
from cotwatch.schema.messages import Command, Event, EventKind, OpenEvent, event_id

_LASTING: tuple[EventKind, ...] = ("standby", "alarm_pause")


class Controls:
    def __init__(self, earlier: Sequence[OpenEvent] = ()) -> None:
        """`earlier` were open before a restart, which ends standby and a pause."""
        self.standby = Standby()
        self.tested_at = -math.inf
        self._paused_until = -math.inf
        self._numbers = itertools.count(1)  # in the ids, since several commands may come at one instant
        self._open: dict[EventKind, Event] = {}
        self._unsent = [
            Event(t=0.0, kind=kind, phase="end", id=name, onset=onset, duration=seen_at - onset)
            for kind, name, onset, seen_at in earlier
            if kind in _LASTING
        ]

    def paused_s(self, t: float) -> float:
        """What is left of a pause of the alarms."""
        return max(0.0, self._paused_until - t)

    def obey(self, t: float, command: Command) -> None:
        """A second pause or standby ends the first one's event, so that each has its own `by`."""
        match command.action:
            case "pause":
                self._end(t, "alarm_pause", command.by)
                self._paused_until = t + command.seconds
                self._start(t, "alarm_pause", command)
            case "standby":
                self._end(t, "standby", command.by)
                self.standby.begin(t)
                self._start(t, "standby", command)
            case "resume" | "new_patient":
                self._paused_until = -math.inf
                self.standby.end()
                for kind in _LASTING:
                    self._end(t, kind, command.by)
                if command.action == "new_patient":
                    self._start(t, "new_patient", command)
            case "test":
                self.tested_at = t
            case "mark":
                self._start(t, "mark", command)

    def take_events(self, t: float) -> list[Event]:
        """Those since the last call, with the ends of what has run out by itself."""
        if not self.paused_s(t):
            self._end(t, "alarm_pause")
        if self.standby.since is None:
            self._end(t, "standby")
        events, self._unsent = self._unsent, []
        return events

    def save(self, t: float) -> list[OpenEvent]:
        return [(kind, start.id, start.onset, t) for kind, start in self._open.items()]

    def _start(self, t: float, kind: EventKind, command: Command) -> None:
        name = f"{event_id(kind, t)}-{next(self._numbers)}"
        start = Event(t=t, kind=kind, phase="start", id=name, onset=t, text=command.text, by=command.by)
        self._unsent.append(start)
        if kind in _LASTING:
            self._open[kind] = start

    def _end(self, t: float, kind: EventKind, by: str | None = None) -> None:
        if start := self._open.pop(kind, None):
            self._unsent.append(replace(start, t=t, phase="end", duration=t - start.onset, by=by))
