"""Whether the bed is known to be empty. Stillness or a cover is no evidence of that."""

from collections.abc import Sequence

from cotwatch.core.scene.warmth import Warmth

_FIRST_LOOK_S = 3.0


class Occupancy:
    def __init__(self) -> None:
        self.empty_since_s: float | None = None
        self._ever_seen = False

    def update(self, t: float, views: Sequence[Warmth], *, breathing: bool) -> None:
        """`views` are the thermal ones that are getting frames."""
        for view in views if breathing else ():
            view.removed_s = None  # whatever it saw, an infant is there
        self._ever_seen |= breathing or any(view.holds_warmth for view in views)
        removals_s = [view.removed_s for view in views if view.removed_s is not None]
        if removals_s:
            self.empty_since_s = self.empty_since_s if self.empty_since_s is not None else min(removals_s)
        elif not self._ever_seen and t >= _FIRST_LOOK_S and any(view.bare for view in views):
            self.empty_since_s = 0.0
        else:
            self.empty_since_s = None
