"""The patient's pure step, on hand-built evidence. A breath lasts 1 s, and the last one ends at 30 s."""

import math

import pytest

from cotwatch.core.breathing.evidence import Evidence, Finding, Key, Signal
from cotwatch.core.breathing.strokes import Stroke
from cotwatch.core.patient.record import PatientRecord
from cotwatch.core.patient.state import TRANSITIONS, Patient, Situation, Status, step
from cotwatch.core.trace import Trace
from cotwatch.schema.messages import Reason
from cotwatch.schema.settings import PROFILES

NEONATE = PROFILES["neonate"]
EVER = math.inf
STOPS, GOES_ON = [(0, 30)], [(0, EVER)]


def track(name, bouts, *, blind=(EVER, EVER), why=Reason.SIGNAL_LOST, signal=Signal.EFFORT, snr=50, **flags):
    """Its evidence at any time, if it breathes from each bout's start to its end."""

    def evidence(t):
        starts = [half / 2 for start, end in bouts for half in range(2 * start, int(2 * min(end, t)))]
        seen = tuple(
            Stroke(at, at + 0.25, at + 0.5, 1, False) for at in starts if not blind[0] <= at < blind[1]
        )
        each = Evidence(Key(name, 1), signal, Finding.BREATH, None, snr, 1, seen[-64:], **flags)
        if blind[0] <= t < blind[1]:
            return each._replace(finding=Finding.BLIND, why=why, steady=False)
        if t - each.breath_at >= NEONATE.shortest_pause_s:
            return each._replace(finding=Finding.STILL, still_since=each.breath_at)
        return each

    return evidence


def airflow(bouts, steady=True, **options):
    return track("nose", bouts, signal=Signal.AIRFLOW, steady=steady, **options)


def changing(before, at, after):
    return lambda t: before(t) if t < at else after(t)


def watch(*tracks, until=60, ack_at=None, away=(EVER, EVER)):
    """A step for each second from 20 s on."""
    steps, patient = [], Patient()
    for t in range(20, until):
        away_since = away[0] if away[0] <= t < away[1] else None
        evidence = [each for source in tracks if (each := source(t))]
        steps.append(step(patient, Situation(t, evidence, away_since, t == ack_at), NEONATE))
        patient = steps[-1].patient
    return steps


def events(*tracks, **options):
    return [each.event for each in watch(*tracks, **options) if each.event]


def phases(*tracks, **options):
    return [event.outcome or event.phase for event in events(*tracks, **options)]


def test_every_transition_of_the_table_is_taken_and_no_other():
    stories = [
        watch(track("chest", [(0, 30), (40, EVER)], blind=(50, EVER)), away=(55, 58)),
        watch(track("chest", GOES_ON), away=(25, 28)),
        watch(track("chest", [(0, 10)]), away=(25, 28)),
    ]
    taken = set()
    for steps in stories:
        statuses = [Status.UNSEEN, *(each.patient.status for each in steps)]
        taken |= {
            (before, each.decision.what, each.patient.status)
            for before, each in zip(statuses, steps, strict=False)
            if each.decision
        }
    assert taken == {(old, turn, new) for old, row in TRANSITIONS.items() for turn, new in row.items()}


def test_leaving_ends_a_pause_as_removed_and_the_old_stillness_starts_no_new_one():
    start, end = events(track("chest", STOPS), away=(40, 45))
    assert (end.id, end.outcome, end.duration) == (start.id, "removed", 10)


def test_a_blind_track_starts_no_pause():
    assert not events(track("chest", STOPS, blind=(31, EVER)))


def test_an_infant_who_moved_and_lies_still_is_in_a_pause_from_the_end_of_the_movement():
    lost = track("chest", STOPS, blind=(30, EVER))
    (start,) = events(changing(lost, 40, lambda t: lost(t)._replace(still_since=34)))
    assert (start.t, start.onset) == (40, 34)


@pytest.mark.parametrize(("counts", "expected"), [(True, ["start", "recovered"]), (False, ["start"])])
def test_only_strokes_that_are_known_to_be_breaths_end_a_pause(counts, expected):
    resumed = track("chest", [(0, 30), (40, EVER)], counts=counts)
    assert phases(changing(track("chest", STOPS), 40, resumed)) == expected


def test_a_few_more_breaths_in_another_track_only_move_the_onset():
    (start,) = events(track("loose", STOPS), track("sound", [(0, 33)], blind=(34, EVER)))
    assert start.onset == 33


def test_a_track_in_step_that_goes_on_contradicts_a_pause_and_that_is_traced_once():
    steps = watch(track("loose", STOPS), track("sound", GOES_ON))
    assert not any(each.event for each in steps)
    decisions = [each.decision for each in steps[1:] if each.decision]
    assert [(each.t, each.source, each.what) for each in decisions] == [(33, "loose", "contradicted")]


@pytest.mark.parametrize(("snr", "expected"), [(8, ["start"]), (15, [])])
def test_a_much_noisier_track_contradicts_nothing(snr, expected):
    assert phases(track("clear", STOPS), track("noisy", GOES_ON, snr=snr)) == expected


def test_a_noisy_track_is_heard_when_there_is_no_better():
    assert phases(track("noisy", STOPS, snr=8)) == ["start"]


def test_a_track_that_has_just_lost_sight_still_sets_the_bar_for_a_noisier_one():
    (start,) = events(track("clear", STOPS, blind=(30, EVER)), track("noisy", STOPS, snr=8))
    assert start.t == 30 + NEONATE.history_s


@pytest.mark.parametrize(("steady", "expected"), [(False, ["start"]), (True, [])])
def test_only_steady_airflow_contradicts_a_pause(steady, expected):
    assert phases(track("chest", STOPS), airflow(GOES_ON, steady))[:1] == expected


@pytest.mark.parametrize(("infant", "rival"), [(STOPS, GOES_ON), (GOES_ON, STOPS)])
def test_the_end_of_either_of_two_rivals_is_a_pause_that_the_other_cannot_end(infant, rival):
    assert phases(track("chest", infant), track("toy", rival, rival=True)) == ["start"]


def test_a_pause_goes_on_under_its_id_if_the_rival_has_stopped_by_the_time_of_the_recovery():
    steps = watch(track("chest", [(0, 30), (45, EVER)]), track("toy", [(0, 35)], rival=True))
    (start,) = [each.event for each in steps if each.event]
    assert steps[-1].patient.pause[:3] == (start.id, 30, Key("toy", 1))


def test_a_rivals_pause_waits_for_the_infants_breath_once_the_rival_is_dismissed():
    toy = changing(track("toy", STOPS, rival=True), 40, lambda t: None)
    assert [(e.t, e.phase) for e in events(track("chest", GOES_ON), toy)] == [(33, "start"), (40, "end")]


def test_a_pause_is_retracted_when_the_breaths_prove_to_have_gone_on():
    late = changing(track("chest", STOPS), 35, track("chest", GOES_ON))
    assert phases(late) == ["start", "retracted"]


@pytest.mark.parametrize(("blind", "outcome"), [((EVER, EVER), "retracted"), ((34, 35), "recovered")])
def test_a_track_retracts_a_pause_only_if_it_has_doubted_it_throughout(blind, outcome):
    seeing = track("slow", [(0, 30), (35, EVER)], blind=blind)

    def slow(t):
        each = seeing(t)._replace(still_since=None)
        return each._replace(finding=Finding.WAITING) if each.finding is Finding.STILL else each

    assert phases(track("loose", STOPS), slow) == ["start", outcome]


def test_a_loss_of_steady_airflow_is_a_pause_that_effort_neither_contradicts_nor_ends():
    (start,) = events(track("chest", GOES_ON), airflow(STOPS), until=200, ack_at=55)
    assert (start.onset, start.type) == (30, "obstructive")


def test_a_loss_of_airflow_that_was_not_steady_is_no_pause():
    assert not events(track("chest", GOES_ON), airflow(STOPS, steady=False))


def test_airflow_that_one_view_still_sees_is_no_obstruction():
    other = track("side", GOES_ON, signal=Signal.AIRFLOW, steady=True)
    assert not events(track("chest", GOES_ON), airflow(STOPS), other)


@pytest.mark.parametrize(
    ("effort_from", "signal", "expected"),
    [
        (30, Signal.EFFORT, "obstructive"),
        (40, Signal.EFFORT, "mixed"),
        (50, Signal.EFFORT, "central"),
        (50, Signal.EITHER, "unknown"),
    ],
)
def test_a_pause_ends_with_the_airflow_and_takes_its_type_from_the_effort(effort_from, signal, expected):
    _, end = events(
        track("chest", [(0, 30), (effort_from, EVER)], signal=signal), airflow([(0, 30), (50, EVER)])
    )
    assert (end.outcome, end.duration, end.type) == ("recovered", 20, expected)


HIDDEN_OBSTRUCTION = airflow(STOPS, blind=(40, EVER))


def test_an_obstruction_whose_airflow_is_lost_ends_unconfirmed_after_120_s_of_chest_movement():
    _, end = events(track("chest", GOES_ON), HIDDEN_OBSTRUCTION, until=200)
    assert (end.t, end.outcome, end.type) == (160, "unconfirmed", "obstructive")


def test_a_rest_of_the_chest_restarts_those_120_s():
    _, end = events(track("chest", [(0, 60), (70, EVER)]), HIDDEN_OBSTRUCTION, until=200)
    assert (end.t, end.outcome) == (191, "unconfirmed")


def test_an_acknowledgement_ends_it_unconfirmed_while_the_chest_moves():
    _, end = events(track("chest", GOES_ON), HIDDEN_OBSTRUCTION, ack_at=55)
    assert (end.t, end.outcome) == (55, "unconfirmed")


@pytest.mark.parametrize(
    "chest",
    [track("chest", [(0, 45)]), track("chest", GOES_ON, blind=(45, EVER), why=Reason.MOTION)],
    ids=["at rest", "struggling"],
)
def test_neither_time_nor_an_acknowledgement_ends_it_without_a_chest_that_breathes(chest):
    assert phases(chest, HIDDEN_OBSTRUCTION, ack_at=55, until=200) == ["start"]


def test_a_central_pause_whose_airflow_is_lost_is_ended_by_the_chest():
    chest = track("chest", [(0, 30), (50, EVER)])
    assert phases(chest, airflow(STOPS, blind=(40, EVER))) == ["start", "recovered"]


@pytest.mark.parametrize(("shallow", "expected"), [(True, ["start"]), (False, [])])
def test_shallow_airflow_beside_a_resting_chest_contradicts_no_pause(shallow, expected):
    assert phases(track("chest", STOPS), airflow(GOES_ON, doubtful=shallow)) == expected


@pytest.mark.parametrize(
    ("effort", "expected"), [(STOPS, ["start"]), ([(0, 30), (40, EVER)], ["start", "recovered"])]
)
def test_shallow_airflow_ends_a_pause_only_if_the_chest_moves_too(effort, expected):
    assert phases(track("chest", effort), airflow([(0, 30), (40, EVER)], doubtful=True)) == expected


@pytest.mark.parametrize(("rated", "expected"), [(["chest", "toy"], 28), (["chest"], -math.inf)])
def test_a_breath_is_only_as_recent_as_every_rivals_that_gave_a_rate(rated, expected):
    record = PatientRecord(NEONATE, Trace(), None)
    evidence = [track("chest", GOES_ON)(30), track("toy", [(0, 28)], rival=True)(30)]
    record.update(Situation(30, evidence), {Key(name, 1) for name in rated})
    assert record.breath_at == expected
