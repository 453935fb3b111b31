"""Measures the shift of the whole picture, as from a swaying mount, so that it can be taken out.

Each signal has a vote that falls with its own unrest. So the still things in view decide, and neither the
chest nor a swinging toy is taken for the camera.
"""

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, largest

_MOST_SIGNALS = 600  # those with the most detail
_MEMORY = 0.85  # for each update, about three a second
_OWN_UNREST_SHARE = 0.05  # without it, a chest that once had the vote would explain itself, and keep it
_CHANCE = 8.0  # times the shift's variance from noise alone, for three directions together
_LARGEST_PX = 2.0  # in half a second. More is a knock or a body that fills the picture, and not linear


class Stabiliser:
    def __init__(self, size: int) -> None:
        self._unrest = np.zeros(size, np.float32)
        self._response = np.zeros((3, size), np.float32)
        self._voters = np.empty(0, np.intp)
        self._estimator: Floats | None = None  # turns the voters' change into a shift; None if there is none
        self._strength = 0.0

    def rebase(self, shift_response: Floats) -> None:
        self._response = shift_response
        self._voters = largest(np.abs(shift_response[0]) + np.abs(shift_response[1]), _MOST_SIGNALS)

    def learn(self, change: Floats, noise: float) -> None:
        """`change` still holds the shift. Call it after each `rebase`, and a few times a second."""
        self._estimator = None
        response = self._response.take(self._voters, axis=1)
        votes = 1 / (np.maximum(self._unrest[self._voters], noise**2) + TINY)
        weighted = response * votes
        information = (weighted @ response.T).astype(np.float64)
        estimator = (
            np.linalg.inv(information + (1 + 1e-4 * information.trace()) * np.eye(3)) @ weighted
        ).astype(np.float32)
        shift = estimator @ change[self._voters]
        unrest = np.square(change - shift @ self._response) + _OWN_UNREST_SHARE * np.square(change)
        self._unrest += (1 - _MEMORY) * (unrest - self._unrest)
        self._strength += (1 - _MEMORY) * (float(shift @ information @ shift) - self._strength)
        # On a steady mount the estimate is only noise, which would be added to the breath.
        if self._strength > _CHANCE and np.abs(shift).max() < _LARGEST_PX:
            self._estimator = estimator * np.float32(1 - (_CHANCE / self._strength) ** 2)

    def steadied(self, change: Floats) -> Floats:
        if self._estimator is None:
            return change
        return np.asarray(change - (self._estimator @ change[self._voters]) @ self._response)
