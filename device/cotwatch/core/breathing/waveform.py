"""Breathing from a ready waveform: a belt, chest impedance, a thermistor."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.breathing.channel import STALE_S, Channel
from cotwatch.core.breathing.rhythm import BAND_MARGIN, FEWEST_SAMPLES, LOST_BELOW_SIGMAS, find_rhythm
from cotwatch.core.dsp.arrays import Floats, Mask, quantile
from cotwatch.core.dsp.pacing import Pacer
from cotwatch.core.dsp.ring import Ring
from cotwatch.core.dsp.spectrum import power_spectrum
from cotwatch.schema.messages import Reason
from cotwatch.schema.settings import Profile

_LARGEST_VALUE = 1e100  # its square still fits a float
_FAINT_NOISE = 0.01  # of a breath; below it the estimate moves freely
_NOISE_RISE = 1.05  # at each review at most, so that one sigh or jolt does not pass for noise

# A picture has other pixels to show what noise looks like. A lone waveform has only its other frequencies,
# and drifting noise passes for a few breaths. So the rhythm must tower over the steepest usual noise, 1/f²,
# or else stand out from the frequencies on both sides for a long time.
_TOWERING = 150.0
_STANDING_OUT = 5.0
_FEWEST_FAINT_BREATHS = 15
_LONG_HISTORIES = 5
_PEAK_WIDTH = 1.4
_FLANK_WIDTH = 3.0


class WaveformChannel(Channel):
    def __init__(self, name: str, profile: Profile) -> None:
        super().__init__(name, profile)
        self._pacer: Pacer[float] = Pacer(profile.sample_s, profile.gap_s)
        self._long_levels = Ring(_LONG_HISTORIES * profile.history_samples, 1, np.float64)

    def add(self, t: float, pixels: NDArray[Any]) -> None:
        value = float(pixels.item())
        if not abs(value) < _LARGEST_VALUE:  # NaN too
            return
        if self.counter and t - self.fresh_s > STALE_S:
            self.counter.watch_from(t)
        self.fresh_s = t
        sample = self._pacer.add(t, value)
        if sample is None:
            return
        self._levels.append(sample.t, sample.value)
        self._long_levels.append(sample.t, sample.value)
        if self.counter:
            self.counter.add(sample.t, sample.value, after_gap=sample.after_gap)
        if self._review_is_due(t):
            self._review(t)

    def blindness(self, t: float) -> Reason | None:
        if t - self.fresh_s > STALE_S:
            return Reason.NO_FRAMES
        if self.counter is None:
            return Reason.SEARCHING
        return Reason.SIGNAL_LOST if self.counter.clearness < LOST_BELOW_SIGMAS else None

    def _review(self, t: float) -> None:
        times_s, levels = self._waveform(t - self._profile.history_s)
        if len(times_s) < 2 * FEWEST_SAMPLES:
            return
        noise = self._noise(times_s, levels)
        if self.counter:
            self.counter.noise = min(
                noise, max(_NOISE_RISE * self.counter.noise, _FAINT_NOISE * self.counter.size)
            )
            return
        for start_s in self._search_starts_s(t):
            times_s, levels = self._waveform(start_s)
            counter = (
                find_rhythm(self._profile, times_s, levels, noise) if len(times_s) >= FEWEST_SAMPLES else None
            )
            if counter and (
                _towers(times_s, levels, counter.interval_s) or self._stands_out(counter.interval_s)
            ):
                self.counter, self.found_s = counter, t
                return

    def _noise(self, times_s: Floats, levels: Floats) -> float:
        """Within the band, judged by what the waveform holds at frequencies too high for breathing."""
        hz, power = power_spectrum(times_s, levels)
        band_share = min(BAND_MARGIN * self._profile.fastest_per_min / 60 / hz[-1], 0.75)
        variance = quantile(power[hz >= band_share * hz[-1]], 0.5) / math.log(2)  # an exponential's median
        return math.sqrt(variance * band_share)

    def _stands_out(self, interval_s: float) -> bool:
        times_s, rows = self._long_levels.after(-math.inf)
        if times_s[-1] - times_s[0] < _FEWEST_FAINT_BREATHS * interval_s:
            return False
        hz, power = power_spectrum(times_s, rows[:, 0])
        peak, below, above = _around(hz * interval_s)
        if not (peak.any() and below.any() and above.any()):
            return False
        return bool(power[peak].mean() > _STANDING_OUT * max(power[below].mean(), power[above].mean()))


def _towers(times_s: Floats, levels: Floats, interval_s: float) -> bool:
    hz, power = power_spectrum(times_s, levels)
    power *= hz**2
    multiples = hz * interval_s
    peak, _, above = _around(multiples)
    if not (peak.any() and above.any()):
        return False
    # Harmonics inflate the first estimate and white noise the second, so the lower one is taken.
    floor = min(float(power[above].mean()), quantile(power[multiples > _PEAK_WIDTH], 0.5))
    return bool(power[peak].max() > _TOWERING * floor)


def _around(multiples: Floats) -> tuple[Mask, Mask, Mask]:
    """Picks the frequencies near the rate, those below and those above, given as multiples of the rate."""
    peak = (multiples >= 1 / _PEAK_WIDTH) & (multiples <= _PEAK_WIDTH)
    flanks = ~peak & (multiples >= 1 / _FLANK_WIDTH) & (multiples <= _FLANK_WIDTH)
    return peak, flanks & (multiples < 1), flanks & (multiples > 1)
