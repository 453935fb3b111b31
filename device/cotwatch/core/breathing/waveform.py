"""Breathing from a ready waveform: a belt, chest impedance, a thermistor."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.breathing.counter import BreathCounter
from cotwatch.core.breathing.evidence import Evidence, Signal
from cotwatch.core.breathing.flatness import Flatness
from cotwatch.core.breathing.jolts import Jolts
from cotwatch.core.breathing.rhythm import (
    BAND_MARGIN,
    LESSER_SHARE,
    LOST_BELOW_SIGMAS,
    count,
    goes_on,
    is_regular,
    swing,
)
from cotwatch.core.breathing.source import Context, Opening, Source
from cotwatch.core.breathing.strokes import are_regular
from cotwatch.core.breathing.track import STALE_S, Candidate, Track
from cotwatch.core.dsp.arrays import TINY, Floats, Mask, quantile
from cotwatch.core.dsp.pacing import Pacer
from cotwatch.core.dsp.ring import Ring
from cotwatch.core.dsp.spectrum import FEWEST_SAMPLES, power_spectrum
from cotwatch.core.scene.observer import REVIEW_S
from cotwatch.schema.messages import Reason, Reference

_LARGEST_VALUE = 1e100  # its square still fits a float
_SEARCH_S = 0.25
_FAINT_NOISE = 0.01  # of a breath; below this, the noise estimate may rise at any speed
_NOISE_RISE = 1.02  # at each review at most, so that one sigh or jolt does not pass for noise
_STROKING_SIGMAS = 20.0  # beside a smaller breath, a noise that has just begun can cross the threshold
_ABOVE_NOISE = 2.5  # the power in the band over that above it. White noise gives 1
# With fewer samples to the shortest breath, its harmonics pass for noise, and a gasp for a jolt.
_FINE_SAMPLES, _COARSE_NOISE_RISE = 4, 1.002

# A picture has other pixels from which to estimate the noise. A single waveform has only its other
# frequencies, and drifting noise can mimic a few breaths. So the spectral peak must be far above the steepest
# usual noise, 1/f², or else exceed the bands on both sides over a long window.
_TALL_PEAK = 150.0
_LASTING_PEAK = 5.0
_FEWEST_FAINT_BREATHS = 15
_LONG_HISTORIES = 5
_LEAST_REPETITION = 2.3  # autocorrelation as Fisher's z × √cycles; 100 min of four noise types reached 2.0
_RESTING_SHARE = 0.15  # 40th over 90th percentile of the steps; Gaussian noise of any colour has 0.32
_PEAK_WIDTH = 1.4
_FLANK_WIDTH = 3.0


class WaveformSource(Source):
    def __init__(self, opening: Opening) -> None:
        super().__init__(opening)
        profile = self._profile
        self._track = self._new_track(Signal.EITHER, in_picture=False)
        self._pacer: Pacer[float] = Pacer(profile.sample_s, profile.gap_s)
        self._levels = Ring(_LONG_HISTORIES * profile.history_samples, 1, np.float64)
        self._flatness, self._jolts = Flatness(profile), Jolts(profile)
        self._was_flat = self._is_coarse = self._is_only_noise = False
        self._reviewed_at = -math.inf

    @property
    def tracks(self) -> list[Track]:
        return [self._track] if self._track.reference else []

    def add(self, t: float, pixels: NDArray[Any], context: Context) -> None:
        value = float(pixels.item())
        if not abs(value) < _LARGEST_VALUE:  # NaN too
            return
        if self._flatness.is_flat(t, value):
            self._was_flat = True
            return
        self.fresh_at = t
        sample = self._pacer.add(t, value)
        if sample is None:
            return
        self._levels.append(sample.t, sample.value)
        if self._track.following and self._track.counter:
            self._track.extend(sample.t, sample.value, after_gap=sample.after_gap, unwatched=self._was_flat)
            if not self._is_coarse:
                self._jolts.add(sample.t, sample.value, self._track.counter)
        self._was_flat = False
        if t - self._reviewed_at >= (REVIEW_S if self._track.counter else _SEARCH_S):
            self._reviewed_at = t
            self._track = self._renewed(t, self._track, context)
            self._review(t)

    def restore(self, t: float, reference: Reference) -> Track:
        self._track.restore(t, reference)
        return self._track

    def evidence(self, t: float, track: Track) -> Evidence:
        if self._was_flat or t - self.fresh_at > STALE_S:
            return track.evidence(Reason.NO_FRAMES)
        counter = track.counter
        evidence = track.evidence(Reason.SIGNAL_LOST if counter and counter.snr < LOST_BELOW_SIGMAS else None)
        evidence = evidence._replace(strokes=self._jolts.breaths_among(evidence.strokes))
        evidence = evidence.uncounted() if self._is_only_noise else evidence
        stirred_at = None if evidence.still_since is None else self._jolts.stirred_at(evidence.still_since)
        if counter is None or stirred_at is None:
            return evidence
        stirs = t - stirred_at < counter.pause_s
        return track.evidence(Reason.SIGNAL_LOST) if stirs else evidence._replace(still_since=stirred_at)

    def _review(self, t: float) -> None:
        track, (times_s, levels) = self._track, self._waveform(t - self._profile.history_s)
        if len(times_s) < 2 * FEWEST_SAMPLES:
            return
        noise = self._noise(times_s, levels)
        self._is_coarse = (
            len(times_s) / float(np.ptp(times_s)) < _FINE_SAMPLES / self._profile.shortest_breath_s
        )
        if counter := track.counter:
            rise = _COARSE_NOISE_RISE if self._is_coarse else _NOISE_RISE
            counter.noise = min(noise, max(rise * counter.noise, _FAINT_NOISE * counter.size))
            self._is_only_noise = not self._is_coarse and self._drowns(t, counter.size)
            if track.is_running(t):
                track.learn()
                self._flatness.learn(counter)
            return
        least_size = max(track.least_size(), LESSER_SHARE * swing(levels))
        for start in self._search_starts(t):
            times_s, levels = self._waveform(start)
            if len(times_s) < FEWEST_SAMPLES:
                continue
            counter = count(self._profile, times_s, levels, noise, worn=True)
            if counter.size >= least_size and self._is_breathing(counter, times_s, levels):
                track.adopt(t, Candidate(times_s, levels, counter), "a rhythm stands out in the waveform")
                return

    def _is_breathing(self, counter: BreathCounter, times_s: Floats, levels: Floats) -> bool:
        if not goes_on(self._profile, counter, float(times_s[-1])):
            return False
        interval_s, strokes = counter.interval_s, list(counter.strokes)[-4:]
        if len(strokes) == 4 and (
            _repeats(times_s, levels, interval_s) or (are_regular(strokes) and _rests(levels))
        ):
            return True
        regular = is_regular(self._profile, counter, times_s, levels)
        return regular and (_has_tall_peak(times_s, levels, interval_s) or self._has_lasting_peak(interval_s))

    def _waveform(self, after: float) -> tuple[Floats, Floats]:
        times_s, rows = self._levels.after(after)
        return times_s, rows[:, 0]

    def _noise(self, times_s: Floats, levels: Floats) -> float:
        """The in-band noise's standard deviation, estimated from frequencies too high for breathing."""
        hz, power = power_spectrum(times_s, levels)
        band_share = min(BAND_MARGIN * self._profile.fastest_per_min / 60 / hz[-1], 0.75)
        variance = quantile(power[hz >= band_share * hz[-1]], 0.5) / math.log(2)  # an exponential's median
        return math.sqrt(variance * band_share)

    def _drowns(self, t: float, size: float) -> bool:
        """Whether the last seconds hold noise that can make strokes of this size, and no more in the band."""
        times_s, levels = self._waveform(t - self._profile.rate_window_s / 2)
        if len(times_s) < FEWEST_SAMPLES or size > _STROKING_SIGMAS * self._noise(times_s, levels):
            return False
        hz, power = power_spectrum(times_s, levels)
        in_band = hz < BAND_MARGIN * self._profile.fastest_per_min / 60
        return not in_band.all() and bool(power[in_band].mean() < _ABOVE_NOISE * power[~in_band].mean())

    def _has_lasting_peak(self, interval_s: float) -> bool:
        times_s, rows = self._levels.after(-math.inf)
        if times_s[-1] - times_s[0] < _FEWEST_FAINT_BREATHS * interval_s:
            return False
        hz, power = power_spectrum(times_s, rows[:, 0])
        peak, below, above = _around(hz * interval_s)
        if not (peak.any() and below.any() and above.any()):
            return False
        return bool(power[peak].mean() > _LASTING_PEAK * max(power[below].mean(), power[above].mean()))


def _repeats(times_s: Floats, levels: Floats, interval_s: float) -> bool:
    """Whether the autocorrelation at one cycle's lag is significant, whatever the cycle's shape."""
    samples = round(interval_s * (len(times_s) - 1) / float(times_s[-1] - times_s[0]))
    lag, slack = max(1, samples // 4), 1 + samples // 10
    changes = levels[lag:] - levels[:-lag]
    changes = changes - changes.mean()
    if len(changes) < 2 * samples + slack:
        return False
    likeness = max(
        float(changes[n:] @ changes[:-n]) / (math.hypot(*changes[n:]) * math.hypot(*changes[:-n]) + TINY)
        for n in range(max(2, samples - slack), samples + slack + 1)
    )
    return math.atanh(min(max(likeness, 0), 0.99)) * math.sqrt(len(changes) / samples - 1) > _LEAST_REPETITION


def _rests(levels: Floats) -> bool:
    """Whether it stands still for much of the time, as slow or clipped breathing does and noise does not."""
    steps = np.abs(np.diff(levels))
    return quantile(steps, 0.4) < _RESTING_SHARE * quantile(steps, 0.9)


def _has_tall_peak(times_s: Floats, levels: Floats, interval_s: float) -> bool:
    hz, power = power_spectrum(times_s, levels)
    power *= hz**2
    multiples = hz * interval_s
    peak, _, above = _around(multiples)
    if not (peak.any() and above.any()):
        return False
    # Harmonics inflate the first estimate and white noise the second, so the lower one is taken.
    floor = min(float(power[above].mean()), quantile(power[multiples > _PEAK_WIDTH], 0.5))
    return bool(power[peak].max() > _TALL_PEAK * floor)


def _around(multiples: Floats) -> tuple[Mask, Mask, Mask]:
    """Picks the frequencies near the rate, those below and those above, given as multiples of the rate."""
    peak = (multiples >= 1 / _PEAK_WIDTH) & (multiples <= _PEAK_WIDTH)
    flanks = ~peak & (multiples >= 1 / _FLANK_WIDTH) & (multiples <= _FLANK_WIDTH)
    return peak, flanks & (multiples < 1), flanks & (multiples > 1)
