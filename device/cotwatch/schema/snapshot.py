"""What the monitor makes of one sensor, for a person who aims it."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotwatch.schema.messages import Rate, Samples
from cotwatch.schema.settings import Rectangle

Marks = NDArray[np.uint8]


class Mark(IntEnum):
    """What a pixel is used for."""

    NONE = 0
    CHEST = 1
    FLOW = 2
    SKIN = 3
    OTHER = 4
    """A rhythm that is not known to be the infant's."""


class OtherRhythm(NamedTuple):
    """Something else that moves to and fro in the picture."""

    rectangle: Rectangle
    """Around all of it, fit for `exclude`."""
    per_min: float
    why: str
    """Why it does not count as breathing, or why it is watched as if it were."""
    competing: bool
    """Whether it cannot be told from the infant's breath, so that its end would be a pause."""
    overlaps: bool
    """Whether excluding the rectangle would also hide much of the breathing."""


class Snapshot(NamedTuple):
    marks: Marks
    """They cover the whole picture, at a size of their own."""
    rr: Rate
    hr: Rate | None
    """None unless it is a camera."""
    lacks_flow: bool
    """Whether it could show airflow, and has found none."""
    waves: dict[str, Samples]
    others: tuple[OtherRhythm, ...] = ()
