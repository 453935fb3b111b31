"""Measures the shift of the whole picture, as from a swaying mount, so that it can be taken out.

A least-squares shift would follow the chest or a swinging toy. So the fit is robust: signals with large
residuals are down-weighted, and the shift is applied only if most parts of the picture move as it predicts.
"""

import math
from collections import deque
from functools import lru_cache

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, Indices, Mask, energy, largest, quantile
from cotwatch.core.scene.scene import Calibration, Shape

_MOST_VOTERS = 300
_LEAST_SLOPE_SIGMAS = 3.0  # a fainter slope is largely noise, and biases the shift low
_BOLD_SHARE = 0.75  # weights are capped at this quantile, or a few bold edges would dominate the fit
_KEPT_CHANGES = 18  # about six seconds
_ROUNDS = 3
_RESPONSE_ERROR = 0.2  # the relative error of a signal as predicted from a three-pixel gradient
_PARTS = 6  # on each side of the grid of parts that must agree
# Tolerances on a part's motion over the predicted one. A real torso that fills the picture is off by 0.37.
_GAIN_TOLERANCE, _NOISY_GAIN_TOLERANCE = 0.3, 0.55
_AGREEING_SHARE = 0.75
_STILL_AGREEING_SHARE = 0.55  # once stabilising; a sway that leaks through briefly looks like a breath
_AGREEING_REVIEWS = 2  # in a row, before stabilising: the end of a squirm also moves the picture as one
_LEAST_BREADTH = 0.05  # of the detail. A simulated tube or toy has up to 0.04, and so has a distant infant
_LEAST_POWER = 12.0  # the shift's energy over one signal's noise energy. Noise alone gives 3
_LARGEST_PX = 1.5  # in half a second. More is a knock or the infant's own movement


class Stabiliser:
    def __init__(self, shape: Shape, size: int) -> None:
        """`size` is the number of signals."""
        self.shows_infant = False
        """Whether a breath has been proven in this picture. Until then, a lone narrow thing may be a tube."""
        self._shape = shape
        self._parts = _parts(shape, size)
        self._changes: deque[Floats] = deque(maxlen=_KEPT_CHANGES)
        self._voters = np.empty(0, np.intp)
        self._votes: Floats = np.empty(0, np.float32)
        self._agreeing_reviews = 0

    @property
    def is_on(self) -> bool:
        """Whether the mount sways."""
        return self._agreeing_reviews >= _AGREEING_REVIEWS

    def note(self, change: Floats) -> None:
        """Stores a change from which the shift has not been removed. Call it a few times a second."""
        self._changes.append(change)

    def learn(self, shift_response: Floats, noise: float) -> None:
        self._voters = voters = _voters(energy(shift_response[:2]), noise, self._shape)
        broad = len(voters) > 1 and (self.shows_infant or _breadth(voters, self._shape) >= _LEAST_BREADTH)
        if not (broad and self._changes):
            self._agreeing_reviews = 0
            return
        response = shift_response.take(voters, axis=1)
        changes = np.array([each[voters] for each in self._changes])
        # A squirm's few large changes must not outweigh the calm after it.
        sizes = np.sqrt(energy(changes.T)) + TINY
        scales = np.minimum(1, quantile(sizes, 0.5) / sizes)[:, None]
        floor = len(changes) * noise**2 + TINY
        self._votes = _robust_votes(response, changes * scales, floor)
        shifts = changes @ _weighted_inverse(response, self._votes).T
        if (is_jolt := np.abs(shifts).max(axis=1) > _LARGEST_PX).any():
            for _ in range(np.flatnonzero(is_jolt)[-1] + 1):
                self._changes.popleft()
            return
        share = self._agreeing_share(changes * scales, shifts * scales @ response, floor)
        agrees = share > (_STILL_AGREEING_SHARE if self.is_on else _AGREEING_SHARE)
        self._agreeing_reviews = self._agreeing_reviews + 1 if agrees else 0

    def split(self, change: Floats, shift_response: Floats) -> tuple[Floats, Floats]:
        """What is left of a change, and the shift that was taken out of it."""
        voters = self._voters
        shift = _weighted_inverse(shift_response.take(voters, axis=1), self._votes) @ change[voters]
        return change - shift @ shift_response, shift

    def _agreeing_share(self, changes: Floats, predicted: Floats, floor: float) -> float:
        """The gradient-weighted share of parts that fit the shift. `floor` is one signal's noise energy."""
        parts, powers = self._parts[self._voters], energy(predicted)
        if powers.sum() < _LEAST_POWER * floor:
            return 0.0
        expected = np.bincount(parts, powers) + TINY
        gains = np.bincount(parts, np.einsum("ij,ij->j", changes, predicted)) / expected
        tolerances = np.minimum(
            _GAIN_TOLERANCE + np.sqrt(floor / len(changes) / expected), _NOISY_GAIN_TOLERANCE
        )
        weights = np.bincount(parts, np.sqrt(np.minimum(powers, quantile(powers, _BOLD_SHARE))))
        return float(weights @ (np.abs(gains - 1) < tolerances) / (weights.sum() + TINY))


def rigid_share(change: Floats, noise: float, calibration: Calibration) -> float:
    """The share of a change's energy, less its `noise`, that one shift of the whole picture explains."""
    response = calibration.shift_response
    voters = _voters(details := energy(response[:2]), calibration.noise, calibration.shape)
    if not len(voters):
        return 0.0
    leverage = np.minimum(1, quantile(details[voters], _BOLD_SHARE) / (details + TINY))
    fitted = _weighted_inverse(response[:, voters], leverage[voters]) @ change[voters] @ response
    explained = float(np.square(fitted[voters]) @ leverage[voters])
    stray = np.minimum(np.square(change - fitted), np.square(change))  # flat cells need not show the shift
    stray[voters] = np.square(change - fitted)[voters]
    # Only residuals well above the noise count as unexplained.
    return explained / (explained + float(stray * (stray > (2 * noise) ** 2) @ leverage) + TINY)


@lru_cache(maxsize=8)
def _parts(shape: Shape, size: int) -> Indices:
    """Each signal's part of the picture."""
    rows, columns = np.divmod(np.arange(size) % (shape[0] * shape[1]), shape[1])
    return np.asarray(rows * _PARTS // shape[0] * _PARTS + columns * _PARTS // shape[1])


def _voters(details: Floats, noise: float, shape: Shape) -> Indices:
    """The signals with the most detail, but for those that may be a burnt-in clock's or caption's.

    That stays put while the scene sways. It lies along the top or the bottom, and is bolder than the scene.
    """
    voters = largest(details * (details > (_LEAST_SLOPE_SIGMAS * noise) ** 2), _MOST_VOTERS)
    parts = _parts(shape, len(details))[voters]
    inner: Mask = (parts >= _PARTS) & (parts < _PARTS**2 - _PARTS)
    if not inner.any():
        return voters
    faint: Mask = details[voters] <= quantile(details[voters[inner]], _BOLD_SHARE)
    return voters[inner | faint]


def _breadth(signals: Indices, shape: Shape) -> float:
    """The standard deviation of their places along its shortest axis, as a share of the picture's width."""
    places = np.array(np.divmod(signals % (shape[0] * shape[1]), shape[1]))
    return math.sqrt(max(np.linalg.eigvalsh(np.cov(places))[0], 0)) / max(shape)


def _robust_votes(response: Floats, changes: Floats, floor: float) -> Floats:
    """Each signal's weight in the fit of a shift, by iteratively reweighted least squares."""
    details = energy(response[:2])
    leverage = np.minimum(1, quantile(details, _BOLD_SHARE) / details)
    # Start with low weights on the signals that change most, which include all independent motion.
    votes: Floats = leverage * _votes(energy(changes) / details)
    for _ in range(_ROUNDS - 1):
        predicted = changes @ _weighted_inverse(response, votes).T @ response
        misfits = energy(changes - predicted) / (floor + _RESPONSE_ERROR**2 * energy(predicted))
        votes = leverage * _votes(misfits)
    return votes


def _votes(misfits: Floats) -> Floats:
    """Geman and McClure's weights."""
    usual = quantile(misfits, 0.5) + TINY
    return np.square(usual / (usual + misfits))


def _weighted_inverse(response: Floats, votes: Floats) -> Floats:
    weighted = response * votes
    information = (weighted @ response.T).astype(np.float64)
    damped = information + (TINY + 1e-4 * information.trace()) * np.eye(3)  # stripes constrain only one axis
    return np.asarray(np.linalg.inv(damped) @ weighted, np.float32)
