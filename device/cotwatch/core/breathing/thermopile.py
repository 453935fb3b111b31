"""Breathing from a Grid-EYE.

A breath is only a few times its noise, too little to count as it is. So the waveform passes a filter that is
tuned to the rate. The filter is symmetrical, which keeps it from ringing, and so runs a second or two behind.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.breathing.blobs import Blob, find_blob
from cotwatch.core.breathing.channel import STALE_S, Channel
from cotwatch.core.breathing.rhythm import FEWEST_SAMPLES, find_rhythm
from cotwatch.core.dsp.arrays import TINY, Floats, quantile
from cotwatch.core.dsp.ring import Ring
from cotwatch.core.scene.areas import watched
from cotwatch.core.scene.intake import Intake
from cotwatch.schema.messages import Reason
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch.schema.snapshot import Mark, Marks

_WIDTH_BREATHS = 0.5  # the filter's standard deviation in time; it passes a third of the rate each way
_LEAST_WIDTH_S = 0.5
_REACH_WIDTHS = 2.0
_SEARCHED_HISTORIES = 1.5
_FIRST_MARGIN = 1.35  # two real empty rooms reached 1.1
_SAME_BLOB = 0.5  # the cosine between two sets of weights
# Of a usual breath. A fainter rhythm may be the heartbeat, and a larger one a limb.
_RETUNED_SIZES = (0.6, 2.5)
# A movement changes a few pixels of the last seconds' mean picture by this many times that mean's noise.
_MEAN_S = 2.0
_MOVED_SIGMAS = 5.0
_MOVED_K = 0.8  # and by more than a slow breath does
_MOVED_PIXELS = 3
_USUAL_PICTURE_S = 20.0  # the time in which it follows drift


class ThermopileChannel(Channel):
    def __init__(self, name: str, settings: Settings, shape: tuple[int, int]) -> None:
        super().__init__(name, settings.profile)
        self._intake = Intake(shape, settings.profile, SensorKind.GRIDEYE)
        self._watched = watched(settings.view(name), self._intake.shape).ravel()
        self._pictures = Ring(round(_SEARCHED_HISTORIES * self._profile.history_samples), len(self._watched))
        self._blob: Blob | None = None
        self._usual: Floats | None = None
        self._moved_s = self._filtered_s = self._resumed_s = -math.inf

    def add(self, t: float, pixels: NDArray[Any]) -> None:
        sample = self._intake.add(t, pixels)
        self.fresh_s = self._intake.fresh_s
        if sample is None:
            return
        if not len(self._pictures.after(t - STALE_S)[0]):
            self._resumed_s = t
        self._pictures.append(sample.t, sample.value)
        if self._review_is_due(t):
            self._watch_for_movement(t)
            self._search(t)
        if self._blob and self.counter:
            times_s, levels, _ = self._filter(self._blob, self._filtered_s)
            for time_s, level in zip(times_s.tolist(), levels.tolist(), strict=True):
                if time_s - self._filtered_s > STALE_S:
                    self.counter.watch_from(time_s)
                self._levels.append(time_s, level)
                self.counter.add(time_s, level, after_gap=time_s - self._filtered_s > self._profile.gap_s)
                self._filtered_s = time_s

    def blindness(self, t: float) -> Reason | None:
        if t - self.fresh_s > STALE_S:
            return Reason.NO_FRAMES
        if self._blob:
            return None
        if t - self._moved_s < _MEAN_S:
            return Reason.MOTION
        return Reason.SIGNAL_LOST if self.counter else Reason.SEARCHING

    def marks(self) -> Marks:
        marks = np.zeros(self._intake.shape, np.uint8)
        if self._blob:
            marks.flat[self._blob.weights != 0] = Mark.CHEST
        return marks

    def _watch_for_movement(self, t: float) -> None:
        pictures = self._pictures.after(t - _MEAN_S)[1]
        if len(pictures) < FEWEST_SAMPLES / 3:
            return
        mean = pictures.mean(axis=0)
        usual = mean if self._usual is None else self._usual
        change = mean - usual - np.median(mean - usual)
        # The usual picture starts as one such mean, and is as noisy.
        noise = quantile(pictures.std(axis=0), 0.5) * math.sqrt(2 / len(pictures))
        others = self._watched & (self._blob.weights == 0 if self._blob else True)
        if np.count_nonzero(np.abs(change[others]) > max(_MOVED_SIGMAS * noise, _MOVED_K)) >= _MOVED_PIXELS:
            self._moved_s, self._blob, self._usual = t, None, mean
        else:
            self._usual = usual + (mean - usual) / _USUAL_PICTURE_S

    def _search(self, t: float) -> None:
        """Finds a blob, or fits it and its rate afresh. Without fresh breaths, both are held."""
        counter, profile = self.counter, self._profile
        start_s = t - profile.rate_window_s if self._blob else -math.inf
        times_s, pictures = self._pictures.after(max(start_s, self._moved_s, self._resumed_s))
        if len(times_s) < FEWEST_SAMPLES or times_s[-1] - times_s[0] < 1.5 * profile.longest_breath_s:
            return
        blob = find_blob(times_s, pictures, self._intake.shape, self._watched, profile)
        if blob is None or (self._blob is None and blob.margin < _FIRST_MARGIN):
            return
        times_s, levels, noise = self._filter(blob, times_s[0])
        found = find_rhythm(profile, times_s, levels, noise) if len(times_s) >= FEWEST_SAMPLES else None
        if found is None or (
            counter and found.size < _RETUNED_SIZES[0] * counter.full_size and self.in_pause
        ):
            return
        if self._blob is None or counter is None:
            self._begin(t, found, times_s, levels)
            self._blob, self._filtered_s = blob, float(times_s[-1])
            return
        likeness = (
            abs(blob.weights @ self._blob.weights)
            / np.linalg.norm(blob.weights)
            / np.linalg.norm(self._blob.weights)
        )
        if likeness > _SAME_BLOB and _RETUNED_SIZES[0] < found.size / counter.full_size < _RETUNED_SIZES[1]:
            sign = np.sign(blob.weights @ self._blob.weights)
            self._blob, counter.noise = blob._replace(weights=sign * blob.weights), noise

    def _filter(self, blob: Blob, after_s: float) -> tuple[Floats, Floats, float]:
        """The times after `after_s` that the filter has reached, its output there, and the noise in that."""
        width_s = max(_WIDTH_BREATHS * 60 / blob.per_min, _LEAST_WIDTH_S)
        times_s, pictures = self._pictures.after(max(after_s - 3 * width_s, self._moved_s))
        due_s = times_s[(times_s > after_s) & (times_s <= times_s[-1] - _REACH_WIDTHS * width_s)]
        offsets_s = times_s - due_s[:, None]
        bell = np.exp(-np.square(offsets_s / width_s) / 2)
        bell /= bell.sum(axis=1, keepdims=True)
        wave = np.cos(2 * np.pi * blob.per_min / 60 * offsets_s)
        kernels = 2 * bell * (wave - (bell * wave).sum(axis=1, keepdims=True))  # blind to the level
        noise = math.sqrt(np.square(kernels).sum() / (len(due_s) + TINY))
        return due_s, kernels @ (pictures @ blob.weights), noise
