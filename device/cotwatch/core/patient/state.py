"""One pure step from the patient's last state and all sources' evidence to the next state."""

import math
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from cotwatch.core.breathing.evidence import Evidence, Finding, Key
from cotwatch.core.patient import pauses
from cotwatch.core.patient.pauses import Ending, Pause
from cotwatch.schema.decisions import Decision
from cotwatch.schema.messages import Event, Outcome
from cotwatch.schema.settings import Profile


class Status(StrEnum):
    UNSEEN = "unseen"
    BREATHING = "breathing"
    PAUSED = "paused"
    AWAY = "away"


class Turn(StrEnum):
    BREATH_SEEN = "breath_seen"
    SIGHT_LOST = "sight_lost"
    PAUSE_BEGUN = "pause_begun"
    PAUSE_ENDED = "pause_ended"
    LEFT = "left"
    RETURNED = "returned"


TRANSITIONS = {
    Status.UNSEEN: {
        Turn.BREATH_SEEN: Status.BREATHING,
        Turn.PAUSE_BEGUN: Status.PAUSED,
        Turn.LEFT: Status.AWAY,
    },
    Status.BREATHING: {
        Turn.SIGHT_LOST: Status.UNSEEN,
        Turn.PAUSE_BEGUN: Status.PAUSED,
        Turn.LEFT: Status.AWAY,
    },
    Status.PAUSED: {Turn.PAUSE_ENDED: Status.BREATHING, Turn.LEFT: Status.AWAY},
    Status.AWAY: {Turn.RETURNED: Status.UNSEEN},
}


class Patient(NamedTuple):
    status: Status = Status.UNSEEN
    pause: Pause | None = None
    pause_ended_at: float = 0.0
    breath_at: float = -math.inf
    """The end of the latest breath that a trusted track of the infant's saw."""
    contradicted: frozenset[Key] = frozenset()
    """Tracks that are still, while others in step with them go on."""

    def may_be_recovering(self, t: float, profile: Profile) -> bool:
        """Whether a stroke came within half the grace period, which a slow breath may rest for."""
        return self.pause is not None and t - self.pause.stroke_at < profile.grace_s / 2


class Situation(NamedTuple):
    t: float
    evidence: Sequence[Evidence]
    away_since: float | None = None
    """When the infant left the bed, or standby began."""
    acknowledged: bool = False
    """Whether someone has just acknowledged the apnea alarm."""


class Step(NamedTuple):
    patient: Patient
    event: Event | None = None
    decision: Decision | None = None


def step(patient: Patient, situation: Situation, profile: Profile) -> Step:
    t, pause, away_since = situation.t, patient.pause, situation.away_since
    if away_since is not None:
        if patient.status is Status.AWAY:
            return Step(patient._replace(pause_ended_at=t))
        event = pause and _end_event(t, pause, max(away_since, pause.onset), "removed", profile)
        gone = patient._replace(pause=None, pause_ended_at=t)
        return _turn(t, gone, Turn.LEFT, "the bed is known to be empty, or on standby", event)
    if patient.status is Status.AWAY:
        return _turn(t, patient, Turn.RETURNED, "the bed is watched again")
    rhythms: dict[Key | None, list[Evidence]] = {None: []}
    for each in situation.evidence:
        rhythms.setdefault(each.rhythm, []).append(each)
    return (
        _paused(patient, pause, situation, rhythms, profile)
        if pause
        else _watching(t, patient, rhythms, profile)
    )


def _watching(
    t: float, patient: Patient, rhythms: dict[Key | None, list[Evidence]], profile: Profile
) -> Step:
    followed = pauses.witnesses(t, rhythms[None], profile)
    patient = patient._replace(breath_at=max([patient.breath_at, *(each.breath_at for each in followed)]))
    if pause := _first_pause(t, patient, rhythms, profile):
        guess = pause.type(t, profile.shortest_pause_s / 2)
        event = Event(t=t, kind="pause", phase="start", id=pause.id, onset=pause.onset, type=guess)
        whose = "a rhythm that could not be told from the infant's" if pause.rhythm else "the breath"
        witness = pause.witness.source if pause.witness else "a sensor"
        why = f"{whose} stopped at {pause.onset:.1f} s, as {witness} saw"
        return _turn(t, patient._replace(pause=pause), Turn.PAUSE_BEGUN, why, event)
    seen = any(each.finding is Finding.BREATH for each in rhythms[None])
    if seen and patient.status is Status.UNSEEN:
        return _turn(t, patient, Turn.BREATH_SEEN, "a track of the infant's counts breaths")
    if not seen and patient.status is Status.BREATHING:
        reasons = sorted({each.why.value for each in rhythms[None] if each.why})
        return _turn(
            t,
            patient,
            Turn.SIGHT_LOST,
            f"no track of the infant's counts breaths ({', '.join(reasons) or 'waiting'})",
        )
    still = frozenset(
        each.key for each in followed if each.still_since is not None and patient.breath_at > each.still_since
    )
    why = "it is still, but a track that moved in step with it has gone on"
    decision = next(
        (Decision(t, key.source, "contradicted", why, key.number) for key in still - patient.contradicted),
        None,
    )
    return Step(patient._replace(contradicted=still), decision=decision)


def _paused(
    patient: Patient,
    pause: Pause,
    situation: Situation,
    rhythms: dict[Key | None, list[Evidence]],
    profile: Profile,
) -> Step:
    t = situation.t
    if pause.rhythm not in rhythms:  # the rival has proved to be the breath, or no breath at all
        pause = pause._replace(rhythm=None)
    pause = pauses.observe(t, pause, rhythms[pause.rhythm], profile)
    ending: Ending | None = pauses.end(
        t, pause, rhythms[pause.rhythm], profile, acknowledged=situation.acknowledged
    )
    if ending is None:
        return Step(patient._replace(pause=pause))
    others = {rhythm: evidence for rhythm, evidence in rhythms.items() if rhythm != pause.rhythm}
    if other := _first_pause(t, patient._replace(breath_at=-math.inf), others, profile):
        # The first rhythm has confirmed the pause, so no track of the second may retract it.
        kept = other._replace(
            id=pause.id, onset=pause.onset, handed_over_at=other.onset, may_retract=frozenset()
        )
        return Step(patient._replace(pause=kept))
    event = _end_event(t, pause, ending.at, ending.outcome, profile)
    ended = patient._replace(pause=None, pause_ended_at=ending.at)
    return _turn(t, ended, Turn.PAUSE_ENDED, f"{ending.outcome}: {ending.why}", event)


def _first_pause(
    t: float, patient: Patient, rhythms: dict[Key | None, list[Evidence]], profile: Profile
) -> Pause | None:
    for rhythm, evidence in rhythms.items():
        if any(each.still_since is not None for each in evidence):
            breath_at = -math.inf if rhythm else patient.breath_at
            if pause := pauses.begin(t, evidence, breath_at, patient.pause_ended_at, profile):
                return pause
    return None


def _end_event(t: float, pause: Pause, end: float, outcome: Outcome, profile: Profile) -> Event:
    # A stroke is noticed a moment after it starts, but the rest was watched for a pause's length.
    least_s = profile.shortest_pause_s if outcome == "recovered" else 0.0
    return Event(
        t=t,
        kind="pause",
        phase="end",
        id=pause.id,
        onset=pause.onset,
        duration=max(end - pause.onset, least_s),
        type=pause.type(end, profile.shortest_pause_s),
        outcome=outcome,
    )


def _turn(t: float, patient: Patient, turn: Turn, why: str, event: Event | None = None) -> Step:
    status = TRANSITIONS[patient.status][turn]
    return Step(patient._replace(status=status), event, Decision(t, None, turn.value, why))
