"""Periodic breathing: three or more short pauses, each soon after the last."""

import math
from collections.abc import Sequence

from cotwatch.schema.messages import Event, OpenEvent, event_id

_FEWEST_PAUSES = 3
_LONGEST_PAUSE_S = 10.0
_LONGEST_BETWEEN_S = 20.0


class PeriodicBreathing:
    def __init__(self, earlier: Sequence[OpenEvent] = ()) -> None:
        """`earlier` were open before a restart."""
        self._count = 0
        self._id = ""
        self._onset = 0.0
        self._ended_at = -math.inf
        for event in earlier:
            if event[0] == "periodic_breathing":
                _, self._id, self._onset, self._ended_at = event
                self._count = _FEWEST_PAUSES

    def save(self) -> list[OpenEvent]:
        is_open = self._count >= _FEWEST_PAUSES
        return [("periodic_breathing", self._id, self._onset, self._ended_at)] if is_open else []

    def update(self, t: float, news: Event | None, open_since: float | None, slack_s: float) -> Event | None:
        """`news` is a pause's start or end event. A pause is detected up to `slack_s` after its onset."""
        if news and news.outcome == "recovered" and (news.duration or 0) <= _LONGEST_PAUSE_S:
            if not self._count:
                self._id, self._onset = event_id("periodic_breathing", news.onset), news.onset
            self._ended_at = news.onset + (news.duration or 0)
            self._count += 1
            return self._event(t) if self._count == _FEWEST_PAUSES else None
        if open_since is None:
            over = t - self._ended_at > _LONGEST_BETWEEN_S + slack_s or bool(
                news and news.outcome != "retracted"
            )
        else:
            too_late = open_since - self._ended_at > _LONGEST_BETWEEN_S
            over = too_late or t - open_since > _LONGEST_PAUSE_S + slack_s
        return self.close(t) if over else None

    def close(self, t: float) -> Event | None:
        count, self._count = self._count, 0
        return self._event(t, self._ended_at - self._onset) if count >= _FEWEST_PAUSES else None

    def _event(self, t: float, duration_s: float | None = None) -> Event:
        return Event(
            t=t,
            kind="periodic_breathing",
            phase="start" if duration_s is None else "end",
            id=self._id,
            onset=self._onset,
            duration=duration_s,
        )
