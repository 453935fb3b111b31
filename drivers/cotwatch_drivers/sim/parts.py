"""What scenes are made of. Lengths are in body lengths, and places are complex numbers."""

from typing import Literal, NamedTuple


class Part(NamedTuple):
    """A capsule: all points within `radius` of the line from `start` to `end`."""

    name: Literal["head", "jaw", "torso", "arm", "leg", "hand", "blanket", "cover", "imprint"]
    start: complex
    end: complex
    radius: float
    opacity: float = 1.0


class Plume(NamedTuple):
    """Where the breath shows: around the line from `start` to `end`."""

    start: complex
    end: complex
    width: float
    """As a share of the patch on the sheet."""
    cooling: float
    """From 0 at rest to about 1 at the top of a breath."""


def smoothstep(x: float) -> float:
    x = min(1.0, max(0.0, x))
    return x * x * (3 - 2 * x)
