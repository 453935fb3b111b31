"""Notices non-nutritive sucking: bursts of one fast rhythm in one small place, with rests between them.

Lorato (2021, chapter 7) proposes it as a sign of development. Its bursts have 6-12 sucks at about 2 Hz
(doi:10.1371/journal.pone.0235741). Slower sucking cannot be told from a limb, and is not reported.
"""

import math
from collections import deque

import numpy as np

from cotwatch.core.breathing.window import Window
from cotwatch.core.dsp.arrays import Floats, Mask, energy, quantile
from cotwatch.core.dsp.spectrum import band_basis, detrend

WINDOW_S = 2.0
_BAND_HZ = (1.5, 2.5)
_NOISE_TIMES = 8.0  # the median cell's power
_LEAST_PURITY = 0.7  # of a cell's variance, in the band. A limb's edge crosses it in one step
_REST_SHARE = 0.25  # of a burst's power; the heartbeat is in the band too, but never rests
_FEWEST_CELLS, _LARGEST_SHARE = 2, 0.02
_CYCLE_S = 13  # from one burst's start to the next


class Sucking:
    def __init__(self) -> None:
        self.since = self.seen_at = -math.inf
        """The start of the latest run of bursts, and when its second or a later one last showed."""
        self._powers: deque[Floats] = deque(maxlen=_CYCLE_S)
        self._cells: Mask | None = None
        self._burst_at = -math.inf
        self._rested = self._repeats = False

    def review(self, window: Window, breath: Floats, reach: Mask) -> None:
        """Call it once a second. `breath` is the chest's waveform, and `reach` where the mouth can be."""
        t, (power, purity) = float(window.times_s[-1]), _in_band(window, breath)
        self._powers.append(power)
        strong = reach & (power > _NOISE_TIMES * quantile(power, 0.5))
        burst = strong & (purity > _LEAST_PURITY) & (np.min(self._powers, axis=0) < _REST_SHARE * power)
        count = np.count_nonzero(burst)
        if count < _FEWEST_CELLS or count > _LARGEST_SHARE * burst.size:
            if self._cells is not None:
                peak = max(float(each[self._cells].sum()) for each in self._powers)
                self._rested |= float(power[self._cells].sum()) < _REST_SHARE * peak
            return
        in_place = self._cells is not None and np.count_nonzero(burst & self._cells) >= count / 3
        if not in_place or t - self._burst_at > _CYCLE_S:
            self.since, self._repeats = t - WINDOW_S, False
        else:
            self._repeats |= self._rested
        self._cells, self._burst_at, self._rested = burst, t, False
        if self._repeats:
            self.seen_at = t


def _in_band(window: Window, breath: Floats) -> tuple[Floats, Floats]:
    """Each cell's power in the band, and its share of the cell's variance. The breath is taken out first."""
    own = np.linalg.qr(detrend(breath)[:, None])[0].astype(np.float32)
    changes = detrend(window.fields - window.fields[0]).astype(np.float32)
    changes -= own @ (own.T @ changes)
    power, total = (
        energy(each).reshape(-1, len(window.calibration.watched)).sum(axis=0)
        for each in (band_basis(window.times_s, *_BAND_HZ) @ changes, changes)
    )
    return power, power / np.maximum(total, np.finfo(np.float32).tiny)
