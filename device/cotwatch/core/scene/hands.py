"""Tells hands in the cot from the infant's own movement.

A body that moves changes many pixels, but hardly the picture's total heat or histogram. Hands change those,
and mostly come in over the border.
"""

import math

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, Mask, midmean, quantile
from cotwatch.core.dsp.picture import border, connected
from cotwatch.core.scene.scene import Calibration

# What has been added, as a share of the picture at full contrast. An arm that unfolds adds about 0.01.
_ADDED_AT_BORDER, _ADDED_ANYWHERE = 0.012, 0.035
_KEPT_SHARE = 0.5  # of those thresholds, once hands have been seen: hysteresis
_BORDER_SHARE = 0.01  # of the border's length: less than a wrist
_CHANGED_HEAT, _CHANGED_LIGHT = 0.2, 0.05  # of the contrast; in grey, a hand can be much like the bed
_CHANGED_SIGMAS = 6.0
_MOVING_S = 2.0
_STIRRING_SHARE = 0.15  # of their cells. Simulated hands stir over a quarter, and a thread across them less
# How long still hands count as hands. The short time is for a camera, which cannot tell them from a blanket,
# and for a bed that was empty, where they may be an infant just laid down.
_RESTING_S, _DOUBTFUL_REST_S = 30.0, 3.0
_OCCUPIED_CONTRAST = 0.6  # of the present contrast; with less before, the bed was empty
_CALM_S = 3.0  # without movement, after which the picture becomes the new background
_RESTLESS_S = 20.0  # or after this long, however much the infant moves


class Hands:
    def __init__(self) -> None:
        self.mask: Mask | None = None
        """The cells that hands cover, or None without hands."""
        self._before: Floats | None = None  # the picture from before the present movement
        self._before_at = self._seen_at = -math.inf
        self._contrast = 0.0

    def update(
        self,
        t: float,
        picture: Floats,
        calibration: Calibration,
        restless_at: Floats,
        moved_at: float,
        breathing: Mask | None,
    ) -> None:
        """`restless_at` leaves out habitual movement. `breathing` are the cells whose breaths are counted."""
        # An infant who is laid down comes in as hands do. But what breathes is no hand.
        if self.mask is not None and breathing is not None and self.mask[breathing].mean() > 0.5:
            self._before, self._seen_at, self._before_at = None, -math.inf, -math.inf
        # Once hands are found, only motion in their own cells counts.
        still_s = t - (
            moved_at if self.mask is None else quantile(restless_at[self.mask], 1 - _STIRRING_SHARE)
        )
        may_rest = not calibration.sees_light and self._contrast > _OCCUPIED_CONTRAST * calibration.contrast
        if self._before is not None and still_s < (_RESTING_S if may_rest else _DOUBTFUL_REST_S):
            # Light changes a camera's picture too, but leaves no cell restless.
            touched = restless_at >= self._before_at if calibration.sees_light else calibration.watched
            self.mask = self._find(self._before, picture, calibration, touched, moving=still_s < _MOVING_S)
        else:
            self.mask = None
        if self.mask is not None:
            self._seen_at = t
        elif still_s >= _CALM_S or t - max(self._before_at, self._seen_at) >= _RESTLESS_S:
            self._before, self._before_at, self._contrast = picture, t, calibration.contrast

    def _find(
        self, before: Floats, picture: Floats, calibration: Calibration, touched: Mask, *, moving: bool
    ) -> Mask | None:
        thermal, shape = not calibration.sees_light, calibration.shape
        level = midmean(picture - before)
        change = picture - before - level
        contrast = max(self._contrast, calibration.contrast)
        bar = (
            max(_CHANGED_HEAT * contrast, _CHANGED_SIGMAS * calibration.noise)
            if thermal
            else _CHANGED_LIGHT * contrast
        )
        changed = (np.abs(change) > bar) & touched & calibration.watched
        if not changed.any():
            return None
        rim = border(shape).ravel()
        if thermal:  # hands are warm; a limb that only moves cools as many pixels as it warms
            added, entered = float(change[changed].sum()), float(np.sign(change[changed & rim]).sum())
            changed &= change > 0
        else:
            added = float(np.abs(np.sort(picture[changed]) - level - np.sort(before[changed])).sum())
            entered = float(np.count_nonzero(changed & rim))
        added /= max(contrast, bar, TINY) * picture.size
        kept = 1.0 if self.mask is None else _KEPT_SHARE
        if entered >= kept * _BORDER_SHARE * np.count_nonzero(rim) and added >= kept * _ADDED_AT_BORDER:
            return connected(changed.reshape(shape), (changed & rim).reshape(shape)).ravel()
        return changed if thermal and moving and added >= _ADDED_ANYWHERE else None
