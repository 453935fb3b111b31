"""Breathing from one view's pictures: search, follow, hold through a pause, let go after a movement."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.breathing.channel import STALE_S, Channel
from cotwatch.core.breathing.flow import FlowChannel
from cotwatch.core.breathing.region import Region
from cotwatch.core.breathing.rhythm import FEWEST_SAMPLES, LOST_BELOW_SIGMAS, in_step
from cotwatch.core.breathing.search import Expected, Found, search
from cotwatch.core.breathing.window import Window
from cotwatch.core.dsp.arrays import TINY, Floats, Indices
from cotwatch.core.dsp.ring import Ring
from cotwatch.core.scene.areas import watched
from cotwatch.core.scene.hands import Hands
from cotwatch.core.scene.intake import Intake
from cotwatch.core.scene.motion import LAG_S, Motion, same_contents
from cotwatch.core.scene.warmth import Warmth
from cotwatch.schema.messages import Reason
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch.schema.snapshot import Mark, Marks

_SPARKLE_S = 2.0  # a real Lepton was four times as noisy for 1.3 s after its shutter opened
_SETTLE_S = 1.0  # a movement is over after this long without any
_SIZE_RATIO = 3.0  # a new map's breath is within this factor of the last; the heartbeat is far smaller
_MEMORY_S = 300.0  # of lost signal, after which this may be another infant or another viewpoint
_STILL_PAUSES = 2  # lying still for this many pause lengths gives a search time to find any breath
_COMPARED_BREATHS = 5  # before a rest, to tell whether other pixels moved in step with them
_REFIT_S = 2.0
_GLANCE_S = 0.3  # between looks for hands
_FLOW_SEARCH_S = 3.5
_EAGER_S = 15.0
_FLOW_FROM_PX = 20
_SAME_RHYTHM = 0.2


class _Memory(NamedTuple):
    """What the breathing looked like when its pixels were lost."""

    size: float
    contrast: float
    picture: Floats
    chest: Indices
    pause_s: float


class ViewChannel(Channel):
    def __init__(self, name: str, settings: Settings, first: NDArray[Any], kind: SensorKind) -> None:
        """`first` is a frame like those to come."""
        profile = settings.profile
        super().__init__(name, profile)
        self._intake = Intake(first.shape, profile, kind)
        shape = self._intake.shape
        self._motion = Motion(
            shape,
            self._intake.sample,
            watched(settings.view(name), shape).ravel(),
            sees_light=kind is SensorKind.CAMERA,
        )
        self._hands = Hands(self._motion)
        # A video's false colours are stretched anew for each picture, and say little about warmth.
        measured = kind is not SensorKind.CAMERA and first.dtype != np.uint8
        kelvin = 100.0 if first.dtype.kind in "iu" else 1.0
        self.warmth = Warmth(self._motion, self._hands, kelvin) if measured else None
        # A mask or a tube carries the breath away, and warms the sheet by itself.
        sees_flow = kind is SensorKind.LEPTON and settings.support == "none" and min(shape) >= _FLOW_FROM_PX
        self.flow = FlowChannel(name, profile, self._motion) if sees_flow else None
        self._glance_s = self._flow_search_s = -math.inf
        self._pictures = Ring(profile.history_samples, math.prod(self._intake.shape))
        self._region: Region | None = None
        self._memory: _Memory | None = None
        self._level = 0.0
        self._resumed_s = -math.inf  # the first picture after a gap
        self._gap_end_s = -math.inf  # the first steady one
        self._seen_s = -math.inf  # the last picture that gave a waveform sample
        self._disturbed_s = -math.inf  # the last picture on which the region could not be read
        self._refit_s = -math.inf
        self._still_since_s: float | None = None  # in view but without breath, since a movement's end

    def add(self, t: float, pixels: NDArray[Any]) -> None:
        sample = self._intake.add(t, pixels)
        self.fresh_s = self._intake.fresh_s
        if sample is None:
            return
        t, picture = sample.t, sample.value
        self._pictures.append(t, picture)
        times_s, recent = self._pictures.after(t - self._profile.gap_s - LAG_S)
        if sample.after_gap or len(times_s) < 2:
            self._resumed_s = self._gap_end_s = t
            return
        if t - self._resumed_s < _SPARKLE_S and self._motion.sparkles(picture - recent[-2]):
            self._gap_end_s = t
            return
        lagged = min(int(times_s.searchsorted(max(t - LAG_S, self._gap_end_s))), len(times_s) - 2)
        change = picture - recent[lagged]
        review = t - self._gap_end_s >= LAG_S and self._review_is_due(t)
        if review:
            self._motion.calibrate(picture, change)
            if self._region:
                self._region.allow_breathing()
        self._motion.update(t, change)
        if t - self._glance_s >= _GLANCE_S and t - self._gap_end_s >= LAG_S:
            self._glance_s = t
            self._hands.update(t, picture)
        if review and self.warmth:
            self.warmth.update(t, picture)
            if self.warmth.removed_s is not None:
                self._region = self._memory = self._still_since_s = None
        if self.flow:
            after_gap = self._gap_end_s > self.flow.fresh_s
            self.flow.follow(t, picture, recent[-2], after_gap=after_gap, calm_s=self._calm_s)
        if self._region:
            self._follow(t, self._region, picture, self._region.step(t, picture, recent[-2], change))
        if review and self._region:
            self._review(t, self._region, picture)
        if review and not self._region and not self._hands.in_view:
            self._search(t)
        if review and self.flow:
            self._review_flow(t, self.flow)

    @property
    def hands_in_view(self) -> bool:
        return self._hands.in_view and not self._intake.dark

    @property
    def is_effort(self) -> bool:
        return not (self._region and self._region.is_airflow())

    def blindness(self, t: float) -> Reason | None:
        if t - self.fresh_s > STALE_S:
            return Reason.NO_FRAMES
        if self._intake.dark:
            return Reason.TOO_DARK
        if self._region and self._seen_s > max(self._disturbed_s - self._profile.gap_s, t - STALE_S):
            return None
        if t - self._calm_s < _SETTLE_S:
            return Reason.MOTION
        return Reason.SIGNAL_LOST if self._memory or self._region else Reason.SEARCHING

    def activity(self, t: float) -> float:
        return self._motion.activity if t == self.fresh_s and not self._intake.dark else 0.0

    def quiet_since_s(self, t: float) -> float | None:
        if self._hands.in_view:  # they may hold the chest still, or hide it
            return None
        if self._region is None and self.blindness(t) is Reason.SIGNAL_LOST:
            return self._still_since_s
        return super().quiet_since_s(t)

    def marks(self) -> Marks:
        marks = np.zeros(self._intake.shape, np.uint8)
        if self._region:
            marks.flat[self._region.map.pixels] = Mark.CHEST
        if self.flow:
            marks.flat[self.flow.pixels] = Mark.FLOW
        return marks

    @property
    def _calm_s(self) -> float:
        return max(self._motion.moved_s, self._disturbed_s, self._hands.seen_s)

    def _follow(self, t: float, region: Region, picture: Floats, step: float | None) -> None:
        """Extends the waveform by a step, or notes that the region could not be read."""
        unseen_s, disturbed_for_s = t - self._seen_s, self._disturbed_s - self._seen_s
        if step is None:
            self._disturbed_s = t
            gone = unseen_s > _SETTLE_S and not region.in_place(picture)
            if gone or unseen_s > self._profile.longest_breath_s:
                self._let_go(region)
            return
        missed = self._gap_end_s > self._seen_s or disturbed_for_s > self._profile.shortest_breath_s / 4
        jolted = disturbed_for_s > self._profile.gap_s and self._disturbed_s > self._gap_end_s
        if jolted or unseen_s > STALE_S:
            if not region.in_place(picture):
                self._let_go(region)
                return
            region.counter.watch_from(t)
        self._level += step
        self._levels.append(t, self._level)
        region.counter.add(t, self._level, after_gap=missed)
        self._seen_s = t

    def _review(self, t: float, region: Region, picture: Floats) -> None:
        counter = region.counter
        region.measure_noise()
        if region.faded() or counter.clearness < LOST_BELOW_SIGMAS:
            self._let_go(region)
        elif t - self.last_breath_s > max(counter.interval_s, counter.pause_s / 2):
            self._look_again(t, region, picture)
        elif t - self._refit_s >= _REFIT_S and t - self.last_breath_s < counter.interval_s:
            # Without fresh breaths the map is held: a fit to a pause would choose noise or the heartbeat.
            start_s = max(t - self._profile.rate_window_s, self._disturbed_s)
            breaths = sum(end_s - length_s > start_s for end_s, length_s in counter.intervals)
            if breaths >= 2 and (window := self._window(start_s)):
                self._refit_s = t
                region.refit(window)
            elif t - counter.intervals[-1].end_s > self._profile.rate_window_s and not self.in_pause:
                self._refit_s = t
                self._renew(t, region)

    def _renew(self, t: float, region: Region) -> None:
        """A map that has drifted loses part of each breath, and so never counts enough to be refitted."""
        window = self._window(max(t - self._profile.rate_window_s, self._hands.seen_s))
        expected = _like(region.counter.full_size, region.map.pixels)
        found = window and search(window, self._motion, self._profile, expected).found
        if window and found and in_step(found.levels, window.levels(region.map)):
            self._adopt(t, window, found)

    def _review_flow(self, t: float, flow: FlowChannel) -> None:
        """Looks for airflow while the view breathes, and for the chest if airflow is all that it has."""
        wanted, region = flow.wants_search(t), self._region
        # In a scene that has long been calm, windows that overlap would only repeat each other's failure.
        settled = t - max(self._calm_s, self.found_s, flow.last_breath_s) > _EAGER_S
        every_s = self._profile.rate_window_s if settled else _FLOW_SEARCH_S
        if t - self._flow_search_s < every_s or not region or not self.sees_breathing(t):
            return
        start_s = max(t - self._profile.rate_window_s, self._calm_s)
        window = self._window(start_s) if t - start_s > self._profile.rate_window_s / 2 else None
        if window and wanted:
            self._flow_search_s = t
            flow.search(t, window, window.levels(region.map))
        elif window and region.is_airflow():
            self._flow_search_s = t
            found = search(window, self._motion, self._profile, Expected()).found
            if found and abs(found.counter.interval_s / region.counter.interval_s - 1) < _SAME_RHYTHM:
                self._adopt(t, window, found)

    def _look_again(self, t: float, region: Region, picture: Floats) -> None:
        """The map has gone quiet. Moves to other pixels only if there is cause to doubt it."""
        counter, last_breath_s = region.counter, self.last_breath_s
        shifted = not region.in_place(picture)
        if shifted and not self.in_pause:
            self._disturbed_s = t  # it crept away or is being covered, so its silence says nothing
            self._let_go(region)
            return
        doubted = shifted or not counter.breathed
        compared_s = 0.0 if doubted else _COMPARED_BREATHS * counter.interval_s
        start_s = max(t - self._profile.history_s, self._disturbed_s, last_breath_s - compared_s)
        if not doubted and last_breath_s - start_s < compared_s / 2:
            return  # too few of the breaths are left to compare others with
        window = self._window(start_s)
        expected = _like(counter.full_size, region.map.pixels)
        found = window and search(window, self._motion, self._profile, expected).found
        if not window or not found or not found.counter.resumed_s(last_breath_s):
            return
        before = window.times_s <= last_breath_s
        same_chest = shifted or (doubted and region.adjoins(found.pixel_map))
        if same_chest or in_step(found.levels[before], window.levels(region.map)[before]):
            self._adopt(t, window, found)

    def _let_go(self, region: Region) -> None:
        counter = region.counter
        self._memory = _Memory(
            counter.full_size, region.contrast, region.picture, region.map.pixels, counter.pause_s
        )
        self._region = None

    def _search(self, t: float) -> None:
        if t - self._seen_s > _MEMORY_S and not self.in_pause:
            self._memory = None
        memory, calm_s = self._memory, self._calm_s
        expected = Expected()
        if memory:
            dimmed = min(1.0, self._motion.contrast / (memory.contrast + TINY))
            expected = _like(memory.size, memory.chest, dimmed)
        # A movement that is over is left out. One that goes on may be a limb, which the search works round.
        after_s = calm_s if t - calm_s > self._profile.shortest_pause_s else self._disturbed_s
        after_s = max(after_s, self._seen_s, self._pictures.after(-math.inf)[0][0])
        largest_sizes = []
        for start_s in sorted({max(start_s, after_s) for start_s in self._search_starts_s(t)}, reverse=True):
            if window := self._window(start_s):
                found, largest_size, _ = search(window, self._motion, self._profile, expected)
                if found:
                    self._adopt(t, window, found)
                    return
                largest_sizes.append(largest_size)
        nothing_stirs = max(largest_sizes, default=math.inf) < expected.least_size
        self._still_since_s = calm_s if memory and nothing_stirs and self._lies_in_view(t, memory) else None

    def _lies_in_view(self, t: float, memory: _Memory) -> bool:
        """Whether the infant moved, has been still for a while since, and is there to be seen as before."""
        if not self._seen_s <= self._calm_s <= t - _STILL_PAUSES * memory.pause_s:
            return False
        picture = self._pictures.after(t - _SETTLE_S)[1].mean(axis=0)
        return same_contents(memory.picture, picture, self._intake.shape, memory.size)

    def _adopt(self, t: float, window: Window, found: Found) -> None:
        self._region = Region(found.pixel_map, found.counter, window, self._motion)
        self._level = self._begin(t, found.counter, window.times_s, found.levels)
        self._seen_s = self._refit_s = t
        self._memory = self._still_since_s = None

    def _window(self, start_s: float) -> Window | None:
        times_s, pictures = self._pictures.after(start_s)
        return Window(times_s, pictures, self._profile) if len(times_s) >= 2 * FEWEST_SAMPLES else None


def _like(size: float, chest: Indices, dimmed: float = 1.0) -> Expected:
    """`dimmed` is the share of its contrast that the picture has kept, since a breath shrinks with it."""
    return Expected(size * dimmed / _SIZE_RATIO, size * _SIZE_RATIO, chest)
