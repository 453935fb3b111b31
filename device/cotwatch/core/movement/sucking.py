"""Notices non-nutritive sucking: bursts of one fast rhythm in one small place, with rests between them.

Lorato (2021, chapter 7) proposes it as a sign of development. Its bursts have 6-12 sucks at about 2 Hz
(doi:10.1371/journal.pone.0235741). Slower sucking cannot be told from a limb, and is not reported.
"""

import math
from collections import deque

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, Mask, energy, quantile
from cotwatch.core.dsp.picture import spread
from cotwatch.core.dsp.spectrum import band_basis, detrend
from cotwatch.core.scene.window import Window

WINDOW_S = 2.0
_BAND_HZ = (1.5, 2.5)
_NOISE_TIMES = 12.0  # times the median cell's power
_LEAST_PURITY = 0.7  # the band's share of all the motion's power nearby
_AROUND_SHARE = 0.06  # of the picture's width
_REST_SHARE = 0.1  # of a burst's variance. The heartbeat or a tube may be in the band too, but never rests
_FEWEST_CELLS, _LARGEST_SHARE = 2, 0.02
_CYCLE_S = 13  # from one burst's start to the next


class Sucking:
    def __init__(self) -> None:
        self.since = self.seen_at = -math.inf
        """When the latest run of bursts began, and when a burst after its first was last seen."""
        self._stirrings: deque[Floats] = deque(maxlen=_CYCLE_S)
        self._cells: Mask | None = None
        self._burst_at, self._burst_stirring = -math.inf, 0.0
        self._rested = self._repeats = False

    def review(self, window: Window, breath: Floats, reach: Mask) -> None:
        """Call it once a second. `breath` is the chest's waveform, and `reach` where the mouth can be."""
        t, identity = float(window.times_s[-1]), np.eye(len(breath))
        changes = detrend(identity).astype(np.float32) @ (window.fields - window.fields[0])
        own = detrend(breath)
        without_breath = identity - np.outer(own, own) / (own @ own + TINY)
        band = (band_basis(window.times_s, *_BAND_HZ) @ without_breath).astype(np.float32)
        power = _by_cell(band @ changes, window)
        stirring = _around(_by_cell(changes, window), window)
        self._stirrings.append(stirring)
        burst = reach & (power > _NOISE_TIMES * quantile(power, 0.5))
        if np.count_nonzero(burst) >= _FEWEST_CELLS:
            # A slower object that crosses a cell shows there at twice its rate. The cells around reveal it.
            burst &= _around(power, window) > _LEAST_PURITY * stirring
            burst &= np.min(self._stirrings, axis=0) < _REST_SHARE * stirring
        if _FEWEST_CELLS <= np.count_nonzero(burst) <= _LARGEST_SHARE * burst.size:
            self._note_burst(t, burst, float(stirring[burst].mean()))
        elif self._cells is not None:
            self._rested |= float(stirring[self._cells].mean()) < _REST_SHARE * self._burst_stirring

    def _note_burst(self, t: float, cells: Mask, stirring: float) -> None:
        if self._cells is None or not (cells & self._cells).any() or t - self._burst_at > _CYCLE_S:
            self.since, self._repeats, self._burst_stirring = t - WINDOW_S, False, 0.0
        else:
            self._repeats |= self._rested
        self._cells, self._burst_at, self._rested = cells, t, False
        self._burst_stirring = max(self._burst_stirring, stirring)
        if self._repeats:
            self.seen_at = t


def _by_cell(changes: Floats, window: Window) -> Floats:
    return np.asarray(energy(changes).reshape(-1, len(window.calibration.watched)).sum(axis=0))


def _around(powers: Floats, window: Window) -> Floats:
    """A weighted sum over each cell's surroundings, of what stands above the noise."""
    shape, above = window.calibration.shape, np.maximum(powers - quantile(powers, 0.8), 0)
    return np.asarray(spread(above.reshape(shape), np.add, round(_AROUND_SHARE * max(shape))).ravel())
