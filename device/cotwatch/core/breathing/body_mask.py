"""Stops a rhythm from counting as breathing if it lies off the body that the body-part model marks.

The model can be wrong, so its mask only stops breaths from being counted, and changes no track or role. If it
could reject the real chest, another moving object would take over and hide an apnea. A masked rhythm that
stops still starts a pause.
"""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.breathing.track import Track
from cotwatch.core.dsp.arrays import TINY, Mask
from cotwatch.core.trace import Trace

_KEPT_S = 16.0  # the model gives a mask every 5 s, so two may be missed
_LEAST_HEAD_SHARE = 0.002  # of the picture; less is a speck, and gives no scale
_ON_BODY_SHARE = 0.3  # of a track's cells, as for the warm body in examination.py
_MOST_SKIN_POINTS = 200
# In radii of the head, from its middle. A newborn is four heads long, so its trunk ends at about five.
_TRUNK_REACH, _LEGS_FROM = 6.0, 5.5
_MARGIN = 1.5  # half a clothed trunk's width
_WHY = "it lies off the model's body, so its strokes are no breaths"


class _Seen(NamedTuple):
    t: float
    head: Mask
    body: Mask


class BodyMasks:
    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._seen: dict[str, _Seen] = {}
        self._off_body: WeakKeyDictionary[Track, bool] = WeakKeyDictionary()

    def take(self, t: float, sensor: str, head: Mask, body: Mask) -> None:
        """Stores the model's masks, unless they show no head: the infant may be covered."""
        if head.mean() >= _LEAST_HEAD_SHARE:
            self._seen[sensor] = _Seen(t, head, body | head)

    def refuses(self, track: Track) -> bool:
        return self._off_body.get(track, False)

    def clear(self, track: Track) -> None:
        """Exempts a track from the test for good, as for a breath that is already known."""
        self._off_body[track] = False

    def judge(self, t: float, track: Track, cells: Mask) -> None:
        """Tests a track of the infant's. One that passes, or has no recent mask, is exempt for good."""
        sensor, was_off = track.key.source, self._off_body.get(track)
        seen = self._seen.get(sensor)
        if was_off is False or seen is None or t - seen.t > _KEPT_S:
            self.clear(track)
        elif cells.any():
            self._off_body[track] = _share_on_body(cells, seen.head, seen.body) < _ON_BODY_SHARE
            if self._off_body[track] and not was_off:
                self._trace.note(t, sensor, "refused", _WHY, track.key.number)


def _share_on_body(cells: Mask, head: Mask, body: Mask) -> float:
    """The masks show only bare skin. A clothed trunk lies between the head and the legs, or near the head."""
    height, width = cells.shape

    def points(mask: Mask) -> NDArray[np.complex128]:
        """As x + iy in units of cells, which are square; the model's pixels may not be."""
        rows, columns = np.nonzero(mask)
        return np.asarray(
            (columns + 0.5) * width / mask.shape[1] + 1j * (rows + 0.5) * height / mask.shape[0]
        )

    middle, radius = points(head).mean(), math.sqrt(head.mean() * cells.size / math.pi)
    skin, places = points(body) - middle, points(cells)[:, None] - middle
    skin = skin[:: math.ceil(len(skin) / _MOST_SKIN_POINTS)]
    if np.abs(skin).max() < _LEGS_FROM * radius:
        return float(np.mean(np.abs(places) <= _TRUNK_REACH * radius))
    along = np.clip((places * skin.conj()).real / (np.square(np.abs(skin)) + TINY), 0, 1)
    return float(np.mean(np.abs(places - along * skin).min(axis=1) <= _MARGIN * radius))
