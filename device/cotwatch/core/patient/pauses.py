"""The rules that start and end a pause, and give it its type. All are pure functions of the evidence.

Weak evidence can start a pause, but only clear breathing ends one. A gasp, a movement or a lost picture
neither ends it nor restarts its clock.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cotwatch.core.breathing.counter import resumed_at
from cotwatch.core.breathing.evidence import Evidence, Finding, Key, Signal
from cotwatch.schema.messages import Outcome, PauseType, Reason, event_id
from cotwatch.schema.settings import Profile

_TRUSTED_SIGMAS = 12.0  # a track with a lower SNR is used only when there is no better one
_NEARLY_BEST = 0.7
_SAME_BREATH_S = 1.0  # tracks may see one breath end this far apart: airflow lags the chest
_UNCONFIRMED_S = 120.0  # of chest movement, once an obstruction's airflow is out of sight


class Pause(NamedTuple):
    id: str
    onset: float
    rhythm: Key | None = None
    """The rhythm that stopped: a rival's key, or None for the infant's."""
    witness: Key | None = None
    may_retract: frozenset[Key] = frozenset()
    """Tracks that may retract the pause: they followed the breath, and are neither still nor blind."""
    airflow_seen_at: float = -math.inf
    """When the airflow's patch was last in view. Set only if airflow was steady as the pause began."""
    effort_at: float = math.inf
    """When the chest first moved again, or went on moving, without airflow."""
    obstructed: bool = False
    """Whether there has been effort without airflow, so that chest movement cannot end the pause."""
    rested: bool = False
    moving_since: float = math.inf
    """Since when the chest has moved while the airflow's place was out of sight."""
    stroke_at: float = -math.inf
    """The time of the latest stroke in any track that could end the pause."""
    handed_over_at: float = -math.inf
    """When `rhythm` stopped, if it took the pause over from another rhythm that has resumed."""

    @property
    def stopped_at(self) -> float:
        return max(self.onset, self.handed_over_at)

    def type(self, end: float, shortest_s: float) -> PauseType:
        if min(end, self.airflow_seen_at) - self.effort_at >= shortest_s:
            return "mixed" if self.rested else "obstructive"
        return "central" if self.rested else "unknown"


class Ending(NamedTuple):
    at: float
    outcome: Outcome
    why: str


def trusted(t: float, evidence: Sequence[Evidence], profile: Profile) -> list[Evidence]:
    """Those of one rhythm's tracks that are not blind, nor much noisier than the best.

    A track that has just gone blind still sets the SNR threshold: the same cause may be fooling a noisier
    one.
    """
    seeing = [each for each in evidence if each.finding is not Finding.BLIND]
    recent = [each for each in evidence if each.breath_at > t - profile.history_s]
    bar = min(_TRUSTED_SIGMAS, _NEARLY_BEST * max((each.snr for each in seeing + recent), default=0.0))
    return _credible([each for each in seeing if each.snr >= bar], evidence)


def witnesses(t: float, evidence: Sequence[Evidence], profile: Profile) -> list[Evidence]:
    """The trusted tracks that may start or contradict a pause. Airflow must be steady to do so."""
    return [
        each for each in trusted(t, evidence, profile) if each.signal is not Signal.AIRFLOW or each.steady
    ]


def begin(
    t: float, evidence: Sequence[Evidence], breath_at: float, not_before: float, profile: Profile
) -> Pause | None:
    """The pause that one rhythm's tracks see, if any. `breath_at` is the latest that any of them saw."""
    followed = witnesses(t, evidence, profile)
    flows = [each for each in evidence if each.steady]
    seen_at = t if flows else -math.inf
    for each in followed or [each for each in evidence if each.finding is Finding.BLIND]:
        onset = each.still_since
        if onset is None or onset < not_before:
            continue
        if breath_at - onset > _SAME_BREATH_S:
            # Another track saw later breaths. A few move the onset; many mean that this track missed them.
            if breath_at - onset > profile.recovery_s or t - breath_at < profile.recovery_s:
                continue
            onset = breath_at
        may_retract = frozenset(other.key for other in followed if other is not each)
        pause = Pause(event_id("pause", onset), onset, each.rhythm, each.key, may_retract, seen_at)
        return observe(t, pause, evidence, profile)
    onsets = [each.still_since for each in flows if each.still_since is not None]
    if not flows or len(onsets) < len(flows) or max(onsets) < not_before:
        return None
    pause = Pause(event_id("pause", max(onsets)), max(onsets), None, flows[0].key, airflow_seen_at=t)
    return observe(t, pause, evidence, profile)


def observe(t: float, pause: Pause, evidence: Sequence[Evidence], profile: Profile) -> Pause:
    """Updates the pause with the present evidence of its rhythm's tracks."""
    followed = trusted(t, evidence, profile)
    chests = [each for each in followed if each.signal is Signal.EFFORT]
    resting = bool(chests) and all(each.finding is Finding.STILL for each in chests)
    flowing = pause.airflow_seen_at > -math.inf and bool(_airflows(evidence))
    effort_at = pause.effort_at
    if flowing and effort_at == math.inf:
        efforts = [_resumed_at(each, pause.stopped_at, profile) for each in chests]
        effort_at = min((at for at in efforts if at is not None), default=math.inf)
    rested = pause.rested or resting
    # Airflow stopped and no chest was seen to rest, or the chest has since moved for a pause's length.
    stopped_first = (
        pause.airflow_seen_at > -math.inf and not rested and t - pause.onset >= profile.shortest_pause_s
    )
    obstructed = stopped_first or (flowing and t - effort_at >= profile.shortest_pause_s)
    moving = any(each.finding is Finding.BREATH or each.why is Reason.MOTION for each in evidence)
    interrupted = (
        flowing
        or resting
        or (not moving and t - max((each.breath_at for each in evidence), default=t) > profile.history_s)
    )
    undecided = {each.key for each in evidence if each.finding in (Finding.BREATH, Finding.WAITING)}
    pause = pause._replace(
        may_retract=pause.may_retract & undecided,
        airflow_seen_at=t if flowing else pause.airflow_seen_at,
        effort_at=effort_at,
        obstructed=obstructed or (pause.obstructed and (effort_at < math.inf or not rested)),
        rested=rested,
        moving_since=math.inf if interrupted else min(pause.moving_since, t if moving else math.inf),
    )
    strokes_at = [each.breath_at for each in _judges(t, pause, evidence, profile)]
    return pause._replace(stroke_at=max([pause.stroke_at, *strokes_at]))


def end(
    t: float, pause: Pause, evidence: Sequence[Evidence], profile: Profile, *, acknowledged: bool
) -> Ending | None:
    """The pause's ending, or None while its rhythm's tracks do not prove one."""
    witness = next((each for each in evidence if each.key == pause.witness), None)
    for each in _judges(t, pause, evidence, profile):
        at = _resumed_at(each, pause.stopped_at, profile)
        if at is None or not each.counts:
            continue
        alone = witness is not None and witness.breath_at <= pause.stopped_at
        if at - pause.onset < profile.shortest_pause_s / 2 or (
            each.key in pause.may_retract and alone and not pause.obstructed
        ):
            return Ending(
                at, "retracted", f"{each.key.source} moved in step with the breath before, and has gone on"
            )
        return Ending(at, "recovered", f"{each.key.source} saw two breaths")
    chest_moves = any(each.finding is Finding.BREATH for each in evidence)
    if pause.obstructed and chest_moves and pause.moving_since <= t:
        if acknowledged:
            return Ending(
                t,
                "unconfirmed",
                "the airflow is out of sight, the chest moves, and the alarm was acknowledged",
            )
        if t - pause.moving_since >= _UNCONFIRMED_S:
            return Ending(
                t,
                "unconfirmed",
                f"the airflow is out of sight, and the chest has moved for {_UNCONFIRMED_S:.0f} s",
            )
    return None


def _judges(t: float, pause: Pause, evidence: Sequence[Evidence], profile: Profile) -> list[Evidence]:
    """The tracks that can end the pause: only airflow, while that is in view or after an obstruction."""
    if pause.obstructed or pause.airflow_seen_at == t:
        return _credible(_airflows(evidence), evidence)
    return trusted(t, evidence, profile)


def _credible(some: list[Evidence], evidence: Sequence[Evidence]) -> list[Evidence]:
    """Drops doubtful airflow while the chest rests: no air flows then, so it is a sucking jaw or a tube."""
    rests = any(each.signal is Signal.EFFORT and each.finding is Finding.STILL for each in evidence)
    return [each for each in some if not (rests and each.doubtful)]


def _airflows(evidence: Sequence[Evidence]) -> list[Evidence]:
    return [each for each in evidence if each.signal is Signal.AIRFLOW and each.finding is not Finding.BLIND]


def _resumed_at(evidence: Evidence, after: float, profile: Profile) -> float | None:
    return (
        resumed_at(evidence.strokes, evidence.size, after, profile.recovery_s)
        if evidence.breath_at > after
        else None
    )
