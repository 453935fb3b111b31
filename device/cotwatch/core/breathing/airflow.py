"""Airflow apart from effort: the waveform of a patch that each breath warms and cools."""

import math
from typing import NamedTuple

import numpy as np

from cotwatch.core.breathing.airflow_patch import find_patch
from cotwatch.core.breathing.evidence import Evidence
from cotwatch.core.breathing.examination import latest_size
from cotwatch.core.breathing.impostors import is_limb, swept
from cotwatch.core.breathing.rhythm import LOST_BELOW_SIGMAS, find_rhythm
from cotwatch.core.breathing.track import STALE_S, Candidate, Track, TrackState
from cotwatch.core.breathing.window import PixelMap, Window
from cotwatch.core.dsp.arrays import Floats, Indices, Mask
from cotwatch.core.dsp.picture import spread
from cotwatch.core.scene.scene import Scene, Shape
from cotwatch.schema.messages import Reason
from cotwatch.schema.settings import Profile

_STEADY_S = 15.0  # no flow and no visible flow look the same, so its loss counts only after such a calm
_SURROUNDINGS_PX = 8
_RIM_PX = 2
_MOVED_CONTRAST = 0.3
_MOVED_PIXELS = 4  # of the surroundings; with more changed, the head has turned
_TRUSTED_SIGMAS = 8.0
_SHALLOW_SHARE = 0.6


class _Patch(NamedTuple):
    map: PixelMap
    around: Indices
    rest: Floats
    """How the surroundings looked when it was found."""


class Airflow:
    def __init__(self, track: Track, shape: Shape, profile: Profile) -> None:
        self.track = track
        self.cells: Mask = np.zeros(math.prod(shape), bool)
        """The patch and its rim, which are no chest."""
        self._shape = shape
        self._profile = profile
        self._patch: _Patch | None = None
        self._level = 0.0
        self._steady_from = -math.inf

    @property
    def pixels(self) -> Indices:
        return self._patch.map.pixels if self._patch else np.empty(0, np.intp)

    def follow(self, scene: Scene, disturbed_at: float) -> None:
        """`disturbed_at` is the latest time at which the body moved, or hands were on it."""
        t, track, patch = scene.t, self.track, self._patch
        self._steady_from = max(self._steady_from, disturbed_at)
        if patch is None:
            return
        moved = np.abs(scene.field[patch.around] - patch.rest) > _MOVED_CONTRAST * scene.calibration.contrast
        if np.count_nonzero(moved) > _MOVED_PIXELS:
            self._steady_from = t
            track.hide(t, "something has moved beside the airflow's patch")
            if t - track.seen_at > STALE_S:
                self._drop(t, "the head has moved")
            return
        self._level += float(patch.map.weights @ scene.step[patch.map.pixels])
        after_gap = scene.resumed_at > track.seen_at or t - track.seen_at > self._profile.gap_s
        track.extend(t, self._level, after_gap=after_gap)

    def review(self, t: float, *, in_pause: bool) -> None:
        """Lets go of a patch whose stillness would prove nothing. Within a pause it is held."""
        counter = self.track.counter
        if counter and self._patch and not in_pause:
            if counter.snr < LOST_BELOW_SIGMAS:
                self._drop(t, "it can no longer be told from the noise")
            elif counter.still_since() is not None and not self._is_steady(t):
                self._drop(t, "it stopped too soon after a movement to mean an obstruction")

    def search(self, scene: Scene, window: Window, breath: Floats) -> None:
        """`breath` is the view's own waveform over the window."""
        pixel_map = find_patch(window, scene.picture, breath)
        # A limb that swings at the breath's pace sweeps a round patch too.
        if pixel_map is None or is_limb(window, swept(window, scene), pixel_map):
            return
        levels = window.levels(pixel_map)
        counter = find_rhythm(self._profile, window.times_s, levels, window.noise(pixel_map))
        if counter is None:
            return
        self.track.adopt(
            scene.t, Candidate(window.times_s, levels, counter), "a round patch follows the breath"
        )
        self._steady_from, self._level = max(self._steady_from, float(window.times_s[0])), float(levels[-1])
        patch = np.zeros(self._shape, bool)
        patch.flat[pixel_map.pixels] = True
        self.cells = spread(patch, np.logical_or, _RIM_PX).ravel()
        around = np.flatnonzero(spread(patch, np.logical_or, _SURROUNDINGS_PX))
        fields = window.fields.take(around, axis=1)
        still = np.ptp(fields, axis=0) < _MOVED_CONTRAST * scene.calibration.contrast  # not the chest's edge
        self._patch = _Patch(pixel_map, around[still], fields.mean(axis=0)[still])

    def evidence(self, t: float, why_blind: Reason | None) -> Evidence:
        if self.track.state is not TrackState.LOCKED or t - self.track.seen_at > STALE_S:
            return self.track.evidence(why_blind or Reason.SIGNAL_LOST)
        counter, steady = self.track.counter, why_blind is None and self._is_steady(t)
        shallow = counter is not None and latest_size(counter) < _SHALLOW_SHARE * counter.full_size
        return self.track.evidence(why_blind)._replace(steady=steady, shallow=shallow)

    def _is_steady(self, t: float) -> bool:
        counter = self.track.counter
        if counter is None or counter.snr < _TRUSTED_SIGMAS:
            return False
        return min(t, self.track.breath_at + counter.interval_s) - self._steady_from >= _STEADY_S

    def _drop(self, t: float, why: str) -> None:
        self.track.drop(t, why)
        self._patch, self.cells = None, np.zeros_like(self.cells)
