"""One view at one moment, as the later stages get it."""

from typing import NamedTuple

from cotwatch.core.dsp.arrays import Floats, Mask

Shape = tuple[int, int]

LAG_S = 0.45
"""Pictures this far apart are compared: slow limbs barely show from one frame to the next."""


class Calibration(NamedTuple):
    """What changes slowly, and is measured about once a second. Arrays are flat, one value to a cell."""

    shape: Shape
    """The grid's rows and columns. A cell is a thermal pixel, or a block of a camera's pixels."""
    cell_px: int
    sees_light: bool
    watched: Mask
    """The cells that the configuration leaves in."""
    contrast: float
    edges: Floats
    """Each cell's edge strength. Motion shows only where there are edges."""
    noise: float
    """The standard deviation of a quiet signal's `change`."""
    limits: Floats
    """A `change` beyond this is more than a breath could make."""
    shift_response: Floats
    """3 × signals: each signal's response when the camera pans right, tilts down or rotates."""


class Scene(NamedTuple):
    t: float
    calibration: Calibration
    picture: Floats
    """Each cell's brightness."""
    field: Floats
    """The signals in which rhythms are sought, less the whole picture's shift.

    A thermal view has one for each cell: its brightness. A camera has two: how far its detail has moved
    right, and down. Signal `i` belongs to cell `i % cells`.
    """
    shift: Floats
    """The total global shift removed so far, in the units of `Calibration.shift_response`."""
    sways: bool
    """Whether a shift is being removed."""
    stabiliser_switched_at: float
    """When that removal last began or ended."""
    step: Floats
    """The field's change since the last scene."""
    change: Floats
    """Its change over `LAG_S`."""
    restless_at: Floats
    """When each cell, or one near it, last changed by more than a breath could."""
    moved_at: float
    """When enough cells last did so to call it a movement."""
    activity: float
    resumed_at: float
    """The first steady picture after the latest gap in the frames."""
    hands: Mask | None
    """The cells that hands cover, if any are in view."""
    reviewed: bool
    """Whether the calibration is new, so that the costlier work is due."""
    habitual: Mask
    """The cells that have long had no rest, as under a swinging toy."""
    easing: bool
    """Whether the light still settles from a switch. Highlights clip on the way, which reads as movement."""
