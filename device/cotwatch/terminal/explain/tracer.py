"""Runs a monitor, and gathers its decisions together with its alarms' changes."""

import heapq
import itertools
from collections.abc import Iterable, Iterator

from cotwatch.core.monitor import Monitor
from cotwatch.errors import CotwatchError, RefusedError
from cotwatch.mqtt.wire import plain
from cotwatch.schema.decisions import Decision
from cotwatch.schema.inputs import Input, Setup
from cotwatch.schema.messages import Alarm, Vitals

_LATEST_FRAME_S = 10.0  # a daemon's frame is dated by its capture, and may come after later ones


class Tracer:
    def __init__(self, setup: Setup) -> None:
        self.monitor = Monitor(setup.settings, setup.kinds, setup.unfinished)
        self.t = 0.0
        self.vitals: Vitals | None = None
        self.alarms: dict[str, Alarm] = {}
        """The active ones."""

    def take(self, t: float, item: Input) -> list[Decision]:
        """What the input led to. Times are rounded as the messages' are."""
        self.t = t
        try:
            messages = self.monitor.take(item)
        except RefusedError:  # as it may have been when it was recorded
            messages = []
        decisions = self.monitor.decisions()
        for message in messages:
            if isinstance(message, Vitals):
                self.vitals = message
            elif isinstance(message, Alarm) and (change := self._change(message)):
                decisions.append(change)
        return [decision._replace(t=plain(float(decision.t))) for decision in decisions]

    def in_order(self, inputs: Iterable[tuple[float, Input]]) -> Iterator[Decision]:
        """Every decision by its time. Only a few seconds of them are held, however long the night."""
        held: list[tuple[float, int, Decision]] = []
        arrivals = itertools.count()
        try:
            for t, item in inputs:
                for decision in self.take(t, item):
                    heapq.heappush(held, (decision.t, next(arrivals), decision))
                while held and held[0][0] < t - _LATEST_FRAME_S:
                    yield heapq.heappop(held)[-1]
        except CotwatchError:  # a damaged file is told as far as it goes
            yield from (entry[-1] for entry in sorted(held))
            raise
        yield from (entry[-1] for entry in sorted(held))

    def _change(self, alarm: Alarm) -> Decision | None:
        was_active = self.alarms.pop(alarm.name, None) is not None
        if alarm.active:
            self.alarms[alarm.name] = alarm
            what = "alarm_changed" if was_active else "alarm_started"
            return Decision(alarm.t, None, what, alarm_words(alarm))
        if was_active:
            why = f"{alarm.name} is no longer active" + ", and is latched until acknowledged" * alarm.latched
            return Decision(alarm.t, None, "alarm_ended", why)
        return None


def alarm_words(alarm: Alarm) -> str:
    return f"{alarm.name} ({alarm.priority}{', acknowledged' * alarm.acknowledged}): {alarm.text}"
