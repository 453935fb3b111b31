"""Airflow apart from effort: the waveform of a patch that each breath warms and cools."""

import math

import numpy as np

from cotwatch.core.breathing.channel import STALE_S, Channel
from cotwatch.core.breathing.flow_patch import find_patch
from cotwatch.core.breathing.rhythm import LOST_BELOW_SIGMAS, find_rhythm
from cotwatch.core.breathing.window import PixelMap, Window
from cotwatch.core.dsp.arrays import Floats, Indices, Mask
from cotwatch.core.dsp.picture import spread
from cotwatch.core.scene.motion import Motion
from cotwatch.schema.messages import Reason
from cotwatch.schema.settings import Profile

STEADY_S = 15.0
"""No flow and no visible flow look the same, so its loss counts only after this long without a movement."""

_SURROUNDINGS_PX = 8
_MOVED_CONTRAST = 0.3
_MOVED_PIXELS = 4  # of the surroundings; with more changed, the head has turned
_TRUSTED_SIGMAS = 8.0


class FlowChannel(Channel):
    """It shares its view's name, pictures and motion detector."""

    def __init__(self, name: str, profile: Profile, motion: Motion) -> None:
        super().__init__(name, profile)
        self.pixels: Indices = np.empty(0, np.intp)
        self._motion = motion
        self._map: PixelMap | None = None
        self._around: Indices = self.pixels
        self._rest: Floats = np.empty(0)
        self._level = 0.0
        self._seen_s = self._steady_from_s = -math.inf

    def blindness(self, t: float) -> Reason | None:
        if self._map is None or self.counter is None or t - self.fresh_s > STALE_S:
            return Reason.NO_FRAMES  # the least telling reason, so that the view's own is given
        return Reason.SIGNAL_LOST if t - self._seen_s > STALE_S or self._seen_s < self.fresh_s else None

    def visible(self, t: float) -> bool:
        """Whether its end would be an obstruction."""
        if self.blindness(t) or not self.counter or self.counter.clearness < _TRUSTED_SIGMAS:
            return False
        return min(t, self.last_breath_s + self.counter.interval_s) - self._steady_from_s >= STEADY_S

    def follow(self, t: float, picture: Floats, previous: Floats, *, after_gap: bool, calm_s: float) -> None:
        """`calm_s` is the latest time at which anything moved, or hands were in view."""
        self.fresh_s = t
        self._steady_from_s = max(self._steady_from_s, calm_s)
        if self._map is None or self.counter is None:
            return
        pixels = self._map.pixels
        moved = np.abs(picture[self._around] - self._rest) > _MOVED_CONTRAST * self._motion.contrast
        if np.count_nonzero(moved) > _MOVED_PIXELS:
            self._steady_from_s = t
            if t - self._seen_s > STALE_S and not self.in_pause:
                self._drop()
            return
        if t - self._seen_s > STALE_S:
            self.counter.watch_from(t)
        self._level += float(self._map.weights @ (picture[pixels] - previous[pixels]))
        self._levels.append(t, self._level)
        self.counter.add(t, self._level, after_gap=after_gap or t - self._seen_s > self._profile.gap_s)
        self._seen_s = t

    def wants_search(self, t: float) -> bool:
        """Lets go of a patch whose silence would prove nothing. Within a pause it is held."""
        if self.counter and self._map and not self.in_pause:
            faint = self.counter.clearness < LOST_BELOW_SIGMAS
            if faint or (self.counter.quiet_since_s() is not None and not self.visible(t)):
                self._drop()
        return self.blindness(t) is not None

    def search(self, t: float, window: Window, breath: Floats) -> None:
        """`breath` is the view's own waveform over the window."""
        pixel_map = find_patch(window, self._motion, breath)
        if pixel_map is None:
            return
        levels = window.levels(pixel_map)
        counter = find_rhythm(self._profile, window.times_s, levels, window.noise(pixel_map))
        if counter is None:
            return
        self._drop()
        self._map, self.pixels, self._seen_s = pixel_map, pixel_map.pixels, t
        self._steady_from_s = max(self._steady_from_s, float(window.times_s[0]))
        # This leaves the chest's edge out.
        still = np.ptp(window.pictures, axis=0) < _MOVED_CONTRAST * self._motion.contrast
        self._around = np.flatnonzero(self._near(_SURROUNDINGS_PX) & still)
        self._rest = window.pictures[:, self._around].mean(axis=0)
        self._motion.shunned = ~self._motion.watched | self._near(2)
        self._level = self._begin(t, counter, window.times_s, levels)

    def _drop(self) -> None:
        self._map, self.pixels = None, np.empty(0, np.intp)
        self._motion.shunned = ~self._motion.watched

    def _near(self, radius_px: int) -> Mask:
        mask = np.zeros(self._motion.shape, bool)
        mask.flat[self.pixels] = True
        return spread(mask, np.logical_or, radius_px).ravel()
