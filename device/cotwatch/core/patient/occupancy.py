"""Whether the bed is known to be empty. Stillness or a cover is no evidence of that."""

import math
from collections.abc import Sequence

from cotwatch.core.scene.warmth import Presence

_FIRST_LOOK_S = 3.0


class Occupancy:
    def __init__(self, *, occupied: bool) -> None:
        """`occupied` says that an infant was there before a restart."""
        self.empty_since: float | None = None
        self._ever_seen = occupied
        self._breathed_at = -math.inf

    def update(self, t: float, views: Sequence[Presence], *, breathing: bool) -> None:
        """`views` are the thermal ones that are getting frames."""
        self._breathed_at = t if breathing else self._breathed_at
        self._ever_seen |= breathing or any(view.warm for view in views)
        # Whatever a view saw, an infant who breathed since is there.
        removals = [at for _, at in views if at is not None and at > self._breathed_at]
        if removals:
            self.empty_since = min(removals) if self.empty_since is None else self.empty_since
        elif not self._ever_seen and t >= _FIRST_LOOK_S and any(view.warm is False for view in views):
            self.empty_since = 0.0
        else:
            self.empty_since = None
