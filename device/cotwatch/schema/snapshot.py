"""What the monitor makes of one sensor, for a person who aims it."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotwatch.schema.messages import Rate, Samples

Marks = NDArray[np.uint8]


class Mark(IntEnum):
    """What a pixel is used for."""

    NONE = 0
    CHEST = 1
    FLOW = 2
    SKIN = 3


class Snapshot(NamedTuple):
    marks: Marks
    """They cover the whole picture, at a size of their own."""
    rr: Rate
    hr: Rate | None
    """None unless it is a camera."""
    lacks_flow: bool
    """Whether it could show airflow, and has found none."""
    waves: dict[str, Samples]
