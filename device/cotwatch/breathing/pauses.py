"""Starts and ends pauses, on the evidence of all sources together."""

from collections.abc import Sequence
from dataclasses import dataclass

from cotwatch.breathing.channel import Channel
from cotwatch.messages import Event, event_id
from cotwatch.settings import Profile

_TRUSTED_SIGMAS = 12.0  # a noisier source is heard only when there is no better one
_NEARLY_BEST = 0.7
_SAME_BREATH_S = 1.0  # sources may see one breath end this far apart: airflow lags the chest


@dataclass
class _Pause:
    onset_s: float
    witness: Channel
    doubters: list[Channel]
    """Sources that followed the breathing before, and have neither seen the pause nor lost sight since."""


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

    def update(self, t: float, channels: Sequence[Channel]) -> Event | None:
        event = self._try_end(t, self._pause, channels) if self._pause else self._try_start(t, channels)
        for channel in channels:
            channel.in_pause = self._pause is not None
        return event

    def _try_start(self, t: float, channels: Sequence[Channel]) -> Event | None:
        trusted = self._trusted(t, channels)
        self._breath_s = max([self._breath_s, *(channel.last_breath_s for channel in trusted)])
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
            self._pause = _Pause(onset_s, channel, [other for other in trusted if other is not channel])
            return Event(
                t=t, kind="pause", phase="start", id=event_id("pause", onset_s), onset=onset_s, type="unknown"
            )
        return None

    def _try_end(self, t: float, pause: _Pause, channels: Sequence[Channel]) -> Event | None:
        onset_s = pause.onset_s
        pause.doubters = [c for c in pause.doubters if not c.blindness(t) and c.quiet_since_s(t) is None]
        trusted = self._trusted(t, channels)
        # A source that never saw this infant breathe cannot tell a breath from the heartbeat.
        for channel in [channel for channel in trusted if channel.found_s <= onset_s] or trusted:
            resumed_s = channel.counter.resumed_s(onset_s) if channel.counter else None
            if resumed_s is None:
                continue
            unbroken = resumed_s - onset_s < self._profile.shortest_pause_s / 2
            mistaken = unbroken or (channel in pause.doubters and pause.witness.last_breath_s <= onset_s)
            self._pause, self._ended_s = None, resumed_s
            # A stroke is noticed a moment after it starts, but the rest was watched for a pause's length.
            duration_s = max(resumed_s - onset_s, 0.0 if mistaken else self._profile.shortest_pause_s)
            return Event(
                t=t,
                kind="pause",
                phase="end",
                id=event_id("pause", onset_s),
                onset=onset_s,
                duration=duration_s,
                type="unknown",
                outcome="retracted" if mistaken else "recovered",
            )
        return None

    def _trusted(self, t: float, channels: Sequence[Channel]) -> list[Channel]:
        """The sources that would see a breath now, less those much noisier than the best.

        A source that has just lost sight still sets the bar: what blinded it may be fooling a poorer one.
        """
        seeing = {c: c.counter.clearness for c in channels if c.counter and not c.blindness(t)}
        lately_s = t - self._profile.history_s
        recent = [c.counter.clearness for c in channels if c.counter and c.last_breath_s > lately_s]
        bar = min(_TRUSTED_SIGMAS, _NEARLY_BEST * max([*seeing.values(), *recent], default=0.0))
        return [channel for channel, sigmas in seeing.items() if sigmas >= bar]
