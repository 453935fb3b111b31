"""Breathing from one view's pictures: search, follow, hold through a pause, let go after a movement."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotwatch.breathing.channel import STALE_S, Channel
from cotwatch.breathing.counter import BreathCounter
from cotwatch.breathing.region import Region
from cotwatch.breathing.rhythm import FEWEST_SAMPLES, LOST_BELOW_SIGMAS
from cotwatch.breathing.search import Found, search
from cotwatch.breathing.selection import Window
from cotwatch.dsp.arrays import TINY, Floats, Indices
from cotwatch.dsp.ring import Ring
from cotwatch.messages import Reason
from cotwatch.scene.intake import Intake
from cotwatch.scene.motion import LAG_S, Motion, same_contents
from cotwatch.settings import Profile

_SETTLE_S = 1.0  # a movement is over after this long without any
_SIZE_RATIO = 3.0  # a new map's breath is within this factor of the last; the heartbeat is far smaller
_MEMORY_S = 300.0  # of lost signal, after which this may be another infant or another viewpoint
_LEAST_RELIEF_SHARE = 0.5
_RELIEF_MEMORY_REVIEWS = 120
_REFIT_S = 2.0
_NOISE_S = 8.0


class _Memory(NamedTuple):
    """What the breathing looked like when its pixels were lost."""

    size: float
    contrast: float
    picture: Floats
    pause_s: float


class ViewChannel(Channel):
    def __init__(
        self, name: str, profile: Profile, frame_shape: tuple[int, ...], *, sees_light: bool
    ) -> None:
        super().__init__(name, profile)
        self._intake = Intake(frame_shape, profile, sees_light=sees_light)
        self._motion = Motion(self._intake.shape, self._intake.sample)
        self._pictures = Ring(profile.history_samples, math.prod(self._intake.shape))
        self._region: Region | None = None
        self._memory: _Memory | None = None
        self._level = 0.0
        self._relief = 0.0
        self._noise_gain = 0.0  # the waveform's noise over a pixel's
        self._gap_end_s = -math.inf
        self._seen_s = -math.inf  # the last picture that gave a waveform sample
        self._disturbed_s = -math.inf  # the last picture on which the region could not be read
        self._refit_s = -math.inf
        self._noise_s = -math.inf
        self._still_since_s: float | None = None
        self.pause_open = False
        """Set from outside: while it is, the breath's size is never forgotten."""

    def add(self, t: float, pixels: NDArray[Any]) -> None:
        sample = self._intake.add(t, pixels)
        if sample is None:
            return
        t, picture = sample.t, sample.value
        self._pictures.append(t, picture)
        if sample.after_gap:
            self._gap_end_s = t
            return
        times_s, recent = self._pictures.after(t - self._profile.gap_s - LAG_S)
        if len(times_s) < 2:
            return
        lagged = min(int(times_s.searchsorted(max(t - LAG_S, self._gap_end_s))), len(times_s) - 2)
        change = picture - recent[lagged]
        review = t - self._gap_end_s >= LAG_S and self._review_is_due(t)
        if review:
            self._motion.calibrate(picture, change)
            if self._region:
                self._motion.allow(self._region.map.pixels, self._region.swings)
        self._motion.update(t, change)
        if self._region and self.counter:
            step = self._region.step(t, picture, recent[-2], change, self.counter.size)
            self._follow(t, picture, step, self._region, self.counter)
        if review and self._region and self.counter:
            self._review(t, self._region, self.counter)
        if review and not self._region:
            self._search(t)

    def blindness(self, t: float) -> Reason | None:
        if t - self._intake.fresh_s > STALE_S:
            return Reason.NO_FRAMES
        if self._intake.dark:
            return Reason.TOO_DARK
        if self._region and self._seen_s > max(self._disturbed_s, t - STALE_S):
            return None
        if t - max(self._motion.moved_s, self._disturbed_s) < _SETTLE_S:
            return Reason.MOTION
        return Reason.SIGNAL_LOST if self._memory or self._region else Reason.SEARCHING

    def activity(self, t: float) -> float:
        return 0.0 if self.blindness(t) in (Reason.NO_FRAMES, Reason.TOO_DARK) else self._motion.activity

    def quiet_since_s(self, t: float) -> float | None:
        if self._region is None and self.blindness(t) is Reason.SIGNAL_LOST:
            return self._still_since_s
        return super().quiet_since_s(t)

    def snapshot(self) -> tuple[Floats, Indices] | None:
        """The latest working picture, and the flat indices of the chosen pixels in it."""
        pictures = self._pictures.after(-math.inf)[1]
        if not len(pictures):
            return None
        chosen = self._region.map.pixels if self._region else np.empty(0, np.intp)
        return pictures[-1].reshape(self._intake.shape).copy(), chosen

    def _follow(
        self, t: float, picture: Floats, step: float | None, region: Region, counter: BreathCounter
    ) -> None:
        if step is None:
            self._disturbed_s = t
            if t - self._seen_s > _SETTLE_S and not region.in_place(picture):
                self._let_go(region, counter)
            return
        disturbed = self._disturbed_s > self._seen_s
        if disturbed or t - self._seen_s > STALE_S:
            if not region.in_place(picture):
                self._let_go(region, counter)
                return
            counter.watch_from(t)
        self._level += step
        self._levels.append(t, self._level)
        counter.add(t, self._level, after_gap=disturbed or self._gap_end_s > self._seen_s)
        self._seen_s = t

    def _review(self, t: float, region: Region, counter: BreathCounter) -> None:
        counter.noise = self._noise_gain * self._motion.noise
        faded = region.relief() < _LEAST_RELIEF_SHARE * self._relief
        if (
            faded
            or counter.clearness < LOST_BELOW_SIGMAS
            or t - self._seen_s > self._profile.longest_breath_s
        ):
            self._let_go(region, counter)
            return
        start_s = max(t - self._profile.rate_window_s, self._disturbed_s)
        breaths = sum(end_s - length_s > start_s for end_s, length_s in counter.intervals)
        # Without fresh breaths the map is held: a fit to a pause would choose noise or the heartbeat.
        if breaths >= 2 and t - self.last_breath_s < counter.interval_s:
            self._relief += (region.relief() - self._relief) / _RELIEF_MEMORY_REVIEWS
            if t - self._refit_s >= _REFIT_S and (window := self._window(start_s)):
                self._refit(t, window, region, counter)

    def _refit(self, t: float, window: Window, old: Region, counter: BreathCounter) -> None:
        self._refit_s = t
        pixel_map = window.refit(old.map, window.restless)
        if pixel_map is None:
            return
        # What the new map makes of the breath, over what the old one does, on the pixels that both have.
        _, in_old, in_new = np.intersect1d(old.map.pixels, pixel_map.pixels, True, True)
        weights = old.map.weights[in_old]
        old_share = float(weights @ old.map.pattern[in_old])
        new_share = float(weights @ pixel_map.pattern[in_new])
        if old_share < 0.3 or new_share < old_share / 2:
            return
        counter.rescale(old_share / new_share)
        self._region = Region(pixel_map, window, self._motion, counter.size)
        self._relief *= self._region.relief() / (old.relief() + TINY)
        if t - self._noise_s >= _NOISE_S:
            self._set_noise(t, window.noise(pixel_map))

    def _set_noise(self, t: float, noise: float) -> None:
        self._noise_s = t
        self._noise_gain = noise / max(self._motion.noise, noise / 10, TINY)

    def _let_go(self, region: Region, counter: BreathCounter) -> None:
        self._memory = _Memory(counter.size, region.contrast, region.picture, counter.pause_s)
        self._region = None

    def _search(self, t: float) -> None:
        if t - self._seen_s > _MEMORY_S and not self.pause_open:
            self._memory = None
        memory, contrast = self._memory, self._motion.contrast
        least_size, most_size = 0.0, math.inf
        if memory:
            least_size = memory.size * min(1.0, contrast / (memory.contrast + TINY)) / _SIZE_RATIO
            most_size = memory.size * _SIZE_RATIO
        calm_s = max(self._motion.moved_s, self._disturbed_s)
        starts_s = [max(start_s, self._disturbed_s) for start_s in self._search_starts_s(t)]
        if t - calm_s > self._profile.shortest_pause_s:
            starts_s = [max(start_s, calm_s) for start_s in starts_s]
        still = True
        for start_s in sorted(set(starts_s)):
            window = self._window(start_s)
            if window is None:
                still = False
                break
            outcome = search(window, self._profile, contrast, least_size, most_size)
            if outcome.found:
                self._adopt(t, window, outcome.found)
                return
            still &= outcome.still
        self._still_since_s = None
        if memory and still and t - calm_s >= 2 * memory.pause_s and calm_s >= self._seen_s:
            if same_contents(memory.picture, self._pictures.after(t - _SETTLE_S)[1].mean(axis=0)):
                self._still_since_s = calm_s

    def _adopt(self, t: float, window: Window, found: Found) -> None:
        self.counter, self.found_s = found.counter, min(self.found_s, t)
        self._region = Region(found.pixel_map, window, self._motion, found.counter.size)
        self._motion.allow(found.pixel_map.pixels, self._region.swings)
        self._motion.restless_s[found.pixel_map.pixels] = -math.inf
        self._relief = self._region.relief()
        self._set_noise(t, found.counter.noise)
        self._levels = Ring(self._profile.history_samples, 1, np.float64)
        for time_s, level in zip(window.times_s.tolist(), found.levels.tolist(), strict=True):
            self._levels.append(time_s, level)
        self._level = float(found.levels[-1])
        self._seen_s = self._refit_s = t
        self._memory = self._still_since_s = None

    def _window(self, start_s: float) -> Window | None:
        times_s, pictures = self._pictures.after(start_s)
        if len(times_s) < 2 * FEWEST_SAMPLES:
            return None
        return Window(times_s, pictures, self._profile, self._motion)
