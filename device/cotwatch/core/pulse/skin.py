"""Proposes regions that may be bare skin. Their pulse decides among them: face detectors fail on infants."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from cotwatch.core.dsp.arrays import TINY, Floats, Mask
from cotwatch.core.dsp.picture import resample, shrink
from cotwatch.core.pulse.projections import CANCEL_LIGHT
from cotwatch.core.scene.areas import covered, watched
from cotwatch.schema.settings import View

_DARK_LEVEL = 12.0  # of 255; a pulse in a darker channel is lost in rounding
_CLIPPED_LEVEL = 250.0
_CLUSTERS = 8
_ROUNDS = 4
_CLUSTERS_KEPT = 3  # proposals, a second apart: they are dear, and the window that they serve is longer still
_SEED_SHARE = 0.7  # the very farthest point would be a stray one
# What counts as one step apart: in log lightness, in log colour ratios, and across the picture.
_LIGHTNESS_STEP = 0.25
_HUE_STEP = 0.08
_PLACE_STEP = 0.6
_GREY_HUE = 0.02
_BLUE_RATIO = 1.5  # of the mean blue to the strongest red
# Skin of every tone reflects more red than green, and about as much green as blue or more.
_LEAST_REDNESS = 0.08
_UNLIKELY_PRIOR = 0.05  # under a cold lamp it may not, so other colours keep a chance
_UNLIKELY_WEIGHT = 0.3
_NEW_PRIOR = 0.1  # of a region that has shown no pulse yet
_STRANGER_SHARE = 0.1
_FEWEST_BACKGROUND = 8  # patches, to show what the light does
_PART_POINTS = 4  # along each side of a patch
_CREDIT_MEMORY = 0.9  # for each second


class Light(Enum):
    WHITE = auto()
    GREY = auto()
    """A night picture, or any of one channel."""
    BLUE = auto()
    """Phototherapy. It leaves no red, so skin has no telling colour."""


class Regions(NamedTuple):
    members: Floats
    """Regions × patches, from 0 to 1."""
    background: Floats
    """The patches that are unlike each region, and so show the light without its pulse."""
    priors: Floats
    like_skin: bool
    """Whether anything has the colour of skin."""
    light: Light
    sizes: Floats
    """In patches."""
    usable: Mask
    """Regions × projections: those that can tell a pulse from a lamp, by the background or else by colour."""


def light_of(colours: Floats) -> Light:
    """`colours` is 3 × patches."""
    if colours[2].mean() > _BLUE_RATIO * colours[0].max():
        return Light.BLUE
    return (
        Light.GREY
        if np.abs(np.diff(np.log(colours + _DARK_LEVEL), axis=0)).max() < _GREY_HUE
        else Light.WHITE
    )


def well_lit(colours: Floats) -> Floats:
    return np.asarray((colours.max(axis=0) > _DARK_LEVEL) & (colours[1] < _CLIPPED_LEVEL), np.float32)


class Skin:
    def __init__(self, shape: tuple[int, int], view: View) -> None:
        self.shape = shape
        self.credit: Floats = np.zeros(math.prod(shape), np.float32)
        """How much each patch has lately shared in a pulse."""
        self._places = np.indices(shape, np.float32).reshape(2, -1) / (_PLACE_STEP * max(shape))
        self.watch(view)
        self._parts: Floats | None = None
        self._clusters: Floats = np.zeros((0, math.prod(shape)), np.float32)
        self._proposals = 0

    def watch(self, view: View) -> None:
        self._watched = watched(view, self.shape).ravel()
        self._allowed = self._watched & covered(view.skin, self.shape).ravel()

    def take_parts(self, head: Mask, body: Mask) -> None:
        """Regions then stay on the body, the head first."""
        points = tuple(side * _PART_POINTS for side in self.shape)
        self._parts = np.stack(
            [shrink(resample(part, points), _PART_POINTS).ravel() for part in (head, body)]
        )

    def propose(self, colours: Floats) -> Regions:
        """They are drawn afresh from the present colours, and so follow the infant."""
        red, green, blue = np.log(colours + _DARK_LEVEL / 2)
        lit, light = well_lit(colours), light_of(colours)
        allowed, likely = lit * self._allowed, np.ones_like(red)
        if light is Light.WHITE:
            likely = np.clip((red - green) / _LEAST_REDNESS - 0.5, 0, 1) * (red > blue)
        if self._parts is not None:
            allowed, likely = allowed * self._parts[1], self._parts.mean(axis=0)
        if not self._proposals % _CLUSTERS_KEPT:
            looks = [green / _LIGHTNESS_STEP, (red - green) / _HUE_STEP, (green - blue) / (2 * _HUE_STEP)]
            weights = allowed * (likely + _UNLIKELY_WEIGHT)
            self._clusters = _clusters(np.vstack([*looks, self._places]), weights)
        self._proposals += 1
        known = [
            likely,
            self.credit / (self.credit.max() + TINY),
            *(() if self._parts is None else self._parts),
        ]
        members = np.vstack([self._clusters, *known]) * allowed
        members = members[members.sum(axis=1) >= 1]
        sizes = members.sum(axis=1)
        priors = (members @ likely / sizes + _UNLIKELY_PRIOR) * (members @ self.credit / sizes + _NEW_PRIOR)
        priors *= np.sqrt(sizes)  # a few patches are more likely to hold a flicker of something else
        # Other skin would take the pulse away with the lamp. Where all looks like skin, some must serve.
        others = (members < _STRANGER_SHARE) * (1 - (1 - _STRANGER_SHARE) * likely) * lit * self._watched
        sees_light = (np.count_nonzero(others, axis=1) >= _FEWEST_BACKGROUND)[:, None]
        usable = np.where(CANCEL_LIGHT, light is Light.WHITE, sees_light)
        return Regions(members, others, priors, bool(likely @ allowed >= 1), light, sizes, usable)

    def pulsing(self) -> Mask:
        return (self.credit > max(self.credit.max() / 2, _NEW_PRIOR)).reshape(self.shape)

    def reward(self, members: Floats) -> None:
        self.credit += (1 - _CREDIT_MEMORY) * (members - self.credit)


def _clusters(features: Floats, weights: Floats) -> Floats:
    """k-means, started from far-apart points so that a small face gets a cluster of its own."""
    points = features.T
    centres = [weights @ points / (weights.sum() + TINY)]
    nearest = np.full(len(points), np.inf, np.float32)
    for _ in range(_CLUSTERS - 1):
        nearest = np.minimum(nearest, np.square(features - centres[-1][:, None]).sum(axis=0))
        order = np.argsort(nearest * weights)
        shares = np.cumsum((nearest * weights)[order])
        centres.append(points[order[shares.searchsorted(_SEED_SHARE * shares[-1])]])
    means = np.array(centres)
    for _ in range(_ROUNDS):
        labels = np.argmin(np.square(means).sum(axis=1)[:, None] - 2 * means @ features, axis=0)
        members = (labels == np.arange(_CLUSTERS)[:, None]).astype(np.float32)
        means = (members * weights) @ points / (members @ weights + TINY)[:, None]
    return np.asarray(members)
