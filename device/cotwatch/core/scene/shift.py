"""Measures the shift of the whole picture, as from a swaying mount, so that it can be taken out.

A least-squares shift would follow the chest or a swinging toy. So signals that stray from it lose their vote,
and it counts only if most parts of the picture move by as much as it says.
"""

from collections import deque

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, Indices, energy, largest, quantile
from cotwatch.core.scene.scene import Shape

_MOST_VOTERS = 300  # those with the most detail; a fainter slope is largely noise, and biases the shift low
_KEPT_CHANGES = 18  # about six seconds
_BOLD_SHARE = 0.75
_ROUNDS = 3
_RESPONSE_ERROR = 0.2  # a slope across three pixels predicts a signal no better
_PARTS = 6  # along the picture
_GAIN_TOLERANCE = 0.3  # of a part's movement, against what the shift predicts
_AGREEING_SHARE = 0.75
_STILL_AGREEING_SHARE = 0.55  # a sway that is let in for a moment passes for a breath
_LARGEST_PX = 3.0  # in half a second. More is a knock or a body that fills the picture, and not linear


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
        """Call it a few times a second, with the shift still in."""
        self._changes.append(change)

    def learn(self, shift_response: Floats, noise: float) -> None:
        least_share = _AGREEING_SHARE if self._estimator is None else _STILL_AGREEING_SHARE
        self._response, self._estimator = shift_response, None
        self._voters = voters = largest(energy(shift_response[:2]), _MOST_VOTERS)
        if not (len(voters) and self._changes):
            return
        response, changes = (
            shift_response.take(voters, axis=1),
            np.array([each[voters] for each in self._changes]),
        )
        floor = len(changes) * noise**2 + TINY
        # At first the most restless count least, since whatever moves by itself is among them.
        details = energy(response[:2])
        leverage = capped(details) / details
        votes = _votes(energy(changes) / details)
        for _ in range(_ROUNDS):
            estimator = _weighted_inverse(response, votes * leverage)
            shifts = changes @ estimator.T
            predicted = shifts @ response
            votes = _votes(energy(changes - predicted) / (floor + _RESPONSE_ERROR**2 * energy(predicted)))
        small = quantile(np.abs(shifts).max(axis=1), 0.5) < _LARGEST_PX
        if small and self._agreeing_share(changes, predicted) > least_share:
            self._estimator = estimator

    def split(self, change: Floats) -> tuple[Floats, Floats | None]:
        """What is left of a change, and the shift that was taken out of it."""
        if self._estimator is None:
            return change, None
        shift = self._estimator @ change[self._voters]
        return change - shift @ self._response, shift

    def _agreeing_share(self, changes: Floats, predicted: Floats) -> float:
        parts = self._parts[self._voters]
        expected = np.bincount(parts, energy(predicted))
        gains = np.bincount(parts, np.einsum("ij,ij->j", changes, predicted)) / (expected + TINY)
        weights = np.bincount(parts, np.sqrt(capped(energy(predicted))))
        return float(weights @ (np.abs(gains - 1) < _GAIN_TOLERANCE) / (weights.sum() + TINY))


def capped(details: Floats) -> Floats:
    """So that one bold thing, such as a burnt-in clock, cannot outvote the rest of the picture."""
    return np.minimum(details, quantile(details, _BOLD_SHARE))


def rigid_share(change: Floats, shift_response: Floats) -> float:
    """The share of a change's energy that one shift of the whole picture explains."""
    voters = largest(details := energy(shift_response[:2]), _MOST_VOTERS)
    if not len(voters):
        return 0.0
    leverage = np.minimum(1, quantile(details[voters], _BOLD_SHARE) / (details + TINY))
    fitted = _weighted_inverse(shift_response, leverage) @ change @ shift_response
    return float(np.square(fitted) @ leverage / (np.square(change) @ leverage + TINY))


def _votes(misfits: Floats) -> Floats:
    """Geman and McClure's weights."""
    usual = quantile(misfits, 0.5) + TINY
    return np.square(usual / (usual + misfits))


def _weighted_inverse(response: Floats, votes: Floats) -> Floats:
    weighted = response * votes
    information = (weighted @ response.T).astype(np.float64)
    damped = information + (TINY + 1e-4 * information.trace()) * np.eye(3)  # stripes fix only one direction
    return np.asarray(np.linalg.solve(damped, weighted), np.float32)
