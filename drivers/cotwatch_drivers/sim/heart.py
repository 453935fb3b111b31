"""The heartbeat: its phase at each moment, and the wave of blood that it sends through the skin."""

import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.sim.script import Script

# Assumed, as shares of the rate: a slow wander, and the speeding up with each breath in.
_WANDER = 0.015
_WANDER_EVERY_S = 3.0
_SINUS_ARRHYTHMIA = 0.03
_HARMONICS = (1.0, 0.4, 0.12)  # a quick rise and a slow fall


class Heart:
    def __init__(
        self,
        script: Script,
        times_s: NDArray[np.float64],
        breath: NDArray[np.float64],
        rng: np.random.Generator,
    ) -> None:
        knots_s = np.arange(0, times_s[-1] + _WANDER_EVERY_S, _WANDER_EVERY_S)
        wander = np.interp(times_s, knots_s, rng.normal(0, _WANDER, len(knots_s)))
        per_min = np.interp(times_s, *np.transpose(script.beats_per_min))
        per_min *= 1 + wander + _SINUS_ARRHYTHMIA * (breath - 0.5)
        self._times_s = times_s
        self._beats = np.cumsum(per_min / 60) * (times_s[1] - times_s[0])
        self._swing = float(np.ptp(_wave(np.linspace(0, 1, 200))))

    def beats(self, t: float) -> float:
        """The number of beats so far, with the fraction of the present one."""
        return float(np.interp(t, self._times_s, self._beats))

    def blood(self, t: float) -> float:
        """The blood volume pulse, from -0.5 to 0.5."""
        return float(_wave(np.array([self.beats(t)]))[0]) / self._swing


def _wave(beats: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.sin(2 * np.pi * np.outer(beats, np.arange(1, len(_HARMONICS) + 1))) @ _HARMONICS)
