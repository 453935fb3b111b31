"""Tracks, and whose they are, on waveforms whose likeness to a chest the test sets."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from cotwatch.core.breathing.evidence import Finding, Key, Signal
from cotwatch.core.breathing.identity import TRANSITIONS as ROLES
from cotwatch.core.breathing.identity import Cause, Identity, Role
from cotwatch.core.breathing.rhythm import find_rhythm
from cotwatch.core.breathing.track import TRANSITIONS, Candidate, Change, Track, TrackState
from cotwatch.core.trace import Trace
from cotwatch.schema.messages import Place, Reference
from cotwatch.schema.settings import Settings

NEONATE = Settings().profile
HZ = 12
T = np.arange(120 * HZ) / HZ
FOUND_AFTER_S = 6
CHEST, TUBE = 0.8, 0.05
REFERENCE = Reference(size=2, interval_s=1.3, seen_at=0)


def wave(per_min, uneven=(0, math.inf), period_s=7.0):
    """Its rate swings by 15% between the `uneven` times."""
    swing = 0.15 * np.sin(2 * np.pi * T / period_s) * ((uneven[0] <= T) & (uneven[1] > T))
    return np.sin(2 * np.pi * np.cumsum(per_min * (1 + swing)) / 60 / HZ)


BREATH, OTHER, PUMP = wave(46), wave(67, period_s=5), wave(30, uneven=(0, 0))


@dataclass
class Rhythm:
    levels: np.ndarray
    likeness: float = CHEST
    since: int = 0
    lost_at: float = math.inf
    in_picture: bool = True

    def candidate(self):
        part = slice(self.since * HZ, (self.since + FOUND_AFTER_S) * HZ)
        counter = find_rhythm(NEONATE, T[part], self.levels[part], 0.01)
        place = Place(x=0.5, y=0.5, radius=0.1, breadth=0.05, likeness=self.likeness)
        return Candidate(T[part], self.levels[part], counter, place)


class Bed:
    """Each rhythm is its own sensor's."""

    def __init__(self, support="none", **rhythms):
        self.t, self.rhythms, self.trace = 0, rhythms, Trace()
        self.identity = Identity(Settings(support=support), self.trace)
        self.tracks = {
            name: Track(Key(name, 1), Signal.EFFORT, NEONATE, Trace(), in_picture=rhythm.in_picture)
            for name, rhythm in rhythms.items()
        }
        self.disowned, self._decisions = [], []

    def until(self, end, in_pause=False):
        while self.t < end:
            self.t += 1
            for name, rhythm in self.rhythms.items():
                self._follow(self.t, self.tracks[name], rhythm)
            self.identity.update(self.t, [t for t in self.tracks.values() if t.reference], in_pause=in_pause)
            self.disowned += [since for since in [self.identity.false_breath_since] if since is not None]
        return self

    def causes(self, name):
        return list(self.times(name))

    def times(self, name):
        self._decisions += self.trace.drain()
        return {Cause(each.why): each.t for each in self._decisions if each.source == name}

    def role(self, name):
        return self.identity.role(Key(name, 1))

    def counts(self, name):
        return self.identity.counts(self.t, Key(name, 1))

    def _follow(self, t, track, rhythm):
        if t == rhythm.since + FOUND_AFTER_S:
            track.adopt(t, rhythm.candidate(), "found")
        elif t == rhythm.lost_at:
            track.drop(t, "lost")
        elif track.following:
            for index in range((t - 1) * HZ, t * HZ):
                track.extend(T[index], rhythm.levels[index])


def test_the_most_chest_like_rhythm_is_taken_first():
    bed = Bed(tube=Rhythm(OTHER, 0.2), chest=Rhythm(BREATH)).until(FOUND_AFTER_S)
    assert (bed.causes("chest"), bed.causes("tube")) == ([Cause.FIRST], [])


def test_a_narrow_rhythm_waits_12_s_for_a_chest_to_show_and_a_speck_is_never_taken():
    assert Bed(jaw=Rhythm(BREATH, TUBE)).until(20).times("jaw") == {Cause.FIRST: pytest.approx(12.5, abs=0.5)}
    assert not Bed(speck=Rhythm(BREATH, 0.002)).until(40).causes("speck")


def test_a_remembered_breath_is_the_infants_and_counts_at_once():
    bed = Bed(chest=Rhythm(BREATH, since=40))
    bed.tracks["chest"].restore(0, REFERENCE)
    bed.identity.remember(0, bed.tracks["chest"])
    assert bed.until(40 + FOUND_AFTER_S).causes("chest") == [Cause.REMEMBERED]
    assert bed.counts("chest")


def test_a_rhythm_in_step_is_the_infants_even_if_it_lags():
    bed = Bed(chest=Rhythm(BREATH), belly=Rhythm(np.roll(BREATH, 3), 0.6, since=5)).until(40)
    assert (bed.causes("belly"), bed.role("belly")) == ([Cause.IN_STEP], Role.INFANT)


@pytest.mark.parametrize(("likeness", "role"), [(0.6, Role.INFANT), (TUBE, Role.BACKGROUND)])
def test_what_looks_much_less_like_a_chest_must_be_closely_in_step(likeness, role):
    loosely = Rhythm(BREATH + 0.5 * OTHER, likeness)
    assert Bed(chest=Rhythm(BREATH), other=loosely).until(30).role("other") is role


def test_a_rhythm_out_of_step_is_background_and_stays_so_when_the_breath_is_gone():
    bed = Bed(chest=Rhythm(BREATH, lost_at=20), tube=Rhythm(OTHER, 0.35)).until(80)
    assert (bed.causes("tube"), bed.role("tube")) == ([Cause.OUT_OF_STEP], Role.BACKGROUND)


def test_a_rhythm_out_of_step_that_looks_as_much_like_a_chest_is_a_rival():
    bed = Bed(chest=Rhythm(BREATH), twin=Rhythm(OTHER, 0.7)).until(30)
    assert (bed.causes("twin"), bed.role("twin")) == ([Cause.UNDECIDED], Role.RIVAL)


def test_a_breath_that_was_alone_for_10_s_has_a_head_start():
    bed = Bed(chest=Rhythm(BREATH), visitor=Rhythm(OTHER, since=12)).until(40)
    assert bed.causes("visitor") == [Cause.OUT_OF_STEP]


def test_a_rhythm_far_more_like_a_chest_outranks_what_was_taken_for_the_breath():
    bed = Bed(jaw=Rhythm(OTHER, 0.2), chest=Rhythm(BREATH, since=4)).until(30)
    assert bed.causes("chest") == [Cause.MORE_LIKE_A_CHEST]
    assert bed.causes("jaw") == [Cause.FIRST, Cause.OUTRANKED, Cause.OUT_OF_STEP]


def test_nothing_outranks_the_breath_during_a_pause():
    bed = Bed(jaw=Rhythm(OTHER, 0.2), chest=Rhythm(BREATH, since=4)).until(8).until(30, in_pause=True)
    assert (bed.role("jaw"), bed.role("chest")) == (Role.INFANT, Role.RIVAL)


def after_a_loss(levels, likeness=CHEST):
    return Bed(old=Rhythm(BREATH, lost_at=21), new=Rhythm(levels, likeness, since=22))


def test_a_successor_is_taken_once_the_known_breath_has_been_out_of_sight_for_30_s():
    bed = after_a_loss(OTHER).until(60)
    assert bed.times("new") == {Cause.SUCCESSOR: 50}
    assert bed.causes("old") == [Cause.FIRST, Cause.OUTRANKED]


@pytest.mark.parametrize(
    ("levels", "likeness", "in_pause"),
    [(OTHER, 0.2, False), (wave(40, uneven=(0, 0)), CHEST, False), (OTHER, CHEST, True)],
    ids=["less like a chest", "even", "in a pause"],
)
def test_no_successor_is_taken_that_is(levels, likeness, in_pause):
    bed = after_a_loss(levels, likeness).until(21).until(80, in_pause)
    assert Cause.SUCCESSOR not in bed.causes("new")
    assert bed.role("old") is Role.INFANT


def test_in_a_pause_a_first_rhythm_is_taken_only_once_it_has_varied():
    assert Bed(x=Rhythm(PUMP)).until(40, in_pause=True).causes("x") == [Cause.EVEN]
    assert Bed(x=Rhythm(BREATH)).until(40, in_pause=True).causes("x") == [Cause.FIRST]


def test_an_even_rhythm_is_a_machines_within_30_s_and_is_disowned_from_its_start():
    bed = Bed(pump=Rhythm(PUMP)).until(30)
    assert (bed.causes("pump"), bed.role("pump")) == ([Cause.FIRST, Cause.EVEN], Role.MACHINE)
    assert bed.disowned == [pytest.approx(0.5, abs=0.5)]


@pytest.mark.parametrize(("support", "in_picture"), [("ventilator", True), ("none", False)])
def test_a_ventilated_chest_or_a_belt_may_be_even(support, in_picture):
    bed = Bed(support, chest=Rhythm(PUMP, in_picture=in_picture)).until(60)
    assert bed.causes("chest") == [Cause.FIRST]
    assert bed.counts("chest")


def test_a_breath_that_proved_itself_is_a_machines_only_after_three_tests_in_a_row():
    bed = Bed(chest=Rhythm(wave(46, uneven=(0, 30)))).until(30)
    chest = bed.tracks["chest"]
    even_at = next(
        t for t in range(31, 60) if bed.until(t) and chest.variation(t, may_be_heart=False).is_even
    )
    assert 10 <= bed.until(80).times("chest")[Cause.EVEN] - even_at <= 15


def test_a_machine_that_begins_to_vary_is_judged_afresh():
    bed = Bed(chest=Rhythm(wave(46, uneven=(30, math.inf)))).until(70)
    assert Cause.UNEVEN in bed.causes("chest")
    assert bed.role("chest") is Role.INFANT


def test_background_is_judged_afresh_when_the_supposed_breath_proves_a_machines():
    bed = Bed(pump=Rhythm(PUMP), chest=Rhythm(BREATH, 0.3)).until(30)
    assert bed.causes("chest") == [Cause.OUT_OF_STEP, Cause.REFERENCE_GONE, Cause.FIRST]


def test_a_rival_takes_the_place_of_a_breath_that_proves_a_machines():
    bed = Bed(pump=Rhythm(PUMP), chest=Rhythm(BREATH, 0.7)).until(30)
    assert bed.causes("chest") == [Cause.UNDECIDED, Cause.FIRST]


def test_rivals_can_be_dismissed():
    bed = Bed(chest=Rhythm(BREATH), twin=Rhythm(OTHER, 0.7)).until(20)
    bed.identity.dismiss_rivals(20, list(bed.tracks.values()))
    assert bed.causes("twin") == [Cause.UNDECIDED, Cause.REFERENCE_GONE]


def test_a_rhythm_that_has_yet_to_vary_counts_only_for_30_s_from_the_start_of_a_watch():
    bed = Bed(pump=Rhythm(PUMP, since=15))
    assert bed.until(30).counts("pump")
    assert not bed.until(31).counts("pump")
    bed.identity.expect_infant(31)
    assert (bed.until(32).counts("pump"), bed.role("pump")) == (True, Role.INFANT)


def test_a_breath_first_seen_later_counts_once_it_has_varied():
    bed = Bed(chest=Rhythm(BREATH, since=40))
    assert not bed.until(40 + FOUND_AFTER_S).counts("chest")
    assert bed.until(56).counts("chest")


def test_every_cause_is_in_the_table_and_a_machine_is_never_the_infant_in_one_step():
    assert {cause for row in ROLES.values() for cause in row} == set(Cause)
    assert set(ROLES[Role.MACHINE].values()) == {Role.UNKNOWN}


ACTIONS = {
    Change.ADOPTED: lambda track: track.adopt(6, Rhythm(BREATH).candidate(), "why"),
    Change.RESTORED: lambda track: track.restore(6, REFERENCE),
    Change.HIDDEN: lambda track: track.hide(6, "why"),
    Change.SEEN_AGAIN: lambda track: track.extend(6, 0),
    Change.DROPPED: lambda track: track.drop(6, "why"),
    Change.FORGOTTEN: lambda track: track.forget(6, "why"),
}
LIVES = [
    "adopted:locked adopted:locked hidden:hidden seen_again:locked dropped:finding_again forgotten:lost",
    "restored:finding_again adopted:locked hidden:hidden adopted:locked forgotten:lost",
    "adopted:locked hidden:hidden dropped:finding_again",
    "adopted:locked hidden:hidden forgotten:lost",
]


def new_track(trace=None):
    return Track(Key("eye", 1), Signal.EFFORT, NEONATE, trace or Trace(), in_picture=True)


def test_a_track_takes_and_traces_every_transition_of_its_table():
    taken = set()
    for life in LIVES:
        track = new_track(trace := Trace())
        for change, state in (each.split(":") for each in life.split()):
            taken.add((track.state, change))
            ACTIONS[change](track)
            assert (track.state, [each.what for each in trace.drain()]) == (state, [change])
    assert taken == {(state, change) for state, row in TRANSITIONS.items() for change in row}


@pytest.mark.parametrize(
    ("t", "in_pause", "state"),
    [
        (299, False, TrackState.FINDING_AGAIN),
        (301, False, TrackState.LOST),
        (999, True, TrackState.FINDING_AGAIN),
    ],
)
def test_a_reference_is_kept_for_five_minutes_and_through_any_pause(t, in_pause, state):
    track = new_track()
    track.restore(0, REFERENCE)
    track.expire(t, in_pause=in_pause)
    assert track.state is state


@pytest.mark.parametrize(("stops_at", "still"), [(6, False), (10, True)])
def test_the_end_of_a_rhythm_is_a_pause_only_after_five_breaths(stops_at, still):
    bed = Bed(chest=Rhythm(np.where(stops_at > T, BREATH, BREATH[stops_at * HZ]))).until(16)
    assert (bed.tracks["chest"].evidence(None).finding is Finding.STILL) == still


def test_a_tracks_usual_pace_outlasts_a_few_odd_strokes():
    track = Bed(chest=Rhythm(BREATH)).until(40).tracks["chest"]
    for _ in range(30):
        track.learn()
    track.counter.interval_s = 60 / 85
    track.learn()
    assert [track.keeps_pace(60 / per_min) for per_min in (46, 85)] == [True, False]
