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
    """The signal is usable, but has not yet shown either a breath that counts or a pause."""
    STILL = "still"
    BLIND = "blind"


class Evidence(NamedTuple):
    key: Key
    signal: Signal
    finding: Finding
    why: Reason | None = None
    """The reason for a `BLIND` finding."""
    snr: float = 0.0
    size: float = 0.0
    strokes: tuple[Stroke, ...] = ()
    """The latest may still be under way."""
    still_since: float | None = None
    """The onset of the pause that the track sees. A blind track has one if a movement ended in stillness."""
    steady: bool = False
    """For airflow: whether it is reliable enough that its loss would mean an obstruction."""
    doubtful: bool = False
    """For airflow: whether it is new, or its latest strokes are far smaller than they have been."""
    rival: bool = False
    """Whether the rhythm is out of step with the supposed breath, but could equally be the infant's."""
    counts: bool = True
    """Whether its strokes are known to be breaths. Those of a heart or a machine must end no pause."""

    def uncounted(self) -> "Evidence":
        """The same, if its strokes may be no breaths."""
        finding = Finding.WAITING if self.finding is Finding.BREATH else self.finding
        return self._replace(finding=finding, counts=False)

    @property
    def breath_at(self) -> float:
        return self.strokes[-1].end_at if self.strokes else -math.inf

    @property
    def rhythm(self) -> Key | None:
        """Groups tracks by rhythm: None for all of the infant's, and its own key for a rival."""
        return self.key if self.rival else None
