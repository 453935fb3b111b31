"""Turns one view's frames into scenes.

Movement is found after Lorato's gross-motion detector (2021, chapter 5), with thresholds that also follow the
noise.
"""

import math
import statistics
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.dsp.arrays import MEDIAN_ABS_SIGMAS, Floats, Mask, energy, quantile, quantile_range
from cotwatch.core.scene.areas import watched, with_margin
from cotwatch.core.scene.habit import Habit
from cotwatch.core.scene.hands import Hands
from cotwatch.core.scene.intake import Intake, sampling
from cotwatch.core.scene.meters import BrightnessMeter, DisplacementMeter, Meter
from cotwatch.core.scene.scene import LAG_S, Calibration, Scene
from cotwatch.core.scene.shift import Stabiliser
from cotwatch.schema.settings import Profile, SensorKind, View

REVIEW_S = 1.0
"""How often the costlier work is done: calibrating, searching, choosing pixels."""
MOVING_SHARE = 0.005
"""The share of the picture that must be restless at once to count as a movement (Lorato)."""

_GLANCE_S = 0.3  # between checks for hands, and samples of the global shift
_SETTLING_S = 2.0  # a real Lepton was four times as noisy for 1.3 s after its shutter opened
_SETTLING_NOISE = 1.4
_NOISE_READINGS = 5  # a video's key frame or a jolt spoils any single one
_FULL_ACTIVITY_SHARE = 0.1


class _Past(NamedTuple):
    t: float
    arranged: Floats


class Observer:
    def __init__(self, frame_shape: tuple[int, ...], profile: Profile, kind: SensorKind, view: View) -> None:
        self.intake = Intake(frame_shape, profile, kind)
        self._sees_light = kind is SensorKind.CAMERA
        self._meter: Meter = (DisplacementMeter if self._sees_light else BrightnessMeter)(self.intake.shape)
        self.shape = self._meter.shape
        self._watched = watched(view, self.shape).ravel()
        self._field: Floats = np.zeros((1 + self._sees_light) * len(self._watched), np.float32)
        self._sample = sampling(len(self._field))
        self._stabiliser = Stabiliser(self.shape, len(self._field))
        self._shift: Floats = np.zeros(3, np.float32)
        self._hands = Hands()
        self._habit = Habit(len(self._watched), presumed=False)
        self._habitual: Mask = np.zeros_like(self._watched)
        self._past: deque[_Past] = deque(maxlen=math.ceil(LAG_S / profile.sample_s) + 2)
        self._noises: deque[float] = deque(maxlen=_NOISE_READINGS)
        self._calibration: Calibration | None = None
        self._restless_at: Floats = np.full(len(self._watched), -np.inf)
        self._moved_at = self._reviewed_at = self._glanced_at = -math.inf
        self._gap_ended_at = self._resumed_at = self._stabiliser_switched_at = -math.inf
        self._easing = False

    def note_infant(self, shown: bool) -> None:
        """Says whether a track of this view has proved to be the infant's breath."""
        self._stabiliser.shows_infant = shown

    def watch(self, view: View) -> Mask:
        """Returns the cells that are watched from the next review on."""
        self._watched = watched(view, self.shape).ravel()
        return self._watched

    def add(self, t: float, pixels: NDArray[Any], breathing: Mask | None = None) -> Scene | None:
        """`breathing` are cells on which the infant's breaths are being counted."""
        sample = self.intake.add(t, pixels)
        if sample is None:
            return None
        t, arranged, past = sample.t, self._meter.arrange(sample.value), self._past
        if self._calibration is None:
            self._calibration = self._calibrate(arranged)
        step = self._meter.signals(arranged - past[-1].arranged) if past else None
        if step is not None and (sample.after_gap or self._is_settling(t, step)):
            # A camera's displacement across a gap is unknown. A thermal difference is still valid.
            self._field = self._field if self._sees_light else self._field + step
            self._gap_ended_at = t if sample.after_gap else self._gap_ended_at
            self._resumed_at = t
            past.clear()
        elif step is not None and self._meter.light_switched(arranged):
            self._calibration, self._easing = self._calibrate(arranged), True
            past.clear()
        elif self._easing:
            self._easing = self._meter.light_eases()
        while len(past) > 1 and past[0].t < t - LAG_S:
            past.popleft()
        past.append(_Past(t, arranged))
        return None if step is None or len(past) < 2 else self._observe(t, step, self._calibration, breathing)

    def _observe(self, t: float, step: Floats, calibration: Calibration, breathing: Mask | None) -> Scene:
        arranged = self._past[-1].arranged
        change, unexplained = self._meter.measure(arranged - self._past[0].arranged)
        settled = t - self._resumed_at >= LAG_S
        review = settled and t - self._reviewed_at >= REVIEW_S
        glance = review or (settled and t - self._glanced_at >= _GLANCE_S)
        if review:
            self._reviewed_at = t
            self._noises.append(self._noise_in(change))
            mean = sum((each.arranged for each in list(self._past)[:-1]), arranged) / len(self._past)
            calibration = self._calibration = self._calibrate(mean)
        if glance:
            self._glanced_at = t
            self._stabiliser.note(change)
        if review:
            was_on = self._stabiliser.is_on
            self._stabiliser.learn(calibration.shift_response, calibration.noise)
            if self._stabiliser.is_on != was_on:
                self._stabiliser_switched_at = t
        if self._stabiliser.is_on:
            step, shift = self._without_shift(step, self._past[-2].arranged)
            change, _ = self._without_shift(change, self._past[0].arranged)
            self._shift = self._shift + shift
        self._field = self._field + step
        activity = self._detect_motion(t, calibration, change, unexplained)
        picture = self._meter.brightness(arranged)
        if review:
            self._habitual = self._habit.update(t, self._restless_at)
        if glance:
            unusual_at = np.where(self._habitual, -np.inf, self._restless_at)
            self._hands.update(t, picture, calibration, unusual_at, self._moved_at, breathing)
        return Scene(
            t,
            calibration,
            picture,
            self._field,
            self._shift,
            self._stabiliser.is_on,
            self._stabiliser_switched_at,
            step,
            change,
            self._restless_at,
            self._moved_at,
            activity,
            self._resumed_at,
            self._hands.mask,
            review,
            self._habitual,
            self._easing,
        )

    def _without_shift(self, change: Floats, before: Floats) -> tuple[Floats, Floats]:
        # The gradients halfway through the change. Those of the reference lie elsewhere in the sway, and
        # would leave an uneven rhythm on every edge.
        response = self._meter.shift_response((before + self._past[-1].arranged) / 2)
        return self._stabiliser.split(change, response)

    def _calibrate(self, arranged: Floats) -> Calibration:
        contrast = quantile_range(self._meter.brightness(arranged)[self._watched], 0.01, 0.99)
        noise = max(statistics.median(self._noises) if self._noises else 0.0, self._meter.least_noise)
        edges, limits, shift_response = self._meter.rebase(arranged, contrast, noise)
        limits[~self._watched | (not self._noises)] = np.inf
        return Calibration(
            self.shape,
            self._meter.cell_px,
            self._sees_light,
            self._watched,
            contrast,
            edges,
            noise,
            limits,
            shift_response,
        )

    def _detect_motion(
        self, t: float, calibration: Calibration, change: Floats, unexplained: Floats | None
    ) -> float:
        """Notes the restless cells, and returns the activity."""
        sizes = (
            np.abs(change) if unexplained is None else np.sqrt(energy(change.reshape(2, -1)) + unexplained)
        )
        restless = sizes > calibration.limits
        count = int(np.count_nonzero(restless))
        if not count:
            return 0.0
        share = count / np.count_nonzero(self._watched)
        if count > 1 and share >= MOVING_SHARE:
            self._moved_at = t
        self._restless_at = np.where(with_margin(restless, self.shape), t, self._restless_at)
        return min(1.0, float(share) / _FULL_ACTIVITY_SHARE)

    def _is_settling(self, t: float, step: Floats) -> bool:
        """Whether a thermal sensor is still noisy after a gap, as it is just after a shutter event."""
        if self._sees_light or t - self._gap_ended_at >= _SETTLING_S or not self._noises:
            return False
        return self._noise_in(step) > _SETTLING_NOISE * statistics.median(self._noises)

    def _noise_in(self, change: Floats) -> float:
        return quantile(np.abs(change[self._sample]), 0.5) / MEDIAN_ABS_SIGMAS
