"""Airflow apart from effort: the waveform of a patch that each breath warms and cools.

An obstruction and airflow that is out of view look the same. So a loss of airflow counts as an obstruction
only if airflow has been seen since the face last moved, and the patch is still visible.
"""

import math

import numpy as np

from cotwatch.core.breathing.airflow_patch import find_patch
from cotwatch.core.breathing.counter import BreathCounter
from cotwatch.core.breathing.evidence import Evidence
from cotwatch.core.breathing.examination import latest_size
from cotwatch.core.breathing.face import Face
from cotwatch.core.breathing.impostors import is_limb, swept
from cotwatch.core.breathing.rhythm import LOST_BELOW_SIGMAS, coherence, find_rhythm
from cotwatch.core.breathing.track import STALE_S, Candidate, Track, TrackState
from cotwatch.core.dsp.arrays import Floats, Indices, Mask
from cotwatch.core.dsp.picture import spread
from cotwatch.core.scene.scene import Scene, Shape
from cotwatch.core.scene.window import PixelMap, Window
from cotwatch.schema.messages import Reason
from cotwatch.schema.settings import Profile

_RIM_PX = 2  # a limb's blurred edge reaches this far beyond where it plainly shows
_NEAR_SHARE = 0.3  # of the picture's width: the farthest that a squirm moves the face
_COVERED_SWINGS, _COVERED_SIGMAS = 1.5, 6.0
_LEAST_USABLE_SHARE = 0.3
_REST_MEMORY = 0.8  # the share of the baseline that is kept at each update, once a second
_TRUSTED_SIGMAS = 8.0
_PROOF_INTERVALS = 2  # breath intervals since the face moved; they overlap, so a breath and a half
_VOUCHING_BREATHS = 10  # in step with the chest; a swaying object can match fewer by chance
_IN_STEP, _OUT_OF_STEP = 0.75, 0.45
_SHALLOW_SHARE = 0.6


class _Patch:
    """Reads the airflow waveform from those of the patch's pixels that no limb covers."""

    def __init__(self, pixel_map: PixelMap, size: float, window: Window, scene: Scene) -> None:
        self.map, shape = pixel_map, scene.calibration.shape
        mask = np.zeros(shape, bool)
        mask.flat[pixel_map.pixels] = True
        rimmed = spread(mask, np.logical_or, _RIM_PX)
        self.cells = rimmed.ravel()
        self.near = spread(mask, np.logical_or, round(_NEAR_SHARE * max(shape))).ravel()
        self.face = Face(mask, scene.picture - scene.field + window.fields.min(axis=0), scene)
        self._around = np.flatnonzero(rimmed)
        places, own = (np.array(np.divmod(each, shape[1])) for each in (self._around, pixel_map.pixels))
        self._neighbours = np.abs(own[:, :, None] - places[:, None, :]).max(axis=0) <= _RIM_PX
        self._own = np.searchsorted(self._around, pixel_map.pixels)
        self._rest = np.median(window.fields.take(self._around, axis=1), axis=0)
        self._swing = size * float(pixel_map.pattern.max())
        self.offset = float(pixel_map.weights @ self._rest[self._own])

    def level(self, scene: Scene) -> float | None:
        """The waveform's present value, or None if too much of the patch is covered."""
        change = scene.field[self._around] - self._rest
        weights = self.map.weights * ~(self._neighbours @ self._covered(change, scene))
        share = float(weights @ self.map.pattern)
        return (
            self.offset + float(weights @ change[self._own]) / share if share >= _LEAST_USABLE_SHARE else None
        )

    def follow_drift(self, scene: Scene) -> None:
        change = scene.field[self._around] - self._rest
        covered = self._covered(change, scene)
        # A limb may settle beside the patch or leave, so a large change that has stopped joins the baseline.
        drift = change * np.where(
            covered, ~self._covered(2 * scene.change[self._around], scene), 1 - _REST_MEMORY
        )
        drift[self._own] = (1 - _REST_MEMORY) * change[self._own] * ~(self._neighbours @ covered)
        self._rest += drift.astype(np.float32)
        self.offset += float(self.map.weights @ drift[self._own])

    def _covered(self, change: Floats, scene: Scene) -> Mask:
        return np.abs(change) > _COVERED_SWINGS * self._swing + _COVERED_SIGMAS * scene.calibration.noise


class Airflow:
    def __init__(self, track: Track, shape: Shape, profile: Profile) -> None:
        self.track = track
        self.cells: Mask = np.zeros(math.prod(shape), bool)
        """The patch and its rim, which the search for a chest leaves out."""
        self._profile = profile
        self._patch: _Patch | None = None
        self._near: Mask | None = None  # the area around the last patch
        self._moved_at = -math.inf
        self._vouches = False

    @property
    def pixels(self) -> Indices:
        return self._patch.map.pixels if self._patch else np.empty(0, np.intp)

    @property
    def lost_at(self) -> float:
        """The face's last move, or else the last breath. Earlier frames cannot locate the airflow now."""
        return (
            self._moved_at if self._moved_at > -math.inf and not self._is_steady() else self.track.breath_at
        )

    def is_seeking(self, t: float) -> bool:
        """Whether to search, as the patch shows no steady breathing. The airflow may have moved."""
        return not (self._is_steady() and self.track.is_running(t))

    def follow(self, scene: Scene) -> None:
        t, track, patch = scene.t, self.track, self._patch
        if patch is None:
            return
        if patch.face.has_moved(scene):
            self._moved_at = t
        if patch.face.is_gone:
            self._drop(t, "the head has moved")
        elif (level := patch.level(scene)) is not None:
            after_gap = scene.resumed_at > track.seen_at or t - track.seen_at > self._profile.gap_s
            track.extend(t, level, after_gap=after_gap)
        elif t - track.seen_at > self._profile.rate_window_s:
            self._drop(t, "something covers its patch")
        elif t - track.seen_at > self._profile.shortest_pause_s / 2:
            track.hide(t, "something covers its patch")

    def review(self, scene: Scene, chest: Track | None, *, in_pause: bool) -> None:
        """Drops a patch too unreliable to show an obstruction. During a pause the patch is kept."""
        t, counter = scene.t, self.track.counter
        if not (counter and self._patch):
            return
        self._patch.follow_drift(scene)
        if in_pause:
            return
        if counter.snr < LOST_BELOW_SIGMAS:
            self._drop(t, "it can no longer be told from the noise")
        elif counter.still_since() is not None and not self._is_steady():
            self._drop(t, "it has not shown since the face moved, so its stillness means no obstruction")
        elif chest and chest.counter:
            self._follow_depth(t, counter, chest.counter)
            if self.track.is_running(t):
                self._compare(t, chest)

    def search(self, scene: Scene, window: Window, breath: Floats, *, in_pause: bool) -> None:
        """`breath` is the chest's waveform. In a pause, the patch must resemble the known airflow."""
        allowed = scene.calibration.watched
        if in_pause and self._near is not None:
            allowed = allowed & self._near
        picture = scene.picture - scene.field + window.fields.mean(axis=0)
        pixel_map = find_patch(window, picture, breath, allowed)
        # A limb that swings at the breathing rate also modulates pixels away from edges.
        if pixel_map is None or is_limb(window, swept(window, scene), pixel_map):
            return
        times_s, levels = window.times_s, window.levels(pixel_map)
        counter = find_rhythm(self._profile, times_s, levels, window.noise(pixel_map))
        if counter is None or (in_pause and not self._is_like_the_known(counter)):
            return
        if coherence(breath, levels, counter.interval_s * len(times_s) / float(np.ptp(times_s))) < _IN_STEP:
            return
        self.track.adopt(scene.t, Candidate(times_s, levels, counter), "flat pixels follow the breath")
        self._patch = _Patch(pixel_map, counter.size, window, scene)
        self.cells, self._near = self._patch.cells, self._patch.near
        self._moved_at, self._vouches = -math.inf, False

    def evidence(self, t: float, why_blind: Reason | None) -> Evidence:
        if self.track.state is not TrackState.LOCKED or t - self.track.seen_at > STALE_S:
            return self.track.evidence(why_blind or Reason.SIGNAL_LOST)
        counter, steady = self.track.counter, why_blind is None and self._is_steady()
        shallow = counter is not None and latest_size(counter) < _SHALLOW_SHARE * counter.full_size
        return self.track.evidence(why_blind)._replace(steady=steady, doubtful=shallow or not self._vouches)

    def _is_like_the_known(self, found: BreathCounter) -> bool:
        """Compares amplitude and SNR, since a large patch of noise can reach the amplitude alone."""
        known_snr = self.track.counter.snr if self.track.counter else 0.0
        return found.size >= self.track.least_size() and found.snr >= max(_TRUSTED_SIGMAS, known_snr / 2)

    def _follow_depth(self, t: float, counter: BreathCounter, chest: BreathCounter) -> None:
        """Lowers the expected airflow when the chest's breaths turn shallow, which is no obstruction.

        Airflow that is still normal is left alone: a limb can make the chest alone look shallow.
        """
        flows = t - self.track.breath_at < counter.interval_s / 2
        if flows and latest_size(counter) >= _SHALLOW_SHARE * counter.size:
            return
        share = latest_size(chest) / chest.full_size
        if share < _SHALLOW_SHARE and share * counter.full_size < counter.size:
            counter.depth.turn_shallow(share * counter.full_size)

    def _compare(self, t: float, chest: Track) -> None:
        span_s = _VOUCHING_BREATHS * self.track.interval_s
        if (together := self.track.coherence_with(chest, t, span_s / 2, span_s)) is None:
            return
        if together < _OUT_OF_STEP:
            self._drop(t, "it has fallen out of step with the chest")
        elif together >= _IN_STEP and min(self.track.run_s(t), chest.run_s(t)) >= span_s:
            self._vouches = True

    def _is_steady(self) -> bool:
        counter = self.track.counter
        if counter is None or counter.snr < _TRUSTED_SIGMAS or len(counter.intervals) < _PROOF_INTERVALS:
            return False
        end_at, length_s = counter.intervals[-_PROOF_INTERVALS]
        return end_at - length_s > self._moved_at

    def _drop(self, t: float, why: str) -> None:
        self.track.drop(t, why)
        self._patch, self.cells = None, np.zeros_like(self.cells)
