"""What happens in a scene, and when."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotwatch_drivers.sim.parts import smoothstep

Posture = Literal["supine", "prone", "side"]
AirflowSite = Literal["sheet", "nostrils", "edge", "streak"]


class Span(NamedTuple):
    start_s: float
    duration_s: float

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    def holds(self, t: float) -> bool:
        return self.start_s <= t < self.end_s

    def share(self, t: float, ease_s: float) -> float:
        """1 inside it and 0 outside, easing in and out within its ends."""
        return smoothstep(min(t - self.start_s, self.end_s - t) / ease_s)


@dataclass(frozen=True, kw_only=True)
class Script:
    """The events of a scene. Its appearance (body, pose, distance) comes from the seed instead."""

    duration_s: float
    breaths_per_min: float = 45.0
    irregularity: float = 0.1
    """Relative standard deviation of each breath's length and depth."""
    waveform: tuple[NDArray[np.float64], NDArray[np.float64]] | None = None
    """Times and values of a real recording, to move the chest in place of generated breaths."""
    depths: Sequence[tuple[float, float]] = ((0.0, 1.0),)
    """Pairs of time and the breaths' relative depth, joined by straight lines: a sigh, a shallow spell."""
    pauses: Sequence[Span] = ()
    """Each runs from the end of one breath to the start of the next."""
    obstructions: Sequence[Span] = ()
    """Effort goes on without airflow. An obstruction next to a pause makes a mixed apnea."""
    struggles: Sequence[Span] = ()
    """Each effort grows to twice its depth, and the body writhes in bouts. It goes with an obstruction."""
    squirms: Sequence[Span] = ()
    """The whole body writhes, and comes to rest in a new place."""
    arm_waves: Sequence[Span] = ()
    kicks: Sequence[Span] = ()
    head_turns: Sequence[Span] = ()
    """The face turns to the other side in each, and the airflow with it."""
    sucking: Sequence[Span] = ()
    """One span for each burst."""
    sucks_per_min: float = 105.0
    suck_irregularity: float = 0.0
    """Relative standard deviation of each suck's length and depth."""
    twitches_s: Sequence[float] = ()
    """The limbs jerk, and the body with them a little."""
    hands: Sequence[Span] = ()
    absences: Sequence[Span] = ()
    """Hands carry the infant out before each and back after it. It leaves a warm imprint."""
    blankets: Sequence[Span] = ()
    knocks_s: Sequence[float] = ()
    """Every sensor is knocked a little out of its aim."""
    heartbeat_share: float = 0.03
    """How far the heartbeat moves the chest, peak to peak, as a share of a breath."""
    beats_per_min: Sequence[tuple[float, float]] = ((0.0, 150.0),)
    """Pairs of time and heart rate, joined by straight lines."""
    pulse_share: float = 0.003
    """How far the pulse darkens bare skin in green, peak to peak. A doll has 0."""
    posture: Posture = "supine"
    covered_share: float = 0.0
    """How much of the torso lies under a blanket, which covers the legs and rides on the breath."""
    airflow_site: AirflowSite = "sheet"
    """A patch beside the face, the nostrils, a patch across the face's edge, or a streak away from it."""
    empty: bool = False

    def __post_init__(self) -> None:
        if self.duration_s <= 0 or self.breaths_per_min <= 0:
            raise ValueError("duration_s and breaths_per_min must be positive")
        if self.waveform is not None and self.pauses:
            raise ValueError("a recorded waveform cannot take scripted pauses")
