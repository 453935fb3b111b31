"""How far the chest has risen at each moment, and the truth about its breaths."""

import math

import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.sim.heart import Heart
from cotwatch_drivers.sim.script import Script, Span

_STEP_S = 0.01
_STRUGGLE_GROWS_S = 5.0
_AIRFLOW_LAG_S = 0.15  # assumed, for a thin sheet


class Chest:
    """Chest height in breaths: 0 at rest, about 1 at the top of a usual breath."""

    def __init__(self, script: Script, rng: np.random.Generator) -> None:
        self._times_s = np.arange(0.0, script.duration_s + _STEP_S, _STEP_S, dtype=np.float64)
        self.peaks_s: NDArray[np.float64] = np.empty(0)
        """The top of each generated breath."""
        if script.waveform is None:
            self._breath = self._generate(script, rng)
        else:
            recorded = np.interp(self._times_s, *script.waveform)
            low, high = np.percentile(recorded, [5, 95])
            self._breath = (recorded - low) / (high - low)
        depth_times_s, depths = np.array(script.depths).T
        self._breath *= np.interp(self._times_s, depth_times_s, depths)
        for span in script.struggles:
            inside_s = np.minimum(self._times_s - span.start_s, span.end_s - self._times_s)
            self._breath *= 1 + np.clip(inside_s / _STRUGGLE_GROWS_S, 0, 1)
        blocked = np.zeros(len(self._times_s), bool)
        for span in script.obstructions:
            blocked[slice(*np.searchsorted(self._times_s, [span.start_s, span.end_s]))] = True
        lag = np.exp(-np.arange(0, 5 * _AIRFLOW_LAG_S, _STEP_S) / _AIRFLOW_LAG_S)
        self._airflow = np.convolve(self._breath * ~blocked, lag / lag.sum())
        # Undo the lag's attenuation at the breathing rate, so that `airflow_k` is the amplitude seen.
        self._airflow *= math.hypot(1, math.tau * script.breaths_per_min / 60 * _AIRFLOW_LAG_S)
        self.heart = Heart(script, self._times_s, self._breath, rng)
        self._heartbeat_share = script.heartbeat_share

    def height(self, t: float) -> float:
        heartbeat = self._heartbeat_share * math.sin(2 * math.pi * self.heart.beats(t)) / 2
        return float(self._breath[min(round(t / _STEP_S), len(self._breath) - 1)]) + heartbeat

    def airflow(self, t: float) -> float:
        """How far inspiration has cooled the area by the face: 0 at rest, and about 1 peak to peak."""
        return float(self._airflow[min(round(t / _STEP_S), len(self._airflow) - 1)])

    def _generate(self, script: Script, rng: np.random.Generator) -> NDArray[np.float64]:
        inhale_share = rng.uniform(0.33, 0.48)
        period_s = 60 / script.breaths_per_min
        # An obstruction too begins and ends between breaths.
        borders = [Span(t, 0) for span in script.obstructions for t in (span.start_s, span.end_s)]
        pauses = sorted(
            [*script.pauses, *(b for b in borders if not any(p.holds(b.start_s) for p in script.pauses))]
        )
        starts_s = [-rng.uniform(0, period_s), *(pause.end_s for pause in pauses)]
        ends_s = [*(pause.start_s for pause in pauses), script.duration_s + period_s]
        breath = np.zeros_like(self._times_s)
        peaks_s = []
        for start_s, end_s in zip(starts_s, ends_s, strict=True):
            if end_s <= start_s:
                continue
            count = max(1, round((end_s - start_s) / period_s))
            lengths_s = rng.lognormal(0, script.irregularity, count)
            # Whole breaths fill the stretch exactly, so that a pause begins when the script says.
            lengths_s *= (end_s - start_s) / lengths_s.sum()
            for begin_s, length_s in zip(start_s + np.cumsum(lengths_s) - lengths_s, lengths_s, strict=True):
                corners_s = begin_s + length_s * np.array([0, inhale_share, 1])
                inside = slice(*np.searchsorted(self._times_s, corners_s[::2]))
                phase = np.interp(self._times_s[inside], corners_s, [0, np.pi, 2 * np.pi])
                breath[inside] = rng.lognormal(0, script.irregularity) * (1 - np.cos(phase)) / 2
                peaks_s.append(corners_s[1])
        self.peaks_s = np.array(peaks_s)
        return breath
