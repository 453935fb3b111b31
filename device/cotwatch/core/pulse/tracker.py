"""Weighs the evidence for every rate, and for no pulse at all, from one second to the next.

It is a hidden Markov model, whose states are no pulse, and a steady or a falling one at each rate. No rate is
favoured for being normal, and a jump to any other is always allowed.
"""

import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, Mask
from cotwatch.core.pulse.fourier import RATES_PER_MIN
from cotwatch.core.pulse.spectra import Spectra

BAND_MARGIN_PER_MIN = 6.0  # a pulse is followed this far outside its band
_USUAL_HEIGHT = 8.0  # of a pulse that can just be followed
_TAIL = 20.0  # degrees of freedom: real noise throws up more peaks than Gaussian noise would
_NEW_SHARE = 0.25  # windows overlap, so each brings only this much new evidence
# The last seconds alone are noisier, and count only for a pulse that was seen lately: it may be falling.
_RECENT_CHANCE, _RECENT_NEW_SHARE = 0.3, 0.8
_LATELY_S = 25  # a slow fall, and a whole window after it

# What a rate does in a second: it wanders, or now and then runs or jumps.
_WANDER_PER_MIN = 1.5  # at a rate of 100
_RUN_PER_MIN, _RUN_CHANCE = 20.0, 0.06
_JUMP_CHANCE = 0.01
# A fall goes on for some seconds, so it is a state of its own, in which faint evidence adds up along its
# course. Its pace is assumed, and was tried only on the simulator.
_FALL_CHANCE, _SETTLE_CHANCE = 0.01, 0.15
_FALL_PER_MIN, _FALL_SPREAD_PER_MIN = 8.0, 4.0
_FALL_NEW_SHARE = 0.6
_FALLEN_SHARE = 0.15  # more than a pulse wanders in that time
_APPEAR_CHANCE, _VANISH_CHANCE, _RETURN_CHANCE = 0.01, 0.02, 0.15

# A first number needs far more proof than the next. Two hours of noise never took the doubt below 0.15.
_FOUND_BELOW_DOUBT = 0.05
_LEAST_CONFIDENCE = 0.7
_NEAR_PER_MIN = 6.0

# A weak pulse is averaged over more seconds, until their log evidence adds up. A real change is passed on.
_ENOUGH_EVIDENCE = 40.0
_MOST_AVERAGED_S = 8
_SAME_RATE_PER_MIN = 12.0
_SHARPENING = 0.3


class Belief(NamedTuple):
    per_min: float | None
    confidence: float
    """That there is a pulse, and that it is within a few beats of this rate."""
    falling: bool
    """Whether it is clearly slower than a number that was given lately, whatever its rate."""
    shares: Floats
    """Regions × projections: the chance that each carries it."""


class Tracker:
    def __init__(self, band_per_min: tuple[float, float]) -> None:
        self._band = np.abs(RATES_PER_MIN.clip(*band_per_min) - RATES_PER_MIN) <= BAND_MARGIN_PER_MIN
        self._rates = RATES_PER_MIN[self._band]
        drops = self._rates - self._rates[:, None]
        wander = np.exp(-np.square(drops / _WANDER_PER_MIN) / 2 * 100 / self._rates)
        run = np.exp(-np.abs(drops) / _RUN_PER_MIN)
        fall = np.exp(-np.square((drops - _FALL_PER_MIN) / _FALL_SPREAD_PER_MIN) / 2)
        self._moves = (1 - _RUN_CHANCE - _JUMP_CHANCE) * wander / wander.sum(axis=0)
        self._moves += _RUN_CHANCE * run / run.sum(axis=0) + _JUMP_CHANCE / len(drops)
        self._falls = fall / fall.sum(axis=0)
        self._near = np.abs(drops) <= _NEAR_PER_MIN
        self._estimates: deque[tuple[float, float]] = deque(maxlen=_MOST_AVERAGED_S)
        self._numbers: deque[float] = deque(maxlen=_LATELY_S)  # one for each second, with 0 for none
        self._steady = self._falling = np.zeros(len(self._rates))

    @property
    def follows(self) -> bool:
        """Whether it has given a number lately."""
        return any(self._numbers)

    def skip(self) -> None:
        """For a second without spectra. Past numbers are kept, or a short gap would hide a fall."""
        self._steady = self._falling = np.zeros(len(self._rates))
        self._estimates.clear()
        self._numbers.append(0.0)

    def update(self, spectra: Spectra, priors: Floats) -> Belief:
        """Call it once a second, with the prior chances of regions × projections."""
        lately = self.follows
        ratios = _ratios(spectra.heights[self._band]) * priors
        evidence = ratios.sum(axis=(1, 2)) + TINY
        news, fall_news = evidence**_NEW_SHARE, np.zeros_like(evidence)
        if lately:
            news += _RECENT_CHANCE * (
                self._evidence(spectra.recent_heights, priors) ** _RECENT_NEW_SHARE - news
            )
            fall_news = self._evidence(spectra.falling_heights, priors) ** _FALL_NEW_SHARE
        steady, falling = self._predict()
        absent = 1 - steady.sum() - falling.sum()
        total = steady @ news + falling @ fall_news + absent
        self._steady, self._falling = steady * news / total, falling * fall_news / total

        chances, falls = self._steady + self._falling, bool(self._falling.sum() > 0.5)
        near = self._near[np.argmax(self._near @ chances + chances)]
        # A fall that may have just begun does not yet change the rate of the last seconds.
        confidence = min(1.0, float(chances[near].sum() + (0 if falls else self._falling[~near].sum())))
        if falls:
            self._estimates.clear()
        per_min = self._estimate(chances, near, evidence)
        found = lately or 1 - chances.sum() < _FOUND_BELOW_DOUBT
        # Earlier seconds only help: this one must show the rate too.
        measured = (
            found and confidence >= _LEAST_CONFIDENCE and (fall_news if falls else news)[near].max() > 1
        )
        shares = np.einsum("f,frp->rp", chances / evidence, ratios)
        slower = chances[self._rates < (1 - _FALLEN_SHARE) * max(self._numbers, default=0)].sum()
        self._numbers.append(per_min * measured)
        return Belief(per_min if measured else None, confidence, bool(slower >= _LEAST_CONFIDENCE), shares)

    def _predict(self) -> tuple[Floats, Floats]:
        """The chances of each rate a second later, steady and falling. What is left is that of no pulse."""
        starting = _FALL_CHANCE * self.follows * self._steady
        settling = _SETTLE_CHANCE * self._falling
        steady = (1 - _VANISH_CHANCE) * (self._moves @ (self._steady - starting + settling))
        falling = (1 - _VANISH_CHANCE) * (self._falls @ (self._falling + starting - settling))
        absent = 1 - self._steady.sum() - self._falling.sum()
        return steady + (_RETURN_CHANCE if self.follows else _APPEAR_CHANCE) * absent / len(steady), falling

    def _evidence(self, heights: Floats, priors: Floats) -> Floats:
        return np.asarray(_ratios(heights[self._band]).reshape(len(self._rates), -1) @ priors.ravel())

    def _estimate(self, chances: Floats, near: Mask, evidence: Floats) -> float:
        # Where the whole window shows the rate, it tells it more finely than the last seconds do.
        weights = (chances * np.maximum(evidence, 1) ** _SHARPENING)[near] + TINY**2
        latest = float(weights @ self._rates[near] / weights.sum())
        self._estimates.appendleft((latest, max(0.0, math.log(evidence[near].max()))))
        alike, gathered = [], 0.0
        for per_min, log_evidence in self._estimates:
            if gathered >= _ENOUGH_EVIDENCE or abs(per_min - latest) > _SAME_RATE_PER_MIN:
                break
            alike.append(per_min)
            gathered += log_evidence
        return statistics.fmean(alike)


def _ratios(heights: Floats) -> Floats:
    """How much likelier each height is with a pulse there than without."""
    scaled = heights.astype(np.float64) / _TAIL
    return np.asarray(
        ((1 + scaled) / (1 + scaled / (1 + _USUAL_HEIGHT))) ** (_TAIL + 1) / (1 + _USUAL_HEIGHT)
    )
