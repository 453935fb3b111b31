"""Times single beats, and takes their variability and the breathing that shows in it (after Baptista)."""

import math
from collections import deque

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats
from cotwatch.core.pulse.patches import SAMPLES_PER_S
from cotwatch.schema.messages import Beats
from cotwatch.schema.settings import Profile

_BAND_SHARES = (0.55, 1.45)  # of the rate: wide enough for the sidebands of breathing at almost half of it
FINER = 16  # points between samples, on which peaks are timed
EDGE_S = 1.0
"""The filter is unreliable this close to the window's end, so the waveform and the beats come that late."""
_CLEAN_HEIGHT = 100.0  # of the spectral peak: noise then moves a beat by a few hundredths of its interval
_MOST_STRAY = 0.25  # of the mean interval; more is a missed or false beat
_SPAN_S = 30.0
_FEWEST_BEATS = 10
_LEAST_BREATHS = 5
_LEAST_EXPLAINED = 0.5  # of the intervals' variance, by one breathing rate


def pulse_waveform(steps: Floats, per_min: float) -> Floats:
    """Blood in the skin, as a share of its colour, with `FINER` points to a sample."""
    size = 2 * len(steps)  # padded, so that its ends do not wrap round
    hz = np.fft.rfftfreq(size, 1 / SAMPLES_PER_S)
    low, high = (share * per_min / 60 for share in _BAND_SHARES)
    inside = (hz >= low) & (hz <= high)
    spectrum = np.zeros(len(hz), complex)
    undone = 1 - np.exp(-2j * np.pi * hz[inside] / SAMPLES_PER_S)  # sums the steps again
    spectrum[inside] = -np.fft.rfft(steps, size)[inside] / undone
    return np.fft.irfft(spectrum, size * FINER)[: len(steps) * FINER] * FINER


def fine_times_s(end_s: float, waveform: Floats) -> Floats:
    return end_s + (np.arange(len(waveform)) + FINER - len(waveform)) / (FINER * SAMPLES_PER_S)


class BeatFinder:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._beats_s: deque[float] = deque(maxlen=round(_SPAN_S * profile.pulse_per_min[1] / 60))

    def update(
        self, t: float, source: str, times_s: Floats, waveform: Floats, per_min: float, height: float
    ) -> Beats | None:
        """The beats since the last call. Only an unbroken run of clean ones counts."""
        period_s = 60 / per_min
        peaks_s = times_s[1:-1][(waveform[1:-1] > waveform[:-2]) & (waveform[1:-1] >= waveform[2:])]
        latest_s = self._beats_s[-1] if self._beats_s else -math.inf
        start_s = max(latest_s + period_s / 2, times_s[-1] - EDGE_S - 1 - period_s)
        new_s = peaks_s[(peaks_s > start_s) & (peaks_s <= times_s[-1] - EDGE_S)]
        strays = np.abs(np.diff(new_s, prepend=latest_s) / period_s - 1) > _MOST_STRAY
        if strays.any():
            self._beats_s.clear()
        if height < _CLEAN_HEIGHT or strays[1:].any():
            self._beats_s.clear()
            return None
        self._beats_s.extend(new_s.tolist())
        run_s = np.array([beat_s for beat_s in self._beats_s if beat_s > t - _SPAN_S])
        if len(run_s) < _FEWEST_BEATS:
            return Beats(t=t, source=source, beats=tuple(new_s.tolist()))
        intervals_s = np.diff(run_s)
        return Beats(
            t=t,
            source=source,
            beats=tuple(new_s.tolist()),
            sdnn_ms=1000 * float(intervals_s.std(ddof=1)),
            rmssd_ms=1000 * math.sqrt(np.square(np.diff(intervals_s)).mean()),
            rsa_rr=self._breathing_rate(run_s[1:] - intervals_s / 2, intervals_s),
        )

    def _breathing_rate(self, times_s: Floats, intervals_s: Floats) -> float | None:
        """The sine that fits the intervals best. Beats sample it only up to half their own rate."""
        slowest = max(self._profile.slowest_per_min, 60 * _LEAST_BREATHS / (times_s[-1] - times_s[0]))
        fastest = min(self._profile.fastest_per_min, (_BAND_SHARES[1] - 1) * 60 / float(intervals_s.mean()))
        rates = np.arange(slowest, fastest, 0.5)
        if times_s[-1] - times_s[0] < _SPAN_S / 2 or len(rates) < 3:
            return None
        centred_s = times_s - times_s.mean()
        swings = intervals_s - np.polyval(np.polyfit(centred_s, intervals_s, 3), centred_s)
        powers = np.square(np.abs(np.exp(2j * np.pi * np.outer(rates / 60, centred_s)) @ swings))
        best = int(powers.argmax())
        explained = 2 * powers[best] / (len(swings) * float(swings @ swings) + TINY)
        return float(rates[best]) if explained >= _LEAST_EXPLAINED and 0 < best < len(rates) - 1 else None
