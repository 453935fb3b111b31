"""All that the monitor can be told. The same inputs in the same order give the same messages."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotwatch.schema.messages import Checkpoint, Command, Fault
from cotwatch.schema.settings import SensorKind, Settings

PictureType = Literal["I", "P", "B"]
"""How a codec stored a frame: by itself, from earlier frames, or from earlier and later ones."""


class Setup(NamedTuple):
    """What a monitor starts with."""

    bed: str
    settings: Settings
    kinds: Mapping[str, SensorKind]
    start_s: float = 0.0
    """Its time when a recording began. A replay counts from there."""
    checkpoint: Checkpoint | None = None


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


class Parts(NamedTuple):
    """A segmentation of a camera's picture, at any size. The pulse is then sought only on the body."""

    sensor: str
    head: NDArray[np.bool_]
    body: NDArray[np.bool_]


class Faults(NamedTuple):
    """All that is wrong with the box itself."""

    by_name: Mapping[str, Fault]


class Retune(NamedTuple):
    """The settings in force, but with other alarm limits, `support` or views."""

    settings: Settings


Input = Reading | Tick | Parts | Faults | Retune | Command
