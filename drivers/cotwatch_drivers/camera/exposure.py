"""Locks a camera's exposure and white balance, and sets them afresh when the room's light has changed.

Automatic exposure moves the picture's level by far more than a pulse does. No I/O: metadata in, controls out.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

SETTLE_S = 2.0  # for the automatic controls to find their level
_CONFIRM_S = 0.5  # of unchanging metadata
_RETRY_S = 3.0
_TOLERANCE = 0.001  # a pulse changes the picture by a few thousandths
_CHANGED_RATIO = 1.6
_CHANGED_FOR_S = 5.0  # a passing shadow is shorter
_BRIGHTER_RATIO = 1.02  # allowed to reach a whole period: sensors expose in lines, so 20,000 µs reads 19,990
_BLANKING_US = 1000  # allowed for the part of a frame in which a sensor cannot expose
BLACK_LEVEL = 8.0  # of 255; keeps noise in the dark from counting as a change of light
_COLOUR_STRIDE_PX = 16

_AUTOMATIC = {"ExposureTime": 0, "AnalogueGain": 0.0, "AwbEnable": True}


def mean_colour(pixels: NDArray[Any]) -> NDArray[Any]:
    """From a sparse grid, which is enough to follow the room's light."""
    return np.asarray(pixels[::_COLOUR_STRIDE_PX, ::_COLOUR_STRIDE_PX].mean(axis=(0, 1)))


class LightWatch:
    """Notices a lasting change of the room's light, from the mean colours of a locked camera."""

    def __init__(self) -> None:
        self._colour = np.zeros(3)
        self._same_light_s = -math.inf

    def begin(self, t: float, colour: Any) -> None:
        self._colour, self._same_light_s = colour + BLACK_LEVEL, t

    def has_changed(self, t: float, colour: Any) -> bool:
        if np.abs(np.log((colour + BLACK_LEVEL) / self._colour)).max() < math.log(_CHANGED_RATIO):
            self._same_light_s = t
        return t - self._same_light_s >= _CHANGED_FOR_S


class ExposureLock:
    def __init__(self, mains_hz: int, frame_us: int, least_gain: float) -> None:
        self.steady = False
        """Whether the lock is on, and the metadata confirms it."""
        self.refusals = 0
        """How often the camera went on varying after the lock, so that the controls were sent again."""
        self._flicker_us = 1e6 / (2 * mains_hz)
        self._longest_us = frame_us - _BLANKING_US
        self._least_gain = least_gain
        self._locked: dict[str, Any] | None = None
        self._asked_s: float | None = None
        self._gains: tuple[float, ...] = ()
        self._moved_s = -math.inf
        self._light = LightWatch()

    def update(self, t: float, metadata: Mapping[str, Any], colour: Any) -> dict[str, Any] | None:
        """Takes a frame's metadata and mean colour. Returns the controls to set, if any."""
        if self._asked_s is None:
            self._asked_s = t
        gains = (metadata["ExposureTime"], metadata["AnalogueGain"], *metadata.get("ColourGains", ()))
        if len(gains) != len(self._gains) or any(
            abs(new - old) > _TOLERANCE * new for new, old in zip(gains, self._gains, strict=True)
        ):
            self._gains, self._moved_s = gains, t
        self.steady = self._locked is not None and t - max(self._moved_s, self._asked_s) >= _CONFIRM_S
        if self._locked is None:
            if t - self._asked_s < SETTLE_S:
                return None
            self._locked = self._fixed(metadata)
            self._light.begin(t, colour)
        elif self._light.has_changed(t, colour):
            self._locked, self.steady = None, False
        elif not self.steady and t - self._asked_s >= _RETRY_S:
            self.refusals += 1
        else:
            return None
        self._asked_s = t
        return self._locked or _AUTOMATIC

    def _fixed(self, metadata: Mapping[str, Any]) -> dict[str, Any]:
        """Keeps the picture's level. Whole periods cancel flicker, and more of them give less noise."""
        found_us = metadata["ExposureTime"]
        total_us = found_us * metadata["AnalogueGain"]
        longest_us = min(_BRIGHTER_RATIO * total_us / self._least_gain, self._longest_us)
        exposure_us = round(longest_us // self._flicker_us * self._flicker_us) or found_us
        controls = {
            "ExposureTime": exposure_us,
            "AnalogueGain": max(total_us / exposure_us, self._least_gain),
        }
        if "ColourGains" in metadata:  # a monochrome sensor has none
            controls |= {"AwbEnable": False, "ColourGains": tuple(metadata["ColourGains"])}
        return controls
