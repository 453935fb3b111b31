"""Paints the body and its bed as a noiseless picture, from a seeded viewpoint."""

import cmath
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.sim.parts import Part, Plume
from cotwatch_drivers.sim.props import Layout

Picture = NDArray[np.float32]


class Painter:
    """Paints in as many channels as a colour has values: one for heat, three for light."""

    def __init__(
        self,
        shape: tuple[int, int],
        colours: Mapping[str, Sequence[float]],
        texture: float,
        rng: np.random.Generator,
    ) -> None:
        """`colours` names "bed" and each part. `texture` is the depth of folds, in the colours' unit."""
        height, width = shape
        self._colours = {
            name: np.array(colour, np.float32)[:, None, None] for name, colour in colours.items()
        }
        self._texture = texture
        self._body_px = width * rng.uniform(0.45, 0.75)
        self._blur_px = rng.uniform(1.2, 2.6) * max(1.0, width / 100)
        self._spin = cmath.rect(self._body_px, rng.uniform(0, 2 * np.pi))
        self._centre = complex(width * rng.uniform(0.43, 0.57), height * rng.uniform(0.45, 0.55))
        self._folds = rng.normal(0, 22, 3) + 1j * rng.normal(0, 22, 3)  # radians per body length
        self._grid = (np.arange(width) + 1j * np.arange(height)[:, None]).astype(np.complex64)
        on_bed = (self._grid - self._centre) / self._spin
        self._bed = (self._colours["bed"] + self._creases(on_bed * 0.4 + 1)).astype(np.float32)

    def paint(self, parts: Sequence[Part], tints: Mapping[str, Picture] | None = None) -> Picture:
        """Returns channels × height × width. `tints` multiply the colours of the parts that they name."""
        picture: Picture = self._bed.copy()
        for part in parts:
            if part.name not in self._colours:  # a camera cannot see a thermal imprint
                continue
            (rows, columns), local, cover = self._cover(part)
            radius_px = float(part.radius * self._body_px)
            colour = self._colours[part.name]
            if part.name in ("torso", "cover"):  # its folds stretch as it swells
                colour = colour + self._creases(local.real / self._body_px + 0.13j * local.imag / radius_px)
            if tints and part.name in tints:
                colour = colour * tints[part.name][:, None, None]
            under = picture[:, rows, columns]
            under += part.opacity * cover * (colour - under)
        return picture

    def covered(self, part: Part) -> NDArray[np.bool_]:
        """The pixels that are more than half that part's, if nothing lies over it."""
        start, end, radius_px = self._in_pixels(part)
        length_px = abs(end - start)
        local = (self._grid - start) * (length_px / (end - start))
        return np.asarray(np.abs(local - np.clip(local.real, 0, length_px)) < radius_px)

    def layout(self, parts: Sequence[Part]) -> Layout:
        """Where those parts fall in the picture. The first torso and head are the chest and face."""
        spin, centre = self._spin, self._centre
        body = [
            Part(part.name, part.start * spin + centre, part.end * spin + centre, part.radius * self._body_px)
            for part in parts
        ]
        torso, head = (next(part for part in body if part.name == name) for name in ("torso", "head"))
        return Layout(
            shape=(self._grid.shape[0], self._grid.shape[1]),
            body=body,
            chest=(torso.start + torso.end) / 2,
            face=head.end,
            body_px=self._body_px,
            blur_px=self._blur_px,
        )

    def pixel(self, place: complex) -> complex:
        """Where that place on the bed falls in the picture."""
        return place * self._spin + self._centre

    def spot(self, plume: Plume, parts: Sequence[Part]) -> Picture:
        """The airflow spot: FWHM up to 5 pixels on a Lepton 2, under 2 on a Grid-EYE. Limbs hide it."""
        width_px = plume.width * self._grid.shape[1] / (16 if self._grid.shape[1] >= 80 else 5)
        offsets, line = (
            self._grid - plume.start * self._spin - self._centre,
            (plume.end - plume.start) * self._spin,
        )
        if line:
            offsets = offsets - line * np.clip((offsets / line).real, 0, 1)
        spot: Picture = 0.5 ** np.square(2 * np.abs(offsets) / width_px)
        for part in parts:
            if part.name in ("arm", "hand"):
                box, _, cover = self._cover(part)
                spot[box] *= 1 - cover
        return spot

    def _cover(self, part: Part) -> tuple[tuple[slice, slice], NDArray[Any], Picture]:
        """A part's bounding box, those pixels' coordinates along and across it, and their coverage."""
        start, end, radius_px = self._in_pixels(part)
        length_px = abs(end - start)
        box = _box(start, end, radius_px + self._blur_px)
        local = (self._grid[box] - start) * (length_px / (end - start))
        distance_px = np.abs(local - np.clip(local.real, 0, length_px))
        cover = np.clip((radius_px - distance_px) / self._blur_px + 0.5, 0, 1)
        return box, local, cover * cover * (3 - 2 * cover)

    def _in_pixels(self, part: Part) -> tuple[complex, complex, float]:
        start, end = (complex(self.pixel(point)) for point in (part.start, part.end))
        return start, end, float(part.radius * self._body_px)

    def _creases(self, places: NDArray[Any]) -> Picture:
        waves = [np.sin((places * complex(fold)).real) for fold in self._folds]
        return np.asarray(np.mean(waves, axis=0) * self._texture, np.float32)


def _box(start: complex, end: complex, margin_px: float) -> tuple[slice, slice]:
    def reach(a: float, b: float) -> slice:
        return slice(max(0, int(min(a, b) - margin_px)), max(0, int(max(a, b) + margin_px) + 2))

    return reach(start.imag, end.imag), reach(start.real, end.real)
