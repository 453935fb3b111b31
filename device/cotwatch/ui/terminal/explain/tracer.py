"""Runs a replay, and gathers the monitor's decisions together with its alarms' changes."""

import bisect
from collections.abc import Iterator, Sequence

from cotwatch.errors import CotwatchError
from cotwatch.outputs.base import Output
from cotwatch.outputs.stamper import Stamper, rounded
from cotwatch.runtime.bus import Bus
from cotwatch.runtime.loop import Feed, Loop
from cotwatch.runtime.replay import Replay
from cotwatch.schema.decisions import Decision
from cotwatch.schema.inputs import Input
from cotwatch.schema.messages import Alarm, Envelope, Vitals
from cotwatch.schema.phrases import alarm_phrase

_LATEST_FRAME_S = 10.0  # a daemon's frame is dated by its capture, and may come after later ones


class Tracer(Output):
    def __init__(self, replay: Replay) -> None:
        self.loop = Loop(replay.setup, Bus(Stamper(replay.setup.bed), self), replay.segmenters)
        self.vitals: Vitals | None = None
        self.alarms: dict[str, Alarm] = {}
        """The active ones."""
        self._changes: list[Decision] = []

    def on_messages(self, envelopes: Sequence[Envelope]) -> None:
        for message in (envelope.message for envelope in envelopes):
            if isinstance(message, Vitals):
                self.vitals = message
            elif isinstance(message, Alarm) and (change := self._change(message)):
                self._changes.append(change)

    def run(self, feed: Feed) -> Iterator[tuple[Input, list[Decision]]]:
        """Each input with what it led to. Times are rounded as the messages' are."""
        for item in self.loop.run(feed):
            decisions, self._changes = self.loop.monitor.decisions() + self._changes, []
            yield item, [decision._replace(t=rounded(float(decision.t))) for decision in decisions]

    def in_order(self, feed: Feed) -> Iterator[Decision]:
        """Every decision by its time. Only a few seconds of them are held, however long the night."""
        held: list[Decision] = []
        try:
            for _, decisions in self.run(feed):
                for decision in decisions:
                    bisect.insort(held, decision, key=lambda each: each.t)
                while held and held[0].t < self.loop.t - _LATEST_FRAME_S:
                    yield held.pop(0)
        except CotwatchError:  # a damaged file is explained as far as it goes
            yield from held
            raise
        yield from held

    def _change(self, alarm: Alarm) -> Decision | None:
        was_active = self.alarms.pop(alarm.name, None) is not None
        if alarm.active:
            self.alarms[alarm.name] = alarm
            what = "alarm_changed" if was_active else "alarm_started"
            return Decision(alarm.t, None, what, f"{alarm.name} {alarm_phrase(alarm)}")
        if was_active:
            why = f"{alarm.name} is no longer active" + ", and is latched until acknowledged" * alarm.latched
            return Decision(alarm.t, None, "alarm_ended", why)
        return None
