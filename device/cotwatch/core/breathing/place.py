"""Where a rhythm lies in the picture, and how much that looks like a chest."""

import math
from dataclasses import replace

import numpy as np

from cotwatch.core.dsp.arrays import Floats, Mask, quantile
from cotwatch.core.scene.scene import Scene, Shape
from cotwatch.core.scene.warmth import warm_body
from cotwatch.schema.messages import Place

SAME_THING = 1.0
"""Places at a smaller `distance` than this are the same object."""

# Lengths are shares of the picture's longer side. The factors of the likeness were set on the simulator.
_FULL_BREADTH = 0.08  # the virtual infant's chest when it is closest; more is no better
_LEAST_BREADTH = 0.012  # a chest may show as one edge
_CENTRAL_FROM = 0.3  # of the way across: a sensor is aimed at the infant, and a visitor is at the edge
_LEAST_CENTRALITY = 0.05
_OFF_BODY_LIKENESS = 0.2
# Breathing moves edges as far as a limb does only in a close view, where the chest is at least this broad.
_CLOSE_BREADTH = 0.04
_SWINGING_LIKENESS = 0.01
_SWINGING_BODY_LIKENESS = 0.3  # a deep breath may show as one edge of a warm body
_RESTLESS_S = 4.0
_CHEST_RIGIDITY = 0.4  # in a thermal view the chest is much of all the detail
_LEAST_RIGID_LIKENESS = 0.09
_KEPT_LIKENESS = 0.3  # the share of its likeness that a chest keeps after the body has moved
_LIKENESS_SLACK = 0.02  # added to both likenesses, as low ones vary by far more than that factor
_ZONE_RADII = 1.6  # a filled disc reaches 1.4 times its root mean square radius
_LEAST_ZONE = 0.08


def place_of(shares: Floats, scene: Scene, rigidity: float) -> tuple[Place, float]:
    """The place of a rhythm with these `shares` by cell, and its share on the warm body (a camera: 1)."""
    calibration = scene.calibration
    on_body = 1.0 if calibration.sees_light else float(shares @ warm_body(scene.picture, calibration))
    place = outline(shares, calibration.shape)
    swings = shares @ (scene.restless_at > scene.t - _RESTLESS_S) > 0.5 and place.breadth < _CLOSE_BREADTH
    likeness = place.likeness * max(on_body, _OFF_BODY_LIKENESS) * rigid_likeness(rigidity)
    if swings:
        likeness *= _SWINGING_LIKENESS if calibration.sees_light or on_body < 0.5 else _SWINGING_BODY_LIKENESS
    return replace(place, likeness=likeness), on_body


def outline(shares: Floats, shape: Shape) -> Place:
    """A place from the weighted moments of `shares`, with a likeness from shape and position alone."""
    cells = np.flatnonzero(shares)
    # Capped, since one zip or bright fold can hold most of a chest's pattern.
    weights = np.sqrt(np.minimum(shares[cells], quantile(shares[cells], 0.7)))
    weights /= weights.sum()
    places = (np.array(np.divmod(cells, shape[1])[::-1]) + 0.5) / max(shape)
    centre = places @ weights
    offsets = places - centre[:, None]
    (xx, xy), (_, yy) = ((offsets * weights) @ offsets.T).tolist()
    one_cell = 1 / (12 * max(shape) ** 2)
    breadth = math.sqrt(max((xx + yy) / 2 - math.hypot((xx - yy) / 2, xy), one_cell))
    across = centre * max(shape) / shape[::-1]
    centrality = max(min(1.0, float(min(*across, *(1 - across))) / _CENTRAL_FROM) ** 2, _LEAST_CENTRALITY)
    return Place(
        x=float(centre[0]),
        y=float(centre[1]),
        radius=math.sqrt(max(xx + yy, 2 * one_cell)),
        breadth=breadth,
        likeness=min(1.0, max(breadth, _LEAST_BREADTH) / _FULL_BREADTH) ** 2 * centrality,
    )


def rigid_likeness(rigidity: float) -> float:
    """A factor on the likeness. Rigid motion of much of the picture may be a near chest, but ranks low."""
    return min(1.0, max(_LEAST_RIGID_LIKENESS, ((1 - rigidity) / (1 - _CHEST_RIGIDITY)) ** 2))


def zone(place: Place, shape: Shape, times: float = 1.0) -> Mask:
    """The cells of a disc that covers the place, with its radius scaled by `times`."""
    rows, columns = ((np.arange(length) + 0.5) / max(shape) for length in shape)
    reach = times * max(_ZONE_RADII * place.radius, _LEAST_ZONE, 1 / max(shape))
    return np.asarray(np.square(rows - place.y)[:, None] + np.square(columns - place.x) <= reach**2).ravel()


def is_far_less_like(place: Place, other: Place) -> bool:
    """Whether `place` is far less chest-like than `other`. False if their outlines show one object."""
    less = place.likeness + _LIKENESS_SLACK < _KEPT_LIKENESS * (other.likeness + _LIKENESS_SLACK)
    return less and distance(place, other) >= SAME_THING


def distance(place: Place, other: Place) -> float:
    """How unlike two places are: 1 for each radius between their centres, or each factor e in their shape."""
    apart = math.hypot(place.x - other.x, place.y - other.y) / max(place.radius, other.radius)
    return apart + abs(math.log(place.radius / other.radius)) + abs(math.log(place.breadth / other.breadth))
