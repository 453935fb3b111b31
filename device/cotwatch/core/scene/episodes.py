"""Joins the moments at which something holds into events with a start and an end."""

from cotwatch.schema.messages import Event, EventKind, event_id


class Episodes:
    def __init__(self, kind: EventKind, lull_s: float = 0.0) -> None:
        """A shorter break than `lull_s` belongs to the same episode."""
        self._kind = kind
        self._lull_s = lull_s
        self._onset_s: float | None = None
        self._latest_s = 0.0

    def update(self, t: float, since_s: float | None) -> Event | None:
        """`since_s` is None unless it holds now."""
        kind, onset_s = self._kind, self._onset_s
        if since_s is not None:
            self._latest_s = t
            if onset_s is None:
                self._onset_s = since_s
                return Event(t=t, kind=kind, phase="start", id=event_id(kind, since_s), onset=since_s)
        elif onset_s is not None and t - self._latest_s >= self._lull_s:
            self._onset_s = None
            duration_s = self._latest_s - onset_s
            return Event(
                t=t, kind=kind, phase="end", id=event_id(kind, onset_s), onset=onset_s, duration=duration_s
            )
        return None
