"""What one track says about the breathing at one moment. The patient's state follows from these alone."""

import math
from enum import StrEnum
from typing import NamedTuple

from cotwatch.core.breathing.strokes import Stroke
from cotwatch.schema.messages import Reason


class Key(NamedTuple):
    """A track's name."""

    source: str
    number: int


class Signal(StrEnum):
    EFFORT = "effort"
    AIRFLOW = "airflow"
    EITHER = "either"


class Finding(StrEnum):
    BREATH = "breath"
    WAITING = "waiting"
    """It would see a breath, but has watched too briefly to say."""
    STILL = "still"
    BLIND = "blind"


class Evidence(NamedTuple):
    key: Key
    signal: Signal
    finding: Finding
    why: Reason | None = None
    """Why it is blind."""
    snr: float = 0.0
    size: float = 0.0
    strokes: tuple[Stroke, ...] = ()
    """The latest may still be under way."""
    still_since: float | None = None
    """The onset of the pause that it sees. A blind track has one if the infant moved, and lies still."""
    steady: bool = False
    """For airflow: whether its end would be an obstruction."""
    doubtful: bool = False
    """For airflow: whether it is new, or its latest strokes are far smaller than they have been."""
    rival: bool = False
    """Whether its rhythm is another than the infant's, but could not be told from it."""

    @property
    def breath_at(self) -> float:
        return self.strokes[-1].end_at if self.strokes else -math.inf

    @property
    def rhythm(self) -> Key | None:
        """Tracks that move in step share one. The infant's is None."""
        return self.key if self.rival else None
