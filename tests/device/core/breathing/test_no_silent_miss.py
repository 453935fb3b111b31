"""Properties over random scripts and rooms. `tools/evaluate simulated-properties` tries many more seeds."""

import numpy as np
import pytest

from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.sim import Infant, Script, Span, Sway, camera_frames
from evaluation import hard_cases, properties, rooms
from evaluation.conditions import Story
from evaluation.runs import run

EXAMPLES = [
    *(("thermal", seed) for seed in range(4)),
    *(("colour", seed) for seed in range(3)),
    ("puppet", 0),
]


@pytest.fixture(params=EXAMPLES, ids=lambda example: "{}-{}".format(*example))
def example(request):
    sensor, seed = request.param
    if sensor == "puppet":
        request.getfixturevalue("data")
    return *properties.random_scene(sensor, seed), seed


@pytest.mark.parametrize("seed", [10005, 10026], ids=["a sucking jaw", "a toy"])
def test_a_rhythm_that_ran_through_the_pause_does_not_come_back_as_the_breath(seed):
    assert not properties.silent_times_s(properties.random_scene("colour", seed).scene)


def test_an_alarm_is_active_whenever_a_still_infant_has_not_breathed_for_30_s(example, request):
    scene, conditions, _ = example
    if {"mount-uneven", "h264-clock"} <= set(conditions):
        reason = "a limit that docs/breathing.md names. The alarm is in time or not by NumPy's rounding"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=False))
    assert not properties.silent_times_s(scene), conditions


def test_a_view_that_shows_no_breathing_takes_no_alarm_away(example):
    scene, conditions, seed = example
    assert not properties.removed_alarm_times_s(scene, seed), conditions


def test_a_slow_heart_whose_first_beats_seem_uneven_does_not_stay_the_breath():
    trial = hard_cases.breathless_start_trial("colour", 2)
    assert (trial.last_rate_s or 0) <= 35
    assert trial.technical_alarm_s <= 55


def test_a_tube_that_has_always_swung_beside_the_chest_is_no_movement_that_puts_off_the_alarm():
    assert not rooms.trial("colour", "tube-beside", 7001).silent


def test_a_machines_rhythm_on_new_pixels_ends_no_pause():
    trial = rooms.trial("colour", "sway-and-last-squirm", 7001)
    assert (trial.silent, trial.rates_in_apnea) == (False, 0)


@pytest.mark.parametrize(
    ("sensor", "sway", "clock", "seed"),
    [("colour", Sway(80, 0.8, unevenness=0.13), True, 1), ("thermal", Sway(66, 1.2), False, 0)],
    ids=["under a burnt-in clock", "wide enough to leave its harmonics"],
)
def test_a_swaying_mount_does_not_hide_an_apnea(sensor, sway, clock, seed):
    story = Story(sensor, np.random.default_rng(seed), Span(25, 35))
    story.act(duration_s=story.apnea.end_s)
    story.furnish(mount=sway, clock=clock)
    scene = rooms.staged(story)
    trial = rooms.judge(scene, rooms.watch(scene))
    assert (trial.silent, trial.rates_in_apnea) == (False, 0)


@pytest.mark.parametrize("seed", [14001, 14002])
def test_an_even_tube_that_is_taken_for_a_sway_now_and_then_does_not_pass_for_an_infant(seed):
    trial = hard_cases.empty_bed_trial("colour", "tube-even", seed)
    assert trial.technical_alarm_s is not None
    assert (trial.last_rate_s or 0) <= 30


def test_a_faint_patch_that_is_found_in_a_long_obstruction_does_not_end_it():
    assert hard_cases.struggle_trial(7006) == (True, False, False)


def test_a_strong_heartbeat_that_slows_at_once_does_not_hide_an_apnea_from_a_camera():
    slowing = [(30, 150), (34, 70)]
    script = Script(
        duration_s=60, breaths_per_min=35, pauses=[Span(30, 40)], beats_per_min=slowing, heartbeat_share=0.5
    )
    assert run(SensorKind.CAMERA, camera_frames(Infant(script, 4))).starts_s("apnea")


def test_a_toy_at_the_breaths_own_pace_that_loses_its_track_does_not_end_the_pause():
    assert not rooms.trial("colour", "toy-even", 9000).silent


def test_a_resting_chests_track_does_not_move_onto_its_heartbeat():
    trial = rooms.trial("thermal", "tube-across", 16003)
    assert not trial.silent
    assert trial.rates_in_apnea == 0


def test_highlights_that_clip_while_exposure_settles_do_not_end_a_pause():
    trial = rooms.trial("colour", "hunting-exposure", 10002)
    assert (trial.silent, trial.rates_in_apnea) == (False, 0)


def test_a_faint_heartbeat_does_not_pass_for_a_breath_by_the_noise_in_its_depth():
    trial = hard_cases.breathless_start_trial("colour", 10001)
    assert trial.last_rate_s <= 35
    assert trial.technical_alarm_s <= 55
