"""Watches the face beside a patch of airflow. When it turns or moves, the breath may go elsewhere."""

import numpy as np

from cotwatch.core.dsp.arrays import Floats, Mask, quantile
from cotwatch.core.dsp.picture import spread
from cotwatch.core.scene.scene import Scene

_REACH_PX = 12
_WARMEST_SHARE = 0.7  # of the way from the bed to the warmest skin there
_ARM_PX = 2  # the radius of an opening that removes arms and keeps the head
# Cooling by this share of the contrast means that the face has left a pixel: only the bed is so cool. A
# passing limb is nearly as warm as the face, and hides little of it.
_LEFT_CONTRAST, _LEFT_SHARE, _FEWEST_LEFT = 0.45, 0.06, 4
_TURNED_CONTRAST, _TURNED_SHARE = 0.15, 0.6
_CHANGED_SIGMAS = 4.0


class Face:
    def __init__(self, patch: Mask, coolest: Floats, scene: Scene) -> None:
        """`coolest` is each pixel's recent minimum, which removes a waving arm."""
        around, picture = spread(patch, np.logical_or, _REACH_PX), coolest.reshape(patch.shape)
        bed = quantile(picture, 0.3)
        warm = picture > bed + _WARMEST_SHARE * (quantile(picture[around], 0.98) - bed)
        thick = spread(spread(warm, np.logical_and, _ARM_PX), np.logical_or, _ARM_PX + 1) & warm & around
        skin = (thick if thick.any() else warm & around) & ~spread(patch, np.logical_or)
        self._pixels = np.flatnonzero(skin)
        self._rest = scene.field[self._pixels]
        self._first_count = len(self._pixels)

    @property
    def is_gone(self) -> bool:
        return len(self._pixels) <= self._first_count / 2

    def has_moved(self, scene: Scene) -> bool:
        """Whether the face has moved since this last returned True. Pixels that it left are dropped."""
        change, calibration = scene.field[self._pixels] - self._rest, scene.calibration
        noise = _CHANGED_SIGMAS * calibration.noise
        left = change < -max(_LEFT_CONTRAST * calibration.contrast, noise)
        turned = np.abs(change) > max(_TURNED_CONTRAST * calibration.contrast, noise)
        if np.count_nonzero(left) <= max(_FEWEST_LEFT, _LEFT_SHARE * len(left)) and (
            np.count_nonzero(turned) <= _TURNED_SHARE * len(turned)
        ):
            return False
        self._pixels = self._pixels[~left]
        self._rest = scene.field[self._pixels]
        return True
