"""An infant who moves, through the whole core: its airflow, and the events of its movements."""

from typing import get_args

import pytest

from cotwatch.schema.messages import Event
from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.sim import Infant, Room, Script, Span, Sway, Thing, camera_frames, lepton_frames
from cotwatch_drivers.sim.script import AirflowSite
from evaluation import nights
from evaluation.runs import run

BURSTS = [Span(start_s, 5) for start_s in (16, 25, 34)]


def watch(duration_s, airflow_k=0.3, room=None, **story):
    infant = Infant(Script(duration_s=duration_s, **story), 2)
    return run(SensorKind.LEPTON, lepton_frames(infant, airflow_k=airflow_k, room=room))


def bouts(result, kind):
    ends = [m for m in result.messages if isinstance(m, Event) and m.kind == kind and m.phase == "end"]
    return [(end.onset, end.onset + end.duration) for end in ends]


@pytest.mark.parametrize("site", get_args(AirflowSite))
def test_an_obstruction_that_starts_in_an_arms_wave_alarms(site):
    story = {"arm_waves": [Span(15, 15)], "obstructions": [Span(20, 30)], "airflow_site": site}
    (alarm_s,) = watch(48, 0.8 if site == "nostrils" else 0.3, **story).starts_s("apnea")
    assert 39 <= alarm_s <= 46


def test_a_chests_edge_between_noisy_flat_pixels_is_no_airflow():
    assert 19 <= nights.obstruction_trial("nostrils", "after a squirm", 1).alarm_after_s <= 26


def test_airflow_stays_visible_while_limbs_move():
    result = watch(35, arm_waves=[Span(15, 10)], kicks=[Span(20, 10)])
    assert {vitals.flow for vitals in result.vitals if vitals.t > 12} == {"visible"}


def test_airflow_is_found_again_within_6_s_of_a_squirm():
    flows = {vitals.t: vitals.flow for vitals in watch(30, squirms=[Span(15, 6)]).vitals}
    assert (flows[14], flows[19], flows[27]) == ("visible", "hidden", "visible")


@pytest.mark.parametrize(
    "story", [{"head_turns": [Span(18, 2)]}, {"depths": [(18, 1), (20, 0.4)]}], ids=["head turn", "shallow"]
)
def test_airflow_that_goes_elsewhere_or_shrinks_with_the_breath_is_no_obstruction(story):
    result = watch(45, **story)
    assert result.vitals[15].flow == "visible"
    assert not result.starts_s("apnea")


@pytest.mark.parametrize("limb", ["arm_waves", "kicks"])
def test_a_limbs_bout_is_an_event_of_its_own(limb):
    result = watch(36, **{limb: [Span(18, 10)]})
    assert bouts(result, "limb_motion") == [pytest.approx((18, 28), abs=3)]
    assert not bouts(result, "motion")


def test_a_toy_that_never_rests_is_no_limb():
    room = Room(things=[Thing("toy", Sway(40, 4.0, 0.0), "beside")])
    result = run(SensorKind.CAMERA, camera_frames(Infant(Script(duration_s=35), 2), room=room))
    assert result.rates(25)
    assert not [m for m in result.messages if isinstance(m, Event) and m.kind == "limb_motion"]


def test_bursts_of_sucking_are_one_event():
    assert bouts(watch(55, 0, sucking=BURSTS, sucks_per_min=120), "sucking") == [
        pytest.approx((16, 39), abs=3)
    ]


def test_a_strong_heartbeat_at_the_rate_of_sucking_is_none():
    result = watch(45, 0, heartbeat_share=0.15, beats_per_min=[(0, 120)])
    assert not [m for m in result.messages if isinstance(m, Event) and m.kind == "sucking"]


def test_a_removal_is_seen_though_a_warm_tube_stays_behind():
    room = Room(things=[Thing("tube", Sway(30, 0.3, 0.0), "beside")])
    result = watch(70, 0, room, absences=[Span(30, 99)])
    assert result.starts_s("absent")
    assert not result.starts_s("no_breathing_signal")
