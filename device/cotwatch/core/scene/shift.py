"""Measures the shift of the whole picture, as from a swaying mount, so that it can be taken out.

A least-squares shift would follow the chest or a swinging toy. So the fit is robust: signals with large
residuals are down-weighted, and the shift is applied only if most parts of the picture move as it predicts.
"""

from collections import deque

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, Indices, energy, largest, quantile
from cotwatch.core.scene.scene import Calibration, Shape

_MOST_VOTERS = 300
_LEAST_SLOPE_SIGMAS = 3.0  # a fainter slope is largely noise, and biases the shift low
_BOLD_SHARE = 0.75  # weights are capped at this quantile, or a burnt-in clock would dominate the fit
_KEPT_CHANGES = 18  # about six seconds
_ROUNDS = 3
_RESPONSE_ERROR = 0.2  # the relative error of a signal as predicted from a three-pixel gradient
_PARTS = 6  # on each side of the grid of parts that must agree
# Tolerances on a part's motion over the predicted one. A real torso that fills the picture is off by 0.37.
_GAIN_TOLERANCE, _NOISY_GAIN_TOLERANCE = 0.3, 0.55
_AGREEING_SHARE = 0.75
_STILL_AGREEING_SHARE = 0.55  # once stabilising; a sway that leaks through briefly looks like a breath
_LEAST_POWER = 12.0  # the shift's energy over one signal's noise energy. Noise alone gives 3
_LARGEST_PX = 1.5  # in half a second. More is a knock or the infant's own movement


class Stabiliser:
    def __init__(self, shape: Shape, size: int) -> None:
        """`size` is the number of signals."""
        rows, columns = np.divmod(np.arange(size) % (shape[0] * shape[1]), shape[1])
        self._parts: Indices = rows * _PARTS // shape[0] * _PARTS + columns * _PARTS // shape[1]
        self._changes: deque[Floats] = deque(maxlen=_KEPT_CHANGES)
        self._response = np.zeros((3, size), np.float32)
        self._voters = np.empty(0, np.intp)
        self._estimator: Floats | None = None  # turns the voters' change into a shift; None on a steady mount

    def note(self, change: Floats) -> None:
        """Stores a change from which the shift has not been removed. Call it a few times a second."""
        self._changes.append(change)

    def learn(self, shift_response: Floats, noise: float) -> None:
        swayed, self._response, self._estimator = self._estimator is not None, shift_response, None
        self._voters = voters = _voters(energy(shift_response[:2]), noise)
        if not (len(voters) and self._changes):
            return
        response = shift_response.take(voters, axis=1)
        changes = np.array([each[voters] for each in self._changes])
        # A squirm's few large changes must not outweigh the calm after it.
        sizes = np.sqrt(energy(changes.T)) + TINY
        scales = np.minimum(1, quantile(sizes, 0.5) / sizes)[:, None]
        floor = len(changes) * noise**2 + TINY
        estimator = _robust_inverse(response, changes * scales, floor)
        shifts = changes @ estimator.T
        if (is_jolt := np.abs(shifts).max(axis=1) > _LARGEST_PX).any():
            for _ in range(np.flatnonzero(is_jolt)[-1] + 1):
                self._changes.popleft()
            self._estimator = estimator if swayed else None
            return
        share = self._agreeing_share(changes * scales, shifts * scales @ response, floor)
        self._estimator = (
            estimator if share > (_STILL_AGREEING_SHARE if swayed else _AGREEING_SHARE) else None
        )

    def split(self, change: Floats) -> tuple[Floats, Floats | None]:
        """What is left of a change, and the shift that was taken out of it."""
        if self._estimator is None:
            return change, None
        shift = self._estimator @ change[self._voters]
        return change - shift @ self._response, shift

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
    voters = _voters(details := energy(response[:2]), calibration.noise)
    if not len(voters):
        return 0.0
    leverage = np.minimum(1, quantile(details[voters], _BOLD_SHARE) / (details + TINY))
    fitted = _weighted_inverse(response[:, voters], leverage[voters]) @ change[voters] @ response
    explained = float(np.square(fitted[voters]) @ leverage[voters])
    stray = np.minimum(np.square(change - fitted), np.square(change))  # flat cells need not show the shift
    stray[voters] = np.square(change - fitted)[voters]
    # Only residuals well above the noise count as unexplained.
    return explained / (explained + float(stray * (stray > (2 * noise) ** 2) @ leverage) + TINY)


def _voters(details: Floats, noise: float) -> Indices:
    return largest(details * (details > (_LEAST_SLOPE_SIGMAS * noise) ** 2), _MOST_VOTERS)


def _robust_inverse(response: Floats, changes: Floats, floor: float) -> Floats:
    """The matrix that turns a change into a shift, by iteratively reweighted least squares."""
    details = energy(response[:2])
    leverage = np.minimum(1, quantile(details, _BOLD_SHARE) / details)
    # Start with low weights on the signals that change most, which include all independent motion.
    estimator = _weighted_inverse(response, leverage * _votes(energy(changes) / details))
    for _ in range(_ROUNDS - 1):
        predicted = changes @ estimator.T @ response
        misfits = energy(changes - predicted) / (floor + _RESPONSE_ERROR**2 * energy(predicted))
        estimator = _weighted_inverse(response, leverage * _votes(misfits))
    return estimator


def _votes(misfits: Floats) -> Floats:
    """Geman and McClure's weights."""
    usual = quantile(misfits, 0.5) + TINY
    return np.square(usual / (usual + misfits))


def _weighted_inverse(response: Floats, votes: Floats) -> Floats:
    weighted = response * votes
    information = (weighted @ response.T).astype(np.float64)
    damped = information + (TINY + 1e-4 * information.trace()) * np.eye(3)  # stripes constrain only one axis
    return np.asarray(np.linalg.inv(damped) @ weighted, np.float32)
