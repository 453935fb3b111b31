"""Breathing from a Grid-EYE.

A breath is only a few times the noise, too little to count directly. So the waveform passes a Gaussian
band-pass filter centred on the breathing rate. The filter is symmetrical, which keeps it from ringing, and so
runs a second or two behind.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.breathing.blobs import Blob, find_blob
from cotwatch.core.breathing.evidence import Evidence, Signal
from cotwatch.core.breathing.rhythm import find_rhythm
from cotwatch.core.breathing.source import Context, Opening, Source
from cotwatch.core.breathing.track import STALE_S, Candidate, Track
from cotwatch.core.dsp.arrays import TINY, Floats, Mask, quantile
from cotwatch.core.dsp.ring import Ring
from cotwatch.core.dsp.spectrum import FEWEST_SAMPLES
from cotwatch.core.scene.areas import is_left_out, watched
from cotwatch.core.scene.intake import Intake
from cotwatch.core.scene.observer import REVIEW_S
from cotwatch.schema.messages import Reason, Reference
from cotwatch.schema.settings import SensorKind, Settings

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
_USUAL_PICTURE_S = 20.0  # the time constant of the background picture


class ThermopileSource(Source):
    def __init__(self, opening: Opening, shape: tuple[int, int]) -> None:
        super().__init__(opening)
        self._track = self._new_track(Signal.EITHER)
        self._intake = Intake(shape, self._profile, SensorKind.GRIDEYE)
        self._watched = watched(opening.settings.view(self.name), self._intake.shape).ravel()
        self._pictures = Ring(round(_SEARCHED_HISTORIES * self._profile.history_samples), len(self._watched))
        self._blob: Blob | None = None
        self._usual: Floats | None = None
        self._moved_at = self._resumed_at = self._reviewed_at = -math.inf

    @property
    def tracks(self) -> list[Track]:
        return [self._track] if self._track.reference else []

    def retune(self, t: float, settings: Settings, context: Context) -> None:
        self._watched = watched(settings.view(self.name), self._intake.shape).ravel()
        if self._blob and is_left_out(np.abs(self._blob.weights), self._watched):
            self._leave_out(t, self._track, context)
            self._blob = None

    def add(self, t: float, pixels: NDArray[Any], context: Context) -> None:
        sample = self._intake.add(t, pixels)
        self.fresh_at = self._intake.fresh_at
        if sample is None:
            return
        if not len(self._pictures.after(t - STALE_S)[0]):
            self._resumed_at = t
        self._pictures.append(sample.t, sample.value)
        if t - self._reviewed_at >= REVIEW_S:
            self._reviewed_at = t
            self._track = self._renewed(t, self._track, context)
            self._blob = self._blob if self._track.following else None
            self._watch_for_movement(t)
            self._search(t, in_pause=context.in_pause)
        if self._blob:
            track = self._track
            times_s, levels, _ = self._filter(self._blob, track.seen_at)
            for time_s, level in zip(times_s.tolist(), levels.tolist(), strict=True):
                track.extend(time_s, level, after_gap=time_s - track.seen_at > self._profile.gap_s)

    def restore(self, t: float, reference: Reference) -> Track:
        self._track.restore(t, reference)
        return self._track

    def evidence(self, t: float, track: Track) -> Evidence:
        reason = self.unavailable_reason(t)
        if self._blob and reason is not Reason.NO_FRAMES:
            return track.evidence(None)
        return track.evidence(Reason.SIGNAL_LOST if reason is Reason.SEARCHING else reason)

    def unavailable_reason(self, t: float) -> Reason:
        reason = super().unavailable_reason(t)
        return Reason.MOTION if reason is Reason.SEARCHING and t - self._moved_at < _MEAN_S else reason

    def cells(self, track: Track | None) -> Mask:
        mask = np.zeros(self._intake.shape, bool)
        if self._blob and track:
            mask.flat[self._blob.weights != 0] = True
        return mask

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
            if self._blob:
                self._track.drop(t, "something has moved")
            self._moved_at, self._blob, self._usual = t, None, mean
        else:
            self._usual = usual + (mean - usual) / _USUAL_PICTURE_S

    def _search(self, t: float, *, in_pause: bool) -> None:
        """Finds a blob, or refits its weights and rate. Without recent breaths, both are kept."""
        track, counter, profile = self._track, self._track.counter, self._profile
        start_s = t - profile.rate_window_s if self._blob else -math.inf
        times_s, pictures = self._pictures.after(max(start_s, self._moved_at, self._resumed_at))
        if len(times_s) < FEWEST_SAMPLES or times_s[-1] - times_s[0] < 1.5 * profile.longest_breath_s:
            return
        blob = find_blob(times_s, pictures, self._intake.shape, self._watched, profile)
        if blob is None or (self._blob is None and blob.margin < _FIRST_MARGIN):
            return
        times_s, levels, noise = self._filter(blob, times_s[0])
        found = find_rhythm(profile, times_s, levels, noise) if len(times_s) >= FEWEST_SAMPLES else None
        if found is None or (
            in_pause and track.reference and found.size < _RETUNED_SIZES[0] * track.reference.size
        ):
            return
        if self._blob is None or counter is None:
            found.tuned = True
            track.adopt(t, Candidate(times_s, levels, found), "a blob stands out")
            self._blob = blob
            return
        likeness = (
            abs(blob.weights @ self._blob.weights)
            / np.linalg.norm(blob.weights)
            / np.linalg.norm(self._blob.weights)
        )
        if likeness > _SAME_BLOB and _RETUNED_SIZES[0] < found.size / counter.full_size < _RETUNED_SIZES[1]:
            sign = np.sign(blob.weights @ self._blob.weights)
            self._blob, counter.noise = blob._replace(weights=sign * blob.weights), noise
            track.learn()

    def _filter(self, blob: Blob, after_s: float) -> tuple[Floats, Floats, float]:
        """The times after `after_s` that the filter has reached, its output there, and the noise in that."""
        width_s = max(_WIDTH_BREATHS * 60 / blob.per_min, _LEAST_WIDTH_S)
        times_s, pictures = self._pictures.after(max(after_s - 3 * width_s, self._moved_at))
        due_s = times_s[(times_s > after_s) & (times_s <= times_s[-1] - _REACH_WIDTHS * width_s)]
        offsets_s = times_s - due_s[:, None]
        bell = np.exp(-np.square(offsets_s / width_s) / 2)
        bell /= bell.sum(axis=1, keepdims=True)
        wave = np.cos(2 * np.pi * blob.per_min / 60 * offsets_s)
        kernels = 2 * bell * (wave - (bell * wave).sum(axis=1, keepdims=True))  # zero gain at DC
        noise = math.sqrt(np.square(kernels).sum() / (len(due_s) + TINY))
        return due_s, kernels @ (pictures @ blob.weights), noise
