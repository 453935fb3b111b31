"""The room's solid things: where they go in a picture, and how they are painted.

Lengths are in pixels, and places are complex numbers: column + 1j * row.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.sim.parts import Part
from cotwatch_drivers.sim.room import Place, Thing, switched_on
from cotwatch_drivers.sim.script import Span

Course = Callable[[float], float]
"""An offset in pixels at each time."""

# In body lengths of 40 cm.
_TUBE_RADIUS = 0.02
_TOY_RADIUS = 0.06
_HAND_RADIUS = 0.09
_BESIDE_GAP = 0.05
_REACH_S = 1.5
_SETTLE_S = 0.5


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Where the infant lies in one view."""

    shape: tuple[int, int]
    body: Sequence[Part]
    """The body's parts, in every pose that it comes to rest in."""
    chest: complex
    face: complex
    body_px: float
    blur_px: float

    @cached_property
    def grid(self) -> NDArray[np.complex64]:
        return (np.arange(self.shape[1]) + 1j * np.arange(self.shape[0])[:, None]).astype(np.complex64)

    @cached_property
    def clearance_px(self) -> NDArray[np.float32]:
        """From each pixel to the body; negative on it."""
        gaps = [_distance(*_along(self.grid, part.start, part.end)) - part.radius for part in self.body]
        return np.asarray(np.min(gaps, axis=0), np.float32)

    @property
    def middle(self) -> complex:
        return complex(self.shape[1] - 1, self.shape[0] - 1) / 2

    def free_place(self, margin_px: float, rng: np.random.Generator, gap_px: float | None = None) -> complex:
        """At `gap_px` from the body and near the chest, or else among the farthest from it."""
        margin = max(1, round(margin_px))
        inner = np.s_[margin:-margin, margin:-margin]
        places, clearance_px = self.grid[inner].ravel(), self.clearance_px[inner].ravel()
        if gap_px is None:
            cost = -clearance_px
        else:
            cost = np.abs(clearance_px - gap_px) + 0.05 * np.abs(places - self.chest)
        return complex(rng.choice(places[cost <= np.quantile(cost, 0.02)]))

    def free_corner(self) -> complex:
        corners = np.ix_([0, -1], [0, -1])
        return complex(self.grid[corners].flat[self.clearance_px[corners].argmax()])

    def away_from_body(self, place: complex) -> complex:
        rows, columns = np.array(np.gradient(self.clearance_px))
        at = round(place.imag), round(place.real)
        return cmath.rect(1, math.atan2(rows[at], columns[at]))


class Prop:
    """A capsule that moves. Only the pixels that it can reach are ever computed."""

    def __init__(
        self,
        layout: Layout,
        capsule: tuple[complex, complex, float],
        colour: Sequence[float],
        course: Course,
        reach_px: float,
        *,
        direction: complex = 1j,
        pinned: bool = False,
        pattern: Sequence[float] = (0.0,),
        opacity: float = 1.0,
    ) -> None:
        """`direction` is 1j across the capsule and 1 along it. A `pinned` one bows, and its ends stay.

        `pattern` is the depth of its folds or stripes, in the unit of `colour`.
        """
        start, end, self._radius_px = capsule
        local, self._length_px = _along(layout.grid, start, end)
        bow = np.sin(np.pi * np.clip(local.real / self._length_px, 0, 1)) if pinned else np.ones(layout.shape)
        near = _distance(local, self._length_px) < self._radius_px + layout.blur_px + reach_px
        self._pixels = np.flatnonzero(near)
        self._local = local[near]
        self._mobility = (direction * bow[near]).astype(np.complex64)
        self._colour = np.array(colour, np.float32)[:, None]
        self._pattern = np.array(pattern, np.float32)[:, None]
        self._radians_per_px = math.tau / max(0.09 * layout.body_px, 3 * layout.blur_px)
        self._course, self._blur_px, self._opacity = course, layout.blur_px, opacity

    def paint(self, picture: NDArray[np.float32], t: float) -> None:
        """Onto a contiguous picture of channels × height × width."""
        local = self._local - self._mobility * self._course(t)
        distance_px = _distance(local, self._length_px)
        # Both edges are blurred, so that a thing thinner than the blur grows faint and no wider.
        cover = _edge((self._radius_px - distance_px) / self._blur_px)
        cover -= _edge((-self._radius_px - distance_px) / self._blur_px)
        phase = local * self._radians_per_px
        colour = self._colour + self._pattern * np.sin(0.8 * phase.real + np.sin(0.6 * phase.imag))
        for plane, level in zip(picture.reshape(len(picture), -1), colour, strict=True):
            under = plane[self._pixels]
            plane[self._pixels] = under + self._opacity * cover * (level - under)


def thing_capsule(
    layout: Layout, thing: Thing, reach_px: float, rng: np.random.Generator
) -> tuple[complex, complex, float]:
    radius_px = layout.body_px * (_TUBE_RADIUS if thing.kind == "tube" else _TOY_RADIUS)
    if thing.place in ("reaching", "across"):
        return (*_over_body(layout, thing.kind == "tube", thing.place, rng), radius_px)
    gap_px = radius_px + reach_px + _BESIDE_GAP * layout.body_px if thing.place == "beside" else None
    middle = layout.free_place(radius_px + 1, rng, gap_px)
    if thing.kind == "toy":
        return middle, middle + cmath.rect(0.1, rng.uniform(0, math.tau)), radius_px
    # Of 12 random orientations, take the one that keeps the tube farthest from the body.
    halves = 0.25 * layout.body_px * np.exp(1j * rng.uniform(0, np.pi, 12))
    places = middle + halves[:, None] * np.linspace(-1, 1, 15)
    rows = np.clip(np.rint(places.imag), 0, layout.shape[0] - 1).astype(int)
    columns = np.clip(np.rint(places.real), 0, layout.shape[1] - 1).astype(int)
    half = complex(halves[layout.clearance_px[rows, columns].min(axis=1).argmax()])
    return middle - half, middle + half, radius_px


def _over_body(layout: Layout, long: bool, place: Place, rng: np.random.Generator) -> tuple[complex, complex]:
    target = layout.face if place == "reaching" else layout.chest
    aside = cmath.rect(
        1, cmath.phase(layout.face - layout.chest) + rng.choice([-1, 1]) * rng.uniform(0.8, 1.8)
    )
    if not long:
        return target, target + 0.1 * aside
    half = 0.6 * layout.body_px * aside
    return (target if place == "reaching" else target - half), target + half


def adult_capsule(layout: Layout, rng: np.random.Generator) -> tuple[complex, complex, float]:
    """An adult's chest, mostly out of view. It points at the infant, and moves along that axis."""
    place = layout.free_place(1, rng)
    outward = layout.away_from_body(place)
    clearance_px = float(layout.clearance_px[round(place.imag), round(place.real)])
    radius_px = 0.4 * layout.body_px
    start = place + outward * (radius_px - min(0.2 * layout.body_px, 0.5 * clearance_px))
    return start, start + outward * layout.body_px, radius_px


def resting_hand(
    layout: Layout, spans: Sequence[Span], colour: Sequence[float], rng: np.random.Generator
) -> Prop:
    corner = layout.free_corner()
    inward = cmath.rect(1, cmath.phase(layout.middle - corner))
    radius_px = _HAND_RADIUS * layout.body_px
    clearance_px = float(layout.clearance_px[round(corner.imag), round(corner.real)])
    depth_px = min(0.3 * layout.body_px, max(0.0, 0.7 * clearance_px - radius_px))
    travel_px = depth_px + 3 * radius_px + layout.blur_px
    # No hand lies quite still: this one settles by a few millimetres now and then.
    settles_every_s, settle_px = rng.uniform(5, 20), rng.uniform(0.002, 0.012) * layout.body_px

    def course(t: float) -> float:
        reach = max(span.share(t, _REACH_S) for span in spans)
        return (1 - reach) * travel_px + settle_px * switched_on(t, 2 * settles_every_s, _SETTLE_S)

    tip = corner + inward * depth_px
    return Prop(layout, (tip, tip - inward * layout.body_px, radius_px), colour, course, 0.0, direction=1)


def _along(grid: NDArray[Any], start: complex, end: complex) -> tuple[NDArray[Any], float]:
    """The grid turned so that the line runs from 0 along the real axis, and the line's length."""
    length_px = float(abs(end - start))
    return (grid - complex(start)) * complex(length_px / (end - start)), length_px


def _distance(local: NDArray[Any], length_px: float) -> NDArray[np.float32]:
    return np.asarray(np.abs(local - np.clip(local.real, 0, length_px)))


def _edge(x: NDArray[Any]) -> NDArray[np.float32]:
    x = np.clip(x + 0.5, 0, 1)
    return np.asarray(x * x * (3 - 2 * x))
