"""What scenes are made of. Lengths are in body lengths, and places are complex numbers."""

from typing import Literal, NamedTuple


class Part(NamedTuple):
    """A capsule: all points within `radius` of the line from `start` to `end`."""

    name: Literal["head", "jaw", "torso", "arm", "leg", "hand", "blanket", "imprint"]
    start: complex
    end: complex
    radius: float
    opacity: float = 1.0


def smoothstep(x: float) -> float:
    x = min(1.0, max(0.0, x))
    return x * x * (3 - 2 * x)
