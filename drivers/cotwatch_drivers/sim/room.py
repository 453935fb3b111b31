"""All that a sensor sees besides the infant: things that move, the light, and camera artefacts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cotwatch_drivers.sim.parts import smoothstep
from cotwatch_drivers.sim.script import Span

ALWAYS = Span(-1e6, 2e6)

Place = Literal["off_bed", "beside", "reaching", "across"]
"""Far from the body, close to it, up to the face, or over the chest."""

_EASE_S = 1.0


@dataclass(frozen=True)
class Sway:
    """A movement to and fro."""

    per_min: float
    size_px: float
    """Peak to peak, in the sensor's own pixels."""
    unevenness: float = 0.0
    """Relative standard deviation of each swing's length and size: 0 for a machine, 0.1-0.3 in a draught."""
    during: Span = ALWAYS

    def __post_init__(self) -> None:
        if self.per_min <= 0 or self.size_px < 0 or self.unevenness < 0:
            raise ValueError("per_min must be positive, and size_px and unevenness not negative")

    def course(self, duration_s: float, rng: np.random.Generator) -> Callable[[float], float]:
        """The offset in pixels at each time."""
        count = math.ceil(2 * duration_s * self.per_min / 60) + 8
        lengths_s = 60 / self.per_min * rng.lognormal(0, self.unevenness, count)
        ends_s = np.cumsum(lengths_s) - lengths_s[0] - rng.uniform(0, lengths_s[1])
        swings = np.arange(count, dtype=np.float64)
        sizes_px = self.size_px * rng.lognormal(0, self.unevenness, count)

        def offset_px(t: float) -> float:
            turns, size_px = float(np.interp(t, ends_s, swings)), float(np.interp(t, ends_s, sizes_px))
            return self.during.share(t, _EASE_S) * size_px / 2 * math.sin(math.tau * turns)

        return offset_px


@dataclass(frozen=True)
class Thing:
    """A tube is as warm as skin, and a toy is cooler than the bed. Either is in view before it sways."""

    kind: Literal["tube", "toy"]
    sway: Sway
    place: Place = "off_bed"


@dataclass(frozen=True)
class Codec:
    """H.264 as a network camera sends it. It needs PyAV."""

    kbit_per_s: float = 100.0
    key_frame_s: float = 2.0


@dataclass(frozen=True, kw_only=True)
class Room:
    """The seed places each thing. Thermal views show only the first four fields."""

    things: Sequence[Thing] = ()
    adult: Sway | None = None
    """A chest that breathes at the picture's edge."""
    resting_hands: Sequence[Span] = ()
    """A hand comes in, and rests in the corner farthest from the infant."""
    mount: Sway | None = None
    """The sway of the sensor's mount, which shifts the whole picture."""

    thread: Sway | None = None
    """A spider's thread before the lens, bright and out of focus."""
    shadow: Sway | None = None
    """A curtain's shadow, whose edge lies over the infant."""
    passing_shadows: Sequence[Span] = ()
    daylight_share: float = 0.0
    """How far clouds change the light, as a standard deviation."""
    blinks_per_min: float = 0.0
    """A coloured lamp on one side."""
    blink_colour: tuple[float, float, float] | None = None
    """Its red, green and blue, from 0 to 1. Without it, the seed decides."""

    hunting: Sequence[Span] = ()
    """The gain steps by 25% every 2 s, and the highlights clip."""
    flapping: Sequence[Span] = ()
    """Day and night mode swap every 2 s."""
    frozen: Sequence[Span] = ()
    """The picture repeats, under the clock if there is one."""
    clock: bool = False
    codec: Codec | None = None


def switched_on(t: float, period_s: float, ease_s: float) -> float:
    """1 in the second half of each period and 0 in the first. `ease_s` is the length of each change."""
    phase_s = (t - period_s / 2) % period_s
    return smoothstep(phase_s / ease_s) - smoothstep((phase_s - period_s / 2) / ease_s)
