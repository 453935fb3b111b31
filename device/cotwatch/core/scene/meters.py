"""Turns one view's pictures into the signals in which rhythms are sought.

A thermal picture does not depend on the light, so its pixels serve as they are. A camera's does, so each
block's displacement is estimated by Lucas and Kanade's optical flow (1981), after its illumination is
removed.
"""

from typing import NamedTuple, Protocol

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, energy, midmean, quantile
from cotwatch.core.dsp.picture import blurred, edge_heights, gradients, spread
from cotwatch.core.scene.scene import Shape

_MOST_CELLS = 720
_LEAST_CELL_PX = 5  # six parameters are fitted in each cell
_USUAL_LEVEL = 128.0  # pictures are scaled to this level, so that exposure does not scale the breath
_DIMMEST_LEVEL = 16.0
_FLAT_SLOPE = 0.2  # grey levels per pixel; a cell with less gradient shows only noise, and is damped
_ROUNDING_NOISE = 0.15  # a codec's still picture has no noise to measure, but it is still rounded
# A switch of lamp, exposure or night mode changes this share of the cells at once, by this share.
_SWITCHED_CELLS, _SWITCHED_LEVEL = 0.25, 0.08
_EASING_LEVEL = 0.02  # exposure then eases to its new value, by more than this share in a picture
_SAME_DETAIL_SHARE = 0.5  # of a cell's texture: a change of light keeps that much, and a knock does not

# A breath moves an edge by part of a pixel, and a limb moves it clean across. So a cell is restless when it
# changes by most of the edge beside it, within bounds set by the whole scene's contrast.
_EDGE_SHARE = 0.7
_CONTRAST_SHARES = (1 / 8, 0.4)  # the lower is Lorato's
_NOISE_SIGMAS = 5.5  # chance reaches this in one pixel about once in ten minutes
_RESTLESS_SHIFT_PX = 1.5
_RESTLESS_LEVELS = 1.2  # root mean square over a cell; key frames of the real clips stay below it


class Detail(NamedTuple):
    """Each cell's detail, and what follows from it."""

    edges: Floats
    limits: Floats
    shift_response: Floats


class Meter(Protocol):
    shape: Shape
    cell_px: int
    least_noise: float

    def arrange(self, picture: Floats) -> Floats:
        """A flat picture in the form that the other methods take."""

    def brightness(self, arranged: Floats) -> Floats:
        """Each cell's mean brightness."""

    def rebase(self, arranged: Floats, contrast: float, noise: float) -> Detail:
        """Makes this picture the reference, whose gradients are used to measure later changes."""

    def signals(self, difference: Floats) -> Floats: ...

    def shift_response(self, arranged: Floats) -> Floats:
        """As `Calibration.shift_response`, for this picture in place of the reference."""

    def measure(self, difference: Floats) -> tuple[Floats, Floats | None]:
        """A difference's signals, and each cell's residual energy after displacement and light are fitted."""

    def light_switched(self, arranged: Floats) -> bool:
        """Whether the light has just jumped, while all things stayed where they were."""

    def light_eases(self) -> bool:
        """Whether most of the picture is getting brighter or darker."""


class BrightnessMeter:
    cell_px = 1
    least_noise = 0.0

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self._places = _places(shape)

    def arrange(self, picture: Floats) -> Floats:
        return picture

    def brightness(self, arranged: Floats) -> Floats:
        return arranged

    def rebase(self, arranged: Floats, contrast: float, noise: float) -> Detail:
        picture = arranged.reshape(self.shape)
        edges = edge_heights(picture)
        low, high = (max(share * contrast, _NOISE_SIGMAS * noise) for share in _CONTRAST_SHARES)
        limits = (_EDGE_SHARE * spread(edges, np.maximum).ravel()).clip(low, high)
        return Detail(edges.ravel(), limits, self.shift_response(arranged))

    def signals(self, difference: Floats) -> Floats:
        return difference

    def shift_response(self, arranged: Floats) -> Floats:
        right, down = gradients(arranged.reshape(self.shape)).reshape(2, -1)
        return _with_turn(right, down, self._places)

    def measure(self, difference: Floats) -> tuple[Floats, Floats | None]:
        return difference, None

    def light_switched(self, arranged: Floats) -> bool:
        return False

    def light_eases(self) -> bool:
        return False


class DisplacementMeter:
    """Measures displacements, each scaled by the root of its structure tensor to equalise the noise."""

    least_noise = _ROUNDING_NOISE

    def __init__(self, picture_shape: Shape) -> None:
        height, width = self._picture_shape = picture_shape
        side = max(_LEAST_CELL_PX, int(np.ceil(np.sqrt(height * width / _MOST_CELLS))))
        self.cell_px = side = min(side, height, width)
        self.shape = (height // side, width // side)
        self._places = np.tile(_places(self.shape), 2) * side
        self._ramps = (np.mgrid[:side, :side].reshape(2, -1, 1) - (side - 1) / 2).astype(np.float32)
        self._means = np.full(side**2, 1 / side**2, np.float32)
        # Orthonormal in each cell: an offset, a gain, a gain that slopes either way, then the two shifts.
        self._basis = np.zeros((6, side**2, self.shape[0] * self.shape[1]), np.float32)
        self._basis[0] = 1 / side
        self._levels = self._levels_before = np.zeros(self._basis.shape[2], np.float32)

    def arrange(self, picture: Floats) -> Floats:
        """Pixels × cells, at the usual level."""
        # Blur, as gradients mispredict pixel-fine texture: stabilising left 44% of a sway without, 17% with.
        cells = self._to_cells(blurred(picture.reshape(self._picture_shape)))
        self._levels_before, self._levels = self._levels, self.brightness(cells)
        return cells * np.float32(_USUAL_LEVEL / max(midmean(self._levels), 1.0))

    def brightness(self, arranged: Floats) -> Floats:
        return np.asarray(self._means @ arranged)

    def rebase(self, arranged: Floats, contrast: float, noise: float) -> Detail:
        basis, pixels = self._basis, self.cell_px**2
        for index, light in enumerate((arranged, *(arranged * self._ramps)), start=1):
            light = _without(basis[:index], light)
            basis[index] = light / np.sqrt(energy(light) + 1e-3)
        right, down = (
            _without(basis[:4], self._to_cells(slope)) for slope in gradients(self._to_picture(arranged))
        )
        xx, yy, xy = energy(right), energy(down), np.einsum("ij,ij->j", right, down)
        # The inverse square root of each cell's 2×2 structure tensor, in closed form.
        floor = pixels * _FLAT_SLOPE**2
        root = np.sqrt(np.maximum((xx + floor) * (yy + floor) - xy**2, floor**2))
        scale = 1 / (root * np.sqrt(xx + yy + 2 * floor + 2 * root))
        a, b, c = (yy + floor + root) * scale, -xy * scale, (xx + floor + root) * scale
        basis[4], basis[5] = a * right + b * down, b * right + c * down
        to_right = np.concatenate([a * xx + b * xy, b * xx + c * xy])
        to_down = np.concatenate([a * xy + b * yy, b * xy + c * yy])
        detail = np.sqrt(xx + yy)
        least = self.cell_px * max(_RESTLESS_LEVELS, 2 * noise)
        return Detail(
            # Relative to the cell's own brightness, so that a shadow does not lower it.
            edges=detail
            / self.cell_px
            * _USUAL_LEVEL
            / np.maximum(self.brightness(arranged), _DIMMEST_LEVEL),
            limits=np.maximum(_RESTLESS_SHIFT_PX * detail, least),
            shift_response=_with_turn(to_right, to_down, self._places),
        )

    def signals(self, difference: Floats) -> Floats:
        return _project(self._basis[4:], difference).ravel()

    def shift_response(self, arranged: Floats) -> Floats:
        right, down = (self.signals(self._to_cells(slope)) for slope in gradients(self._to_picture(arranged)))
        return _with_turn(right, down, self._places)

    def measure(self, difference: Floats) -> tuple[Floats, Floats | None]:
        parts = _project(self._basis, difference)
        return parts[4:].ravel(), np.maximum(energy(difference) - energy(parts), 0)

    def light_switched(self, arranged: Floats) -> bool:
        jumped = np.abs(self._levels - self._levels_before) > _SWITCHED_LEVEL * self._levels
        if np.count_nonzero(jumped) < _SWITCHED_CELLS * jumped.size:
            return False
        detail = arranged - self.brightness(arranged)
        details = energy(detail)
        kept = energy(_project(self._basis[1:2], detail)) / (details + TINY)
        return quantile(kept[details >= quantile(details, 0.85)], 0.5) > _SAME_DETAIL_SHARE

    def light_eases(self) -> bool:
        return abs(quantile(self._levels_before / (self._levels + TINY), 0.5) - 1) > _EASING_LEVEL

    def _to_cells(self, picture: Floats) -> Floats:
        (rows, columns), side = self.shape, self.cell_px
        blocks = picture[: rows * side, : columns * side].reshape(rows, side, columns, side)
        return blocks.transpose(1, 3, 0, 2).reshape(side**2, -1)

    def _to_picture(self, arranged: Floats) -> Floats:
        (rows, columns), side = self.shape, self.cell_px
        return arranged.reshape(side, side, rows, columns).transpose(2, 0, 3, 1).reshape(rows * side, -1)


def _project(basis: Floats, cells: Floats) -> Floats:
    return np.asarray(np.einsum("kpc,pc->kc", basis, cells))


def _without(basis: Floats, cells: Floats) -> Floats:
    return np.asarray(cells - np.einsum("kpc,kc->pc", basis, _project(basis, cells)))


def _places(shape: Shape) -> Floats:
    """Each cell's column and row, from the picture's centre."""
    rows, columns = np.mgrid[: shape[0], : shape[1]].reshape(2, -1)
    return np.array([columns - (shape[1] - 1) / 2, rows - (shape[0] - 1) / 2], np.float32)


def _with_turn(right: Floats, down: Floats, places: Floats) -> Floats:
    """Adds the response to a rotation, in units that move the picture's farthest edge by one pixel."""
    return np.array([right, down, (down * places[0] - right * places[1]) / (places.max() + 1)])
