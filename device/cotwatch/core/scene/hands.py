"""Tells hands in the cot from the infant's own movement.

A body that moves changes many pixels but adds nothing to the picture. Hands add something, and mostly come in
over its border.
"""

import math

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, Mask, midmean
from cotwatch.core.scene.motion import Motion

# What has been added, as a share of the picture at full contrast. An arm that unfolds adds about 0.01.
_ADDED_AT_BORDER, _ADDED_ANYWHERE = 0.012, 0.035
_KEPT_SHARE = 0.5  # of those bars, once hands have been seen
_BORDER_SHARE = 0.01  # of its length: less than a wrist
_CHANGED_HEAT, _CHANGED_LIGHT = 0.2, 0.05  # of the contrast; in grey, a hand can be much like the bed
_CHANGED_SIGMAS = 6.0
_MOVING_S = 2.0
# Hands may rest. But a camera cannot tell them from a blanket, nor any view from an infant just laid down.
_RESTING_S, _DOUBTFUL_REST_S = 30.0, 3.0
_OCCUPIED_CONTRAST = 0.6  # of the present one
_CALM_S = 3.0  # without movement, after which the picture is the new normal
_RESTLESS_S = 20.0  # or after this long, however much the infant moves


class Hands:
    def __init__(self, motion: Motion) -> None:
        self.in_view = False
        self.seen_s = -math.inf
        self.before: Floats | None = None
        """The picture from before the present movement."""
        self._motion = motion
        self._thermal = not motion.sees_light
        self._before_s = -math.inf
        self._contrast = 0.0
        inner = np.zeros(motion.shape, bool)
        inner[1:-1, 1:-1] = True
        self._border: Mask = ~inner.ravel()

    def update(self, t: float, picture: Floats) -> None:
        motion, still_s = self._motion, t - self._motion.moved_s
        may_rest = self._thermal and self._contrast > _OCCUPIED_CONTRAST * motion.contrast
        if self.before is not None and still_s < (_RESTING_S if may_rest else _DOUBTFUL_REST_S):
            added, entered = self._compare(self.before, picture)
            kept = _KEPT_SHARE if self.in_view else 1.0
            at_border = entered >= kept * _BORDER_SHARE and added >= kept * _ADDED_AT_BORDER
            self.in_view = at_border or (self._thermal and still_s < _MOVING_S and added >= _ADDED_ANYWHERE)
        else:
            self.in_view = False
        if self.in_view:
            self.seen_s = t
        elif still_s >= _CALM_S or t - max(self._before_s, self.seen_s) >= _RESTLESS_S:
            self.before, self._before_s, self._contrast = picture.copy(), t, motion.contrast

    def _compare(self, before: Floats, picture: Floats) -> tuple[float, float]:
        """What was added to the picture, and the share of its border that something came in over."""
        watched = self._motion.watched
        change = picture - before
        level = midmean(change)
        contrast = max(self._contrast, self._motion.contrast)
        bar = max(
            (_CHANGED_HEAT if self._thermal else _CHANGED_LIGHT) * contrast,
            _CHANGED_SIGMAS * self._motion.noise,
        )
        changed = (np.abs(change - level) > bar) & watched
        if not changed.any():
            return 0.0, 0.0
        if self._thermal:  # hands are warm; a limb that only moves cools as many pixels as it warms
            added = float((change - level)[changed].sum())
            entered = float(np.sign(change - level)[changed & self._border].sum())
        else:
            added = float(np.abs(np.sort(picture[changed]) - level - np.sort(before[changed])).sum())
            entered = float(np.count_nonzero(changed & self._border))
        return added / (max(contrast, bar, TINY) * picture.size), entered / np.count_nonzero(self._border)
