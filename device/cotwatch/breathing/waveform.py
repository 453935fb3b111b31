"""Breathing from a ready waveform: a belt, chest impedance, a thermistor."""

import math
from typing import Any

from numpy.typing import NDArray

from cotwatch.breathing.channel import STALE_S, Channel
from cotwatch.breathing.rhythm import (
    FEWEST_SAMPLES,
    LOST_BELOW_SIGMAS,
    agreement,
    find_rhythm,
    noise_above_band,
)
from cotwatch.dsp.pacing import Pacer
from cotwatch.messages import Reason
from cotwatch.settings import Profile

# A picture has other pixels to show what noise looks like; a lone waveform has not. Drifting noise is smooth
# enough to pass for a few breaths, so a waveform must be very clear, or else keep its rhythm for longer.
_PLAINLY_CLEAR_SIGMAS = 40.0
_FEWEST_UNCLEAR_INTERVALS = 5
_LEAST_UNCLEAR_AGREEMENT = 0.85
_LARGEST_VALUE = 1e100  # its square still fits a float


class WaveformChannel(Channel):
    def __init__(self, name: str, profile: Profile) -> None:
        super().__init__(name, profile)
        self._pacer: Pacer[float] = Pacer(profile.sample_s, profile.gap_s)
        self._fresh_s = -math.inf

    def add(self, t: float, pixels: NDArray[Any]) -> None:
        value = float(pixels.item())
        if not abs(value) < _LARGEST_VALUE:  # NaN too
            return
        if self.counter and t - self._fresh_s > STALE_S:
            self.counter.watch_from(t)
        self._fresh_s = t
        sample = self._pacer.add(t, value)
        if sample is None:
            return
        self._levels.append(sample.t, sample.value)
        if self._review_is_due(t) and self.counter is None:
            self._search(t)
        elif self.counter:
            self.counter.add(sample.t, sample.value, after_gap=sample.after_gap)
            self._measure_noise(t)

    def blindness(self, t: float) -> Reason | None:
        if t - self._fresh_s > STALE_S:
            return Reason.NO_FRAMES
        if self.counter is None:
            return Reason.SEARCHING
        return Reason.SIGNAL_LOST if self.counter.clearness < LOST_BELOW_SIGMAS else None

    def _measure_noise(self, t: float) -> None:
        times_s, levels = self._waveform(t - self._profile.longest_breath_s)
        if self.counter and len(times_s) >= FEWEST_SAMPLES:
            self.counter.noise = noise_above_band(self._profile, times_s, levels)

    def _search(self, t: float) -> None:
        for start_s in self._search_starts_s(t):
            times_s, levels = self._waveform(start_s)
            if len(times_s) < FEWEST_SAMPLES:
                return
            counter = find_rhythm(
                self._profile, times_s, levels, noise_above_band(self._profile, times_s, levels)
            )
            if counter and (
                counter.clearness >= _PLAINLY_CLEAR_SIGMAS
                or (
                    len(counter.intervals) >= _FEWEST_UNCLEAR_INTERVALS
                    and agreement(self._profile, times_s, levels, 60 / counter.interval_s)
                    >= _LEAST_UNCLEAR_AGREEMENT
                )
            ):
                self.counter, self.found_s = counter, t
                return
