"""The colours of heat and of the marks on a picture, the same in a terminal and in a video."""

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.dsp.arrays import TINY, Floats
from cotwatch.schema.snapshot import Mark

MARKS = {
    Mark.CHEST: ("breathing", (0, 255, 170)),
    Mark.FLOW: ("airflow", (70, 170, 255)),
    Mark.SKIN: ("skin with a pulse", (255, 60, 220)),
    Mark.OTHER: ("another rhythm", (255, 255, 0)),
}

_HEAT = np.array([(10, 10, 45), (95, 20, 115), (205, 65, 60), (250, 165, 30), (255, 245, 190)])


def heat_colours(levels: Floats, low: float, high: float, shades: int) -> NDArray[np.uint8]:
    steps, stops = np.linspace(0, 1, shades), np.linspace(0, 1, len(_HEAT))
    palette = np.transpose([np.interp(steps, stops, channel) for channel in _HEAT.T]).astype(np.uint8)
    shares = np.clip((levels - low) / (high - low + TINY), 0, 1)
    return np.asarray(palette[np.rint(shares * (shades - 1)).astype(int)])
