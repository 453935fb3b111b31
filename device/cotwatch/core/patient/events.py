"""The events other than pauses: movement, care, absence, bradycardia and desaturation."""

from collections.abc import Callable, Sequence

from cotwatch.core.breathing.view import ViewSource
from cotwatch.core.patient.episodes import Episodes
from cotwatch.core.scene.observer import REVIEW_S
from cotwatch.schema.messages import Event, EventKind, OpenEvent, State

_LULLS_S: dict[EventKind, float] = {
    "motion": 2.0,
    "limb_motion": 3.0,
    "sucking": 10.0,
    "intervention": 2.0,
    "absence": 0.0,
    "bradycardia": 0.0,
    "desaturation": 0.0,
}
_FRESH_S = 1.25 * REVIEW_S


class EventTracker:
    def __init__(self, earlier: Sequence[OpenEvent] = ()) -> None:
        """`earlier` were open before a restart."""
        self._episodes = {kind: Episodes(kind, lull_s) for kind, lull_s in _LULLS_S.items()}
        for event in earlier:
            if episodes := self._episodes.get(event[0]):
                episodes.resume(event)

    def save(self) -> list[OpenEvent]:
        return [event for episodes in self._episodes.values() for event in episodes.save()]

    def close(self, t: float) -> list[Event]:
        """Ends the infant's events without waiting out their lulls. An absence is the bed's, and goes on."""
        return [end for kind, each in self._episodes.items() if kind != "absence" and (end := each.close(t))]

    def update(
        self,
        t: float,
        state: State,
        views: Sequence[ViewSource],
        empty_since: float | None,
        alarming_since: Callable[[str], float | None],
    ) -> list[Event]:
        """`alarming_since` gives the onset of the alarm of that name, while it is active."""
        # Limbs move in a squirm too, and hands move them.
        settling = self._episodes["motion"].is_open or self._episodes["intervention"].is_open
        views = views if state in (State.BREATHING, State.SEARCHING) and not settling else []
        since: dict[EventKind, float | None] = {
            "motion": t if state is State.MOVING else None,
            "limb_motion": t if any(t - view.limbs.moved_at < _FRESH_S for view in views) else None,
            "sucking": min(
                (view.sucking.since for view in views if t - view.sucking.seen_at < _FRESH_S), default=None
            ),
            "intervention": t if state is State.INTERVENTION else None,
            "absence": empty_since,
            "bradycardia": alarming_since("bradycardia"),
            "desaturation": alarming_since("desaturation"),
        }
        return [event for kind in since if (event := self._episodes[kind].update(t, since[kind]))]
