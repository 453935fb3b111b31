"""Starts and ends pauses, and gives them their type, on the evidence of all sources together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from cotwatch.core.breathing.channel import Channel
from cotwatch.core.breathing.flow import STEADY_S, FlowChannel
from cotwatch.schema.messages import Event, Outcome, PauseType, event_id
from cotwatch.schema.settings import Profile

_TRUSTED_SIGMAS = 12.0  # a noisier source is heard only when there is no better one
_NEARLY_BEST = 0.7
_SAME_BREATH_S = 1.0  # sources may see one breath end this far apart: airflow lags the chest
_UNDER_WAY_S = 0.75  # since a stroke; slow breaths rest this long between theirs


@dataclass
class _Pause:
    onset_s: float
    witness: Channel | None
    doubters: list[Channel] = field(default_factory=list)
    """Sources that followed the breathing before, and have neither seen the pause nor lost sight since."""
    flows: list[FlowChannel] = field(default_factory=list)
    """Those that were visible when it began. While one can be seen, effort does not end the pause."""
    flow_seen_s: float = -math.inf
    effort_s: float = math.inf
    """When the chest first moved again, or went on moving, without airflow."""
    rested: bool = False
    stroke_s: float = -math.inf
    """The latest in a source that could end it."""
    earlier_id: str | None = None
    """Of one that began before a restart."""

    @property
    def id(self) -> str:
        return self.earlier_id or event_id("pause", self.onset_s)

    def type(self, end_s: float, shortest_s: float) -> PauseType:
        if min(end_s, self.flow_seen_s) - self.effort_s >= shortest_s:
            return "mixed" if self.rested else "obstructive"
        return "central" if self.rested else "unknown"


class PauseTracker:
    """Only breathing ends a pause: no gasp, movement or lost picture does, or restarts its clock."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._pause: _Pause | None = None
        self._ended_s = 0.0
        self._breath_s = 0.0  # the latest that any trusted source saw

    @property
    def onset_s(self) -> float | None:
        return self._pause.onset_s if self._pause else None

    @property
    def open(self) -> tuple[str, float] | None:
        """The id and onset of the pause under way."""
        return (self._pause.id, self._pause.onset_s) if self._pause else None

    def may_be_ending(self, t: float) -> bool:
        return self._pause is not None and t - self._pause.stroke_s < _UNDER_WAY_S

    def resume(self, identity: str, onset_s: float) -> None:
        self._pause = _Pause(onset_s, None, earlier_id=identity)

    def update(self, t: float, channels: Sequence[Channel]) -> Event | None:
        event = self._try_end(t, self._pause, channels) if self._pause else self._try_start(t, channels)
        for channel in channels:
            channel.in_pause = self._pause is not None
        return event

    def remove(self, t: float, removed_s: float) -> Event | None:
        """The infant has left the bed."""
        self._ended_s = t
        pause = self._pause
        return self._end(t, pause, max(removed_s, pause.onset_s), "removed") if pause else None

    def _try_start(self, t: float, channels: Sequence[Channel]) -> Event | None:
        flows = [channel for channel in channels if isinstance(channel, FlowChannel) and channel.visible(t)]
        trusted = [c for c in self._trusted(t, channels) if not isinstance(c, FlowChannel) or c in flows]
        self._breath_s = max([self._breath_s, *(channel.last_breath_s for channel in trusted)])
        pause = self._rest(t, trusted, channels) or self._lack_of_flow(t, flows)
        if pause is None:
            return None
        pause.flows, pause.flow_seen_s, self._pause = flows, t if flows else -math.inf, pause
        self._note_effort(t, pause, trusted)
        guess = pause.type(t, self._profile.shortest_pause_s / 2)
        return Event(t=t, kind="pause", phase="start", id=pause.id, onset=pause.onset_s, type=guess)

    def _rest(self, t: float, trusted: list[Channel], channels: Sequence[Channel]) -> _Pause | None:
        for channel in trusted or [channel for channel in channels if channel.blindness(t)]:
            onset_s = channel.quiet_since_s(t)
            if onset_s is None or onset_s < self._ended_s:
                continue
            missed_s = self._breath_s - onset_s
            if missed_s > _SAME_BREATH_S:
                # Another source saw more breaths. A few only move the onset; many show this one to be blind.
                onset_s = self._breath_s
                if missed_s > self._profile.recovery_s or t - onset_s < self._profile.recovery_s:
                    continue
            return _Pause(onset_s, channel, [other for other in trusted if other is not channel])
        return None

    def _lack_of_flow(self, t: float, flows: list[FlowChannel]) -> _Pause | None:
        onsets_s = [onset_s for flow in flows if (onset_s := flow.quiet_since_s(t)) is not None]
        if not flows or len(onsets_s) < len(flows) or max(onsets_s) < self._ended_s:
            return None
        return _Pause(max(onsets_s), flows[0])

    def _try_end(self, t: float, pause: _Pause, channels: Sequence[Channel]) -> Event | None:
        onset_s, shortest_s = pause.onset_s, self._profile.shortest_pause_s
        pause.doubters = [c for c in pause.doubters if not c.blindness(t) and c.quiet_since_s(t) is None]
        trusted = self._trusted(t, channels)
        if any(not flow.blindness(t) for flow in pause.flows):
            pause.flow_seen_s = t
        self._note_effort(t, pause, trusted)
        # Once the airflow is out of sight for good, effort is all that is left to show a recovery.
        obstructed = pause.type(t, shortest_s) in ("obstructive", "mixed")
        if t - pause.flow_seen_s <= (STEADY_S if obstructed else 0):
            judges: list[Channel] = [c for c in channels if isinstance(c, FlowChannel) and not c.blindness(t)]
        else:
            # A source that never saw this infant breathe cannot tell a breath from the heartbeat.
            judges = [channel for channel in trusted if channel.found_s <= onset_s] or trusted
        for channel in judges:
            pause.stroke_s = max(pause.stroke_s, channel.last_breath_s)
            by_effort = obstructed and not isinstance(channel, FlowChannel)
            after_s = t - self._profile.recovery_s if by_effort else onset_s
            resumed_s = channel.counter.resumed_s(after_s) if channel.counter else None
            if resumed_s is None:
                continue
            alone = pause.witness is not None and pause.witness.last_breath_s <= onset_s
            if resumed_s - onset_s < shortest_s / 2 or (
                channel in pause.doubters and alone and not obstructed
            ):
                return self._end(t, pause, resumed_s, "retracted")
            # A stroke is noticed a moment after it starts, but the rest was watched for a pause's length.
            return self._end(t, pause, resumed_s, "recovered", shortest_s)
        return None

    def _note_effort(self, t: float, pause: _Pause, trusted: list[Channel]) -> None:
        chests = [channel for channel in trusted if channel.is_effort]
        resting = [channel.quiet_since_s(t) is not None for channel in chests]
        pause.rested |= bool(resting) and all(resting)
        for channel in chests if pause.flows else ():
            if channel.counter and (resumed_s := channel.counter.resumed_s(pause.onset_s)) is not None:
                pause.effort_s = min(pause.effort_s, resumed_s)

    def _end(self, t: float, pause: _Pause, end_s: float, outcome: Outcome, least_s: float = 0.0) -> Event:
        self._pause, self._ended_s = None, end_s
        return Event(
            t=t,
            kind="pause",
            phase="end",
            id=pause.id,
            onset=pause.onset_s,
            duration=max(end_s - pause.onset_s, least_s),
            type=pause.type(end_s, self._profile.shortest_pause_s),
            outcome=outcome,
        )

    def _trusted(self, t: float, channels: Sequence[Channel]) -> list[Channel]:
        """The sources that would see a breath now, less those much noisier than the best.

        A source that has just lost sight still sets the bar: what blinded it may be fooling a poorer one.
        """
        seeing = {c: c.counter.clearness for c in channels if c.counter and not c.blindness(t)}
        lately_s = t - self._profile.history_s
        recent = [c.counter.clearness for c in channels if c.counter and c.last_breath_s > lately_s]
        bar = min(_TRUSTED_SIGMAS, _NEARLY_BEST * max([*seeing.values(), *recent], default=0.0))
        return [channel for channel, sigmas in seeing.items() if sigmas >= bar]
