"""All that the monitor can be told. The same inputs in the same order give the same messages."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cotwatch.schema.messages import Checkpoint, Command, Fault
from cotwatch.schema.settings import SensorKind, Settings

PictureType = Literal["I", "P", "B"]
"""How a codec stored a frame: by itself, from earlier frames, or from earlier and later ones."""

# Devices send 0, 127 or 511 for "no value". A saturation of up to 1 is a fraction, and no percentage.
_SPO2_PERCENT = (1.0, 100.0)
_PULSE_PER_MIN = (1.0, 350.0)


class Setup(NamedTuple):
    """What a monitor starts with."""

    bed: str
    settings: Settings
    kinds: Mapping[str, SensorKind]
    start_s: float = 0.0
    """Its time when a recording began. A replay counts from there."""
    checkpoint: Checkpoint | None = None
    patient: int = 1


class Reading(NamedTuple):
    """One frame: height × width, with or without colours, or a waveform's single value.

    Thermal frames are floats in °C, uint16 in centikelvin or raw counts, or a video's colours.
    """

    sensor: str
    t: float
    pixels: NDArray[Any]
    steady: bool = True
    """False while a camera's exposure may move."""
    picture_type: PictureType | None = None
    """None unless a decoder said."""


class Tick(NamedTuple):
    """Time has passed, so that vitals and alarms come even when no frames do."""

    t: float


class Oximetry(NamedTuple):
    """One message of a pulse oximeter's, with the time of its arrival."""

    t: float
    spo2: float | None
    pr: float | None

    @classmethod
    def checked(cls, t: float, spo2: object, pr: object) -> Self:
        """Whatever is no possible measurement becomes None."""
        return cls(t, _within(spo2, *_SPO2_PERCENT), _within(pr, *_PULSE_PER_MIN))


def _within(value: object, over: float, most: float) -> float | None:
    return float(value) if isinstance(value, int | float) and over < value <= most else None


def extremes(readings: Sequence[Oximetry]) -> list[Oximetry]:
    """All that matters of many, in order: the lowest saturation, both ends of the pulse, and the last."""
    spo2s = [(each.spo2, -index) for index, each in enumerate(readings) if each.spo2 is not None]
    pulses = [(each.pr, -index) for index, each in enumerate(readings) if each.pr is not None]
    ranks = spo2s, pulses, [(-pulse, index) for pulse, index in pulses]
    kept = {-min(ranked)[1] for ranked in ranks if ranked} | {len(readings) - 1}
    return [each for index, each in enumerate(readings) if index in kept]


class Parts(NamedTuple):
    """A segmentation of a camera's picture, at any size. The pulse is then sought only on the body."""

    sensor: str
    head: NDArray[np.bool_]
    body: NDArray[np.bool_]


class Faults(NamedTuple):
    """All that is wrong with the box itself."""

    by_name: Mapping[str, Fault]


class Retune(NamedTuple):
    """The settings in force, but with other alarm limits."""

    settings: Settings


Input = Reading | Tick | Oximetry | Parts | Faults | Retune | Command
