"""Whether the bed is known to be empty. Stillness or a cover is no evidence of that."""

import math
from collections.abc import Sequence

from cotwatch.core.scene.warmth import Presence

_FIRST_LOOK_S = 3.0
_LIFT_S = 1.5  # being lifted out makes a last stroke or two


class Occupancy:
    def __init__(self, *, occupied: bool) -> None:
        """`occupied` says that an infant was there before a restart."""
        self.empty_since: float | None = None
        self._ever_seen = occupied
        self._breathed_at = -math.inf

    def update(self, t: float, views: Sequence[Presence], breath_at: float) -> None:
        """`views` are the live thermal views, and `breath_at` is the end of the latest breath in sight."""
        self._breathed_at = max(self._breathed_at, breath_at)
        self._ever_seen |= breath_at > -math.inf or any(view.warm for view in views)
        # A breath after an apparent removal shows that the infant is still there.
        removals = [at for _, at in views if at is not None and at > self._breathed_at - _LIFT_S]
        if removals:
            self.empty_since = min(removals) if self.empty_since is None else self.empty_since
        elif not self._ever_seen and t >= _FIRST_LOOK_S and any(view.warm is False for view in views):
            self.empty_since = 0.0
        else:
            self.empty_since = None
