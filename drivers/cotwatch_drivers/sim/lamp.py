"""The light that the camera sees by."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.sim.script import Span

_DARKNESS = 0.01


@dataclass(frozen=True, kw_only=True)
class Lamp:
    colour: tuple[float, float, float] = (1.0, 1.0, 1.0)
    """Less than 1 in all three is a dim room, and (0.05, 0.3, 1) is phototherapy."""
    infrared: bool = False
    """A night picture in grey. Skin looks as it does in red, where its pulse is weakest."""
    flicker_share: float = 0.0
    """The amplitude of its flicker."""
    flicker_per_min: float = 111.0
    off: Sequence[Span] = ()

    def rgb(self, t: float) -> NDArray[np.float32]:
        level = _DARKNESS if any(span.holds(t) for span in self.off) else 1.0
        level *= 1 + self.flicker_share * math.sin(2 * math.pi * self.flicker_per_min / 60 * t)
        return np.array(self.colour, np.float32) * np.float32(level)
