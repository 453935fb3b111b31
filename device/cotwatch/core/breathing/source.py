"""What every sensor's analysis offers, whether it gets pictures or a ready waveform."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotwatch.core.breathing.evidence import Evidence, Key, Signal
from cotwatch.core.breathing.track import STALE_S, Track, TrackState
from cotwatch.core.dsp.arrays import Mask
from cotwatch.core.trace import Trace
from cotwatch.schema.messages import Reason, Reference
from cotwatch.schema.settings import Settings

# Search windows, as shares of the history. Slow or faint breathing needs a long one, but a long one is more
# often spoilt by a movement. Searches alternate between the pairs, to halve the cost.
_WINDOW_SHARES = ((1.0, 0.45), (0.65, 0.3))
_LEFT_OUT = "the configuration now leaves its pixels out"


class Context(NamedTuple):
    """The later stages' last decisions, passed in with each frame so that they need not alter a source."""

    watched: frozenset[Key] = frozenset()
    """The tracks that are, or may be, the infant's."""
    in_pause: bool = False
    foreign: frozenset[Key] = frozenset()
    """The tracks that are known not to be the infant's."""
    alive: frozenset[Key] = frozenset()
    """The watched tracks that have varied as a breath does."""


class Opening(NamedTuple):
    """What a source starts with."""

    name: str
    settings: Settings
    trace: Trace
    numbers: Iterator[int]
    """Gives the numbers of the source's tracks."""


class Source(ABC):
    def __init__(self, opening: Opening) -> None:
        self.name = opening.name
        self.fresh_at = -math.inf
        """When the last frame came that showed the sensor to be alive."""
        self._opening = opening
        self._profile = opening.settings.profile
        self._window_shares = itertools.cycle(_WINDOW_SHARES)

    @property
    @abstractmethod
    def tracks(self) -> list[Track]: ...

    @abstractmethod
    def add(self, t: float, pixels: NDArray[Any], context: Context) -> None: ...

    @abstractmethod
    def restore(self, t: float, reference: Reference) -> Track:
        """Starts a track that looks for a breath which is already known."""

    @abstractmethod
    def evidence(self, t: float, track: Track) -> Evidence: ...

    def retune(self, t: float, settings: Settings, context: Context) -> None:  # noqa: B027 (a waveform has no view)
        """Takes up another view or `support`."""

    def _leave_out(self, t: float, track: Track, context: Context) -> None:
        """In a pause the breath's reference is kept, so that nothing unlike it passes for a recovery."""
        if not (context.in_pause and track.key in context.watched):
            track.forget(t, _LEFT_OUT)
        elif track.following:
            track.drop(t, _LEFT_OUT)

    def unavailable_reason(self, t: float) -> Reason:
        """Why it shows no breath, when none of its tracks is the infant's."""
        return Reason.NO_FRAMES if t - self.fresh_at > STALE_S else Reason.SEARCHING

    def cells(self, track: Track | None) -> Mask:
        """The part of the picture that a track reads. With no track, none of it."""
        return np.zeros((1, 1), bool)

    def activity(self, t: float) -> float:
        return 0.0

    def _new_track(self, signal: Signal, *, in_picture: bool = True) -> Track:
        key = Key(self.name, next(self._opening.numbers))
        return Track(key, signal, self._profile, self._opening.trace, in_picture=in_picture)

    def _renewed(self, t: float, track: Track, context: Context) -> Track:
        """For a source with one track: returns that track, or a new one if it is lost."""
        track.expire(t, in_pause=context.in_pause)
        return (
            self._new_track(track.signal, in_picture=track.in_picture)
            if track.state is TrackState.LOST
            else track
        )

    def _search_starts(self, t: float) -> list[float]:
        """The starts of the windows to search this time, longest first."""
        return [t - share * self._profile.history_s for share in next(self._window_shares)]
