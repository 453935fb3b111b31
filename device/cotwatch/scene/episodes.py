"""Joins moments of movement into events with a start and an end."""

from cotwatch.messages import Event, event_id

_LULL_S = 2.0  # a shorter rest belongs to the same movement


class MotionEpisodes:
    def __init__(self) -> None:
        self._onset_s: float | None = None
        self._latest_s = 0.0

    def update(self, t: float, *, moving: bool) -> Event | None:
        onset_s = self._onset_s
        if moving:
            self._latest_s = t
            if onset_s is None:
                self._onset_s = t
                return Event(t=t, kind="motion", phase="start", id=event_id("motion", t), onset=t)
        elif onset_s is not None and t - self._latest_s >= _LULL_S:
            self._onset_s = None
            duration_s = self._latest_s - onset_s
            identity = event_id("motion", onset_s)
            return Event(t=t, kind="motion", phase="end", id=identity, onset=onset_s, duration=duration_s)
        return None
