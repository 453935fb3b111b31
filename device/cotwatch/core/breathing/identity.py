"""Decides which of all the sensors' rhythms is the infant's breath.

The rules are those of docs/breathing.md. Tracks that move in step are one rhythm. Of two that do not, the one
that looks far more like a chest is the infant's, and one that was there alone first has a head start. Where
that leaves a doubt, both are watched, and the end of either is a pause.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from cotwatch.core.breathing.evidence import Key, Signal
from cotwatch.core.breathing.proof import Proof
from cotwatch.core.breathing.track import Track
from cotwatch.core.trace import Trace
from cotwatch.schema.settings import Settings

# Coherence thresholds. An object at the breathing rate can reach the first by chance for a while, so a much
# less chest-like one must reach the second. Airflow needs less, as it was found by coherence with the breath.
_IN_STEP, _CLOSELY_IN_STEP, _AIRFLOW_IN_STEP = 0.75, 0.93, 0.5
_OUT_OF_STEP = 0.55  # for a track that was in step before
_COMPARE_S = 5.0  # between comparisons of tracks whose roles are settled
_CLEARLY_LESS = 0.5  # of the other's likeness
_HEAD_START = 4.0  # times the likeness, for the known breath against a newcomer
_ALONE_S = 10.0  # the known breath must have begun this much earlier to get the head start
_PLACELESS_LIKENESS = 0.3  # a Grid-EYE's blob or a patch of airflow: more than a tube, less than a chest
_CHEST_LIKENESS = 0.15  # a less chest-like rhythm waits `_NARROW_WAIT_S`, as sucking is found sooner
_LEAST_LIKENESS = 0.005  # less is a speck at the picture's edge, or something thin that swings
_NARROW_WAIT_S = 12.0
_EVEN_LIKENESS = 0.5  # discounts an even rhythm's likeness: a heartbeat marks the chest, a pump does not
_FIRST_LOCK_S = 6.0
_SUCCESSION_S = 30.0  # without the known breath in sight


class Role(StrEnum):
    UNKNOWN = "unknown"
    INFANT = "infant"
    RIVAL = "rival"
    BACKGROUND = "background"
    MACHINE = "machine"


class Cause(StrEnum):
    FIRST = "it is the most chest-like rhythm, and no other breath is known"
    REMEMBERED = "it was the infant's before this channel opened"
    SUCCESSOR = "the known breath is long out of sight, and this is as chest-like and as uneven"
    IN_STEP = "it moves in step with the known breath"
    OUT_OF_STEP = "it has run beside the known breath, out of step with it"
    UNDECIDED = "it is out of step with the breath, but could be the infant's just as well"
    MORE_LIKE_A_CHEST = "it looks more like a chest than what was taken for the breath"
    OUTRANKED = "another rhythm looks more like a chest"
    EVEN = "it is as even as a machine, or a heart"
    UNEVEN = "it is no longer as even as a machine"
    REFERENCE_GONE = "what it was judged against no longer counts"


_CONTEST = {
    Cause.IN_STEP: Role.INFANT,
    Cause.MORE_LIKE_A_CHEST: Role.INFANT,
    Cause.UNDECIDED: Role.RIVAL,
    Cause.OUT_OF_STEP: Role.BACKGROUND,
    Cause.EVEN: Role.MACHINE,
}
TRANSITIONS = {
    Role.UNKNOWN: {
        **_CONTEST,
        **dict.fromkeys((Cause.FIRST, Cause.REMEMBERED, Cause.SUCCESSOR), Role.INFANT),
    },
    Role.INFANT: {**_CONTEST, Cause.OUTRANKED: Role.UNKNOWN},
    Role.RIVAL: {**_CONTEST, Cause.FIRST: Role.INFANT, Cause.REFERENCE_GONE: Role.UNKNOWN},
    Role.BACKGROUND: {**_CONTEST, Cause.REFERENCE_GONE: Role.UNKNOWN},
    Role.MACHINE: {Cause.UNEVEN: Role.UNKNOWN},
}


@dataclass
class _Record:
    proof: Proof
    role: Role = Role.UNKNOWN
    cause: Cause | None = None
    confirmed: bool = False
    """For airflow: whether it has stayed in step since it was found."""
    outranked: bool = False
    """Whether it was the breath, and varied as one, until another rhythm took its place."""
    compared_at: float = -math.inf


class Identity:
    def __init__(self, settings: Settings, trace: Trace) -> None:
        self.false_breath_since: float | None = None
        """When the supposed breath began, if the last `update` proved it to be a machine's."""
        self._settings = settings
        self._trace = trace
        self._records: dict[Key, _Record] = {}
        self._known_likeness = 0.0  # of the last track that proved to be breathing
        self._fooled = False  # an even rhythm was taken for the breath, and may return on other pixels
        self.expect_infant(0.0)

    def retune(self, settings: Settings) -> None:
        self._settings = settings

    def role(self, key: Key) -> Role:
        return self._records[key].role if key in self._records else Role.UNKNOWN

    def counts(self, t: float, key: Key) -> bool:
        """Whether a track's strokes count as breaths: once it has varied, or in the initial grace time."""
        return t <= self._doubt_until or self.is_alive(key)

    def is_alive(self, key: Key) -> bool:
        return key in self._records and self._records[key].proof.alive

    def expect_infant(self, t: float) -> None:
        """Starts the grace time in which a rhythm counts as breathing before it has varied."""
        self._doubt_until = t + self._settings.profile.machine_proof_s + _FIRST_LOCK_S

    def why(self, key: Key) -> str:
        cause = self._records[key].cause if key in self._records else None
        return cause.value if cause else "it has not been seen beside the known breath"

    def remember(self, t: float, track: Track) -> None:
        self._records[track.key] = _Record(Proof(self._settings.profile, alive=True))
        self._assign(t, track, Cause.REMEMBERED)

    def dismiss_rivals(self, t: float, tracks: Sequence[Track]) -> None:
        for track in self._with_role(tracks, Role.RIVAL):
            self._assign(t, track, Cause.REFERENCE_GONE)

    def update(self, t: float, tracks: Sequence[Track], *, in_pause: bool) -> None:
        """Call it once a second, and whenever there is a new track."""
        self._records = {
            track.key: self._records.get(track.key) or _Record(Proof(self._settings.profile))
            for track in tracks
        }
        self.false_breath_since = None
        running = [track for track in tracks if track.is_running(t)]
        for track in running:
            self._test_evenness(t, track, tracks)
        infants = self._with_role(tracks, Role.INFANT)
        if not any(track in running for track in infants):
            self._fill_vacancy(t, running, infants, in_pause=in_pause)
        # Airflow was selected for coherence with the breath, so it may lead only once that has lasted.
        leads = [
            track
            for track in self._with_role(running, Role.INFANT)
            if track.signal is not Signal.AIRFLOW or self._records[track.key].confirmed
        ]
        lead = max(leads, key=_precedence, default=None)
        if lead is None:
            return
        if self._records[lead.key].proof.alive and lead.reference and lead.reference.place:
            self._known_likeness = likeness(lead)
        for track in running:
            if track is not lead and (cause := self._contest(t, track, lead, in_pause=in_pause)):
                if cause is Cause.MORE_LIKE_A_CHEST:
                    for outranked in self._with_role(tracks, Role.INFANT):
                        self._records[outranked.key].outranked = self._records[outranked.key].proof.alive
                        self._assign(t, outranked, Cause.OUTRANKED)
                    self._assign(t, track, cause)
                    self.update(t, tracks, in_pause=True)  # the outranked tracks may now become rivals
                    return
                self._assign(t, track, cause)
        in_step = [self._records[track.key].proof for track in self._with_role(running, Role.INFANT)]
        alive, is_firm = any(each.alive for each in in_step), any(each.is_firm for each in in_step)
        for proof in in_step:
            proof.alive, proof.is_firm = alive, is_firm

    def _test_evenness(self, t: float, track: Track, tracks: Sequence[Track]) -> None:
        record = self._records[track.key]
        proof = record.proof
        if self._settings.support == "ventilator" or not track.in_picture:
            proof.alive = True
        else:
            proof.update(t, track, wary=self._fooled)
        if proof.is_machine == (record.role is Role.MACHINE):
            return
        was_infant = record.role is Role.INFANT
        self._assign(t, track, Cause.EVEN if proof.is_machine else Cause.UNEVEN)
        if was_infant and not any(each.is_running(t) for each in self._with_role(tracks, Role.INFANT)):
            self.false_breath_since = track.locked_since
            self._fooled = True
            self._known_likeness = _EVEN_LIKENESS * likeness(track)
            for other in self._with_role(tracks, Role.BACKGROUND):
                self._assign(t, other, Cause.REFERENCE_GONE)

    def _fill_vacancy(self, t: float, running: list[Track], infants: list[Track], *, in_pause: bool) -> None:
        """With no track of the infant's counting breaths, promotes another, under strict conditions."""
        known_until = max((track.seen_at for track in infants), default=-math.inf)
        if infants and (in_pause or t - known_until < _SUCCESSION_S):
            return
        for track in sorted(running, key=likeness, reverse=True):
            record = self._records[track.key]
            least = min(max(_CLEARLY_LESS * self._known_likeness, _LEAST_LIKENESS), _PLACELESS_LIKENESS)
            plausible = likeness(track) >= least
            waited = likeness(track) >= _CHEST_LIKENESS or t - track.since >= _NARROW_WAIT_S
            # Before a track replaces a lost breath or ends a pause, the heartbeat must be ruled out.
            proved = record.proof.alive or not (infants or in_pause)
            if (record.role is Role.RIVAL and not infants) or (
                record.role is Role.UNKNOWN and plausible and waited and proved
            ):
                for lost in infants:
                    self._assign(t, lost, Cause.OUTRANKED)
                self._assign(t, track, Cause.SUCCESSOR if infants else Cause.FIRST)
                return

    def _contest(self, t: float, track: Track, lead: Track, *, in_pause: bool) -> Cause | None:
        """Compares a track with `lead`, the known breath. Returns the cause for its role, if decided."""
        record = self._records[track.key]
        settled = record.role is not Role.UNKNOWN
        if record.role is Role.MACHINE or (settled and t - record.compared_at < _COMPARE_S):
            return None
        long_s = self._settings.profile.machine_proof_s
        together = track.coherence_with(lead, t, long_s / 2 if settled else 0.0, long_s)
        if together is None:
            return None
        record.compared_at = t
        placed = all(each.reference and each.reference.place for each in (track, lead))
        share = likeness(track) / likeness(lead)
        bar = _CLOSELY_IN_STEP if placed and share < _CLEARLY_LESS else _IN_STEP
        if record.role is Role.INFANT and bar == _IN_STEP:
            bar = _OUT_OF_STEP
        if track.signal is Signal.AIRFLOW:
            record.confirmed = settled and together >= _AIRFLOW_IN_STEP
            return Cause.IN_STEP if together >= _AIRFLOW_IN_STEP else None
        if together >= bar:
            return Cause.IN_STEP
        if track.since - lead.since >= _ALONE_S:
            share /= _HEAD_START
        if share > 1 / _CLEARLY_LESS ** (0.25 if record.role is Role.UNKNOWN else 1) and not in_pause:
            return Cause.MORE_LIKE_A_CHEST
        # Hysteresis: a background track needs a higher likeness to become a rival.
        least_share = 1.0 if record.role is Role.BACKGROUND else _CLEARLY_LESS
        may_be_chest = record.outranked and likeness(track) >= _PLACELESS_LIKENESS
        return Cause.UNDECIDED if share >= least_share or may_be_chest else Cause.OUT_OF_STEP

    def _with_role(self, tracks: Sequence[Track], role: Role) -> list[Track]:
        return [track for track in tracks if self.role(track.key) is role]

    def _assign(self, t: float, track: Track, cause: Cause) -> None:
        record = self._records[track.key]
        role = TRANSITIONS[record.role][cause]
        if role is not record.role:
            record.role, record.cause = role, cause
            self._trace.note(t, track.key.source, role.value, cause.value, track.key.number)


def likeness(track: Track) -> float:
    """How chest-like a track is, from 0 to 1. A contact sensor gets 1, as the infant wears it."""
    if not track.in_picture:
        return 1.0
    return (
        track.reference.place.likeness if track.reference and track.reference.place else _PLACELESS_LIKENESS
    )


def _precedence(track: Track) -> tuple[bool, float]:
    """Ranks tracks as the lead for comparisons: a chest or a belt before a Grid-EYE's blob or airflow."""
    return bool(track.reference and track.reference.place) or not track.in_picture, likeness(track)
