"""A view's latest scenes, from which windows are cut."""

import math
from typing import NamedTuple

from cotwatch.core.dsp.arrays import Floats
from cotwatch.core.dsp.ring import Ring
from cotwatch.core.dsp.spectrum import FEWEST_SAMPLES
from cotwatch.core.scene.scene import Scene, Shape
from cotwatch.core.scene.window import Window
from cotwatch.schema.settings import Profile


class Removed(NamedTuple):
    """What was removed from the field: the cells' brightness and the global shift, one scene to a row."""

    pictures: Floats
    shifts: Floats


class History:
    def __init__(self, shape: Shape, profile: Profile, *, sees_light: bool) -> None:
        self._profile = profile
        self._fields = Ring(profile.history_samples, (1 + sees_light) * math.prod(shape))
        # A thermal view's field is its picture.
        self._pictures = Ring(profile.history_samples, math.prod(shape)) if sees_light else self._fields
        self._shifts = Ring(profile.history_samples, 3)

    def append(self, scene: Scene) -> None:
        self._shifts.append(scene.t, scene.shift)
        self._fields.append(scene.t, scene.field)
        if self._pictures is not self._fields:
            self._pictures.append(scene.t, scene.picture)

    def window(self, after: float, scene: Scene, fewest: int = 2 * FEWEST_SAMPLES) -> Window | None:
        """The scenes from `after` to `scene`, the latest. None if there are fewer than `fewest`."""
        times_s, fields = self._fields.after(after)
        enough = len(times_s) >= fewest
        return Window(times_s, fields, scene.calibration, self._profile) if enough else None

    def removed(self, after: float) -> Removed:
        return Removed(self._pictures.after(after)[1], self._shifts.after(after)[1])
