"""Weighs the evidence for every rate, and for no pulse at all, from one second to the next.

It is a hidden Markov model. No rate is favoured for being normal, and a jump to any other is always allowed.
"""

import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, Mask
from cotwatch.core.pulse.fourier import RATES_PER_MIN
from cotwatch.core.pulse.spectra import Spectra

_BAND_MARGIN_PER_MIN = 6.0
_USUAL_HEIGHT = 8.0  # of a pulse that can just be followed
_TAIL = 20.0  # degrees of freedom: real noise throws up more peaks than Gaussian noise would
_NEW_SHARE = 0.25  # windows overlap, so each brings only this much new evidence
# The last seconds alone are noisier, and are heard only for a pulse that was seen lately: it may be falling.
_RECENT_CHANCE, _RECENT_NEW_SHARE = 0.3, 0.8
_LATELY_S = 20  # a fall, and a whole window after it

# What a rate does in a second: it wanders, or now and then runs or jumps.
_WANDER_PER_MIN = 1.5  # at a rate of 100
_RUN_PER_MIN, _RUN_CHANCE = 20.0, 0.06
_JUMP_CHANCE = 0.01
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
    shares: Floats
    """Regions × projections: the chance that each carries it."""


class Tracker:
    def __init__(self, band_per_min: tuple[float, float]) -> None:
        self._band = np.abs(RATES_PER_MIN.clip(*band_per_min) - RATES_PER_MIN) <= _BAND_MARGIN_PER_MIN
        self._rates = RATES_PER_MIN[self._band]
        apart = np.abs(self._rates[:, None] - self._rates)
        wander = np.exp(-np.square(apart / _WANDER_PER_MIN) / 2 * 100 / self._rates)
        run = np.exp(-apart / _RUN_PER_MIN)
        self._moves = (1 - _RUN_CHANCE - _JUMP_CHANCE) * wander / wander.sum(axis=0)
        self._moves += _RUN_CHANCE * run / run.sum(axis=0) + _JUMP_CHANCE / len(apart)
        self._near = apart <= _NEAR_PER_MIN
        self._estimates: deque[tuple[float, float]] = deque(maxlen=_MOST_AVERAGED_S)
        self.forget()

    @property
    def follows(self) -> bool:
        """Whether it has given a number lately."""
        return self._missed_s < _LATELY_S

    def forget(self) -> None:
        self._chances = np.zeros(len(self._rates))
        self._missed_s = _LATELY_S
        self._estimates.clear()

    def update(self, spectra: Spectra, priors: Floats) -> Belief:
        """Call it once a second, with the prior chances of regions × projections."""
        lately = self.follows
        ratios = _ratios(spectra.heights[self._band]) * priors
        evidence = ratios.sum(axis=(1, 2)) + TINY
        news = evidence**_NEW_SHARE
        if lately:
            recent = (_ratios(spectra.recent_heights[self._band]) * priors).sum(axis=(1, 2))
            news += _RECENT_CHANCE * (recent**_RECENT_NEW_SHARE - news)
        chances = (1 - _VANISH_CHANCE) * self._moves @ self._chances
        chances += (_RETURN_CHANCE if lately else _APPEAR_CHANCE) * (1 - self._chances.sum()) / len(chances)
        self._chances = chances = chances * news / (chances @ news + 1 - chances.sum())

        near = self._near[np.argmax(self._near @ chances + chances)]
        confidence, per_min = min(1.0, float(chances[near].sum())), self._estimate(near, evidence)
        found = lately or 1 - chances.sum() < _FOUND_BELOW_DOUBT
        # Earlier seconds only help: this one must show the rate too.
        measured = found and confidence >= _LEAST_CONFIDENCE and news[near].max() > 1
        self._missed_s = 0 if measured else self._missed_s + 1
        shares = np.einsum("f,frp->rp", chances / evidence, ratios)
        return Belief(per_min if measured else None, confidence, shares)

    def _estimate(self, near: Mask, evidence: Floats) -> float:
        # Where the whole window shows the rate, it tells it more finely than the last seconds do.
        weights = (self._chances * np.maximum(evidence, 1) ** _SHARPENING)[near] + TINY**2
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
