"""Turns a condition that is sampled over time into events with a start and an end."""

from cotwatch.schema.messages import Event, EventKind, OpenEvent, event_id


class Episodes:
    def __init__(self, kind: EventKind, lull_s: float = 0.0) -> None:
        """A shorter break than `lull_s` belongs to the same episode."""
        self._kind = kind
        self._lull_s = lull_s
        self._onset: float | None = None
        self._id = ""
        self._latest_at = 0.0

    @property
    def is_open(self) -> bool:
        return self._onset is not None

    def save(self) -> list[OpenEvent]:
        return [] if self._onset is None else [(self._kind, self._id, self._onset, self._latest_at)]

    def resume(self, event: OpenEvent) -> None:
        _, self._id, self._onset, self._latest_at = event

    def update(self, t: float, since: float | None) -> Event | None:
        """`since` is the condition's onset, or None if the condition is false now."""
        kind, onset = self._kind, self._onset
        if since is not None:
            self._latest_at = t
            if onset is None:
                self._id, self._onset = event_id(kind, since), since
                return Event(t=t, kind=kind, phase="start", id=self._id, onset=since)
        elif t - self._latest_at >= self._lull_s:
            return self.close(t)
        return None

    def close(self, t: float) -> Event | None:
        onset, self._onset = self._onset, None
        if onset is None:
            return None
        duration_s = self._latest_at - onset
        return Event(t=t, kind=self._kind, phase="end", id=self._id, onset=onset, duration=duration_s)
