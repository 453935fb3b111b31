"""Locks a webcam's exposure, white balance and focus, and judges by the picture whether they hold still.

A webcam's frames carry no metadata, and it may not report the exposure that it chose for itself.
"""

import math
from collections import Counter, deque
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.camera.exposure import BLACK_LEVEL, SETTLE_S, LightWatch
from cotwatch_drivers.v4l2 import abi
from cotwatch_drivers.v4l2.abi import Control
from cotwatch_drivers.v4l2.device import Device

# None of these has been tried on a real webcam.
_TAKES_EFFECT_S = 0.6  # for a new exposure to show
_SAME_LEVEL_RATIO = 1.25  # between the locked picture and the automatic one
_MOST_CORRECTIONS = 4
_GAMMA = 2.2  # of sRGB, roughly: exposure goes with this power of the picture's level
_GAIN_STEP = 0.05  # within `_GAIN_STEP_S`. The analysis cancels smaller changes, as it does a lamp's
_GAIN_STEP_S = 1.0
_WHOLE_PICTURE_SHARE = 0.75  # of the cells; a shadow or a limb changes fewer
_CELLS = (6, 8)

_SWITCHES = (Control.AUTO_GAIN, Control.AUTO_WHITE_BALANCE)


class GainWatch:
    """Notices the whole picture growing brighter or darker, as when automatic exposure hunts."""

    def __init__(self) -> None:
        self._past: deque[tuple[float, NDArray[Any]]] = deque()

    def is_steady(self, t: float, pixels: NDArray[Any]) -> bool:
        rows, columns = (side // cells for side, cells in zip(pixels.shape, _CELLS, strict=False))
        green = pixels[: rows * _CELLS[0], : columns * _CELLS[1], 1]
        logs = np.log(green.reshape(_CELLS[0], rows, _CELLS[1], columns).mean(axis=(1, 3)) + BLACK_LEVEL)
        self._past.append((t, logs))
        while self._past[0][0] < t - _GAIN_STEP_S:
            self._past.popleft()
        change = logs - self._past[0][1]
        return bool(max(np.mean(change > _GAIN_STEP), np.mean(change < -_GAIN_STEP)) < _WHOLE_PICTURE_SHARE)


class _State(Enum):
    SETTLING = auto()
    """The automatic controls are finding their level."""
    MATCHING = auto()
    """They are off, and the exposure is corrected until the picture is as bright as it was."""
    HOLDING = auto()
    """What can be locked is locked, until the room's light changes."""


class WebcamLock:
    def __init__(self, device: Device, frames_per_s: float, mains_hz: int, errors: Counter[str]) -> None:
        self._device = device
        self._errors = errors
        self._longest = math.floor(1 / frames_per_s / abi.EXPOSURE_UNIT_S)
        self._found = {control: device.get(control) for control in Control}
        self._state, self._changed_at = _State.SETTLING, math.nan
        self._level, self._corrections = 0.0, 0
        self._light = LightWatch()
        device.set(Control.MAINS_FILTER, abi.MAINS_FILTERS[mains_hz])
        device.set(Control.VARIABLE_FRAME_RATE, 0)  # or the rate halves in dim light
        self._automate()  # a reader that was killed has left its lock behind

    def update(self, t: float, colour: NDArray[Any]) -> bool:
        """Takes a frame's mean colour. True unless the controls are being changed."""
        self._changed_at = t if math.isnan(self._changed_at) else self._changed_at
        level = float(colour[1]) + BLACK_LEVEL
        if self._state is _State.SETTLING and t - self._changed_at >= SETTLE_S:
            self._level, self._corrections = level, 0
            self._enter(t, self._lock(), colour)
        elif self._state is _State.MATCHING and t - self._changed_at >= _TAKES_EFFECT_S:
            self._enter(t, self._match(self._level / level), colour)
        elif self._state is _State.HOLDING and self._light.has_changed(t, colour):
            self._automate()
            self._enter(t, _State.SETTLING, colour)
        return self._state is _State.HOLDING

    def release(self) -> None:
        """Leaves the camera as it was found, for the next program."""
        self._device.set(Control.EXPOSURE_MODE, abi.MANUAL)  # in which alone it takes an exposure
        for control in sorted(Control, key=lambda control: control is Control.EXPOSURE_MODE):
            if (value := self._found[control]) is not None:
                self._device.set(control, value)

    def _enter(self, t: float, state: _State, colour: NDArray[Any]) -> None:
        self._state, self._changed_at = state, t
        self._light.begin(t, colour)

    def _automate(self) -> None:
        for control in _SWITCHES:
            self._device.set(control, 1)
        self._automate_exposure()

    def _automate_exposure(self) -> None:
        if not self._device.set(Control.EXPOSURE_MODE, abi.APERTURE_PRIORITY):
            self._device.set(Control.EXPOSURE_MODE, abi.AUTOMATIC)

    def _lock(self) -> _State:
        device = self._device
        exposure = device.get(Control.EXPOSURE)
        for control in (*_SWITCHES, Control.AUTOFOCUS):
            device.set(control, 0)
        if exposure is None or not device.set(Control.EXPOSURE_MODE, abi.MANUAL):
            return self._give_up()
        device.set(Control.EXPOSURE, min(exposure, self._longest))
        return _State.MATCHING

    def _match(self, too_dark_by: float) -> _State:
        if 1 / _SAME_LEVEL_RATIO < too_dark_by < _SAME_LEVEL_RATIO:
            return _State.HOLDING
        exposure = self._device.get(Control.EXPOSURE)
        if exposure is None or self._corrections == _MOST_CORRECTIONS:
            return self._give_up()
        self._corrections += 1
        self._device.set(Control.EXPOSURE, min(max(round(exposure * too_dark_by**_GAMMA), 1), self._longest))
        return _State.MATCHING

    def _give_up(self) -> _State:
        """A picture that adapts is better than one that is too dark or too bright to show the breath."""
        self._errors["exposure_unlocked"] += 1
        self._automate_exposure()
        return _State.HOLDING
