"""The virtual infant through the whole core. tools/evaluate runs the first four on many more seeds."""

import numpy as np
import pytest

from cotwatch.core.monitor import Monitor
from cotwatch.schema.messages import Event, Reason, State
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch_drivers.sim import Infant, Script, Span, camera_frames, grideye_frames, lepton_frames
from evaluation import simulated
from evaluation.runs import Run, film, run, score_rate

both_kinds = pytest.mark.parametrize(("kind", "seed"), [(SensorKind.LEPTON, 101), (SensorKind.CAMERA, 102)])


@both_kinds
def test_the_rate_holds_through_a_waving_arm_and_a_shutter_event(kind, seed):
    score, false_pauses = simulated.rate_trial(kind, seed)
    assert score.mae <= 1.5
    assert score.coverage >= 0.9
    assert false_pauses == 0


@both_kinds
def test_pauses_are_found_promptly(kind, seed):
    infant = simulated.pause_scene(seed)
    pauses, starts = infant.script.pauses, run(kind, film(infant, kind)).pauses()
    delays_s = [start.t - pause.start_s for start, pause in zip(starts, pauses, strict=True)]
    assert all(0 < delay_s < pause.duration_s + 1 for delay_s, pause in zip(delays_s, pauses, strict=True))
    assert np.median(delays_s) <= 3.5


@both_kinds
def test_a_long_apnea_is_held_through_a_slow_heartbeat(kind, seed):
    trial = simulated.apnea_trial(kind, seed)
    assert trial.alarm_after_s == pytest.approx(20, abs=1)
    assert 0 < trial.end_after_s <= 8
    assert trial.rates_meanwhile == 0


@pytest.mark.parametrize("kind", [SensorKind.LEPTON, SensorKind.CAMERA, SensorKind.GRIDEYE])
def test_an_empty_bed_gets_only_a_technical_alarm(kind):
    assert simulated.empty_trial(kind, 103) == (0, 0, 20)


@both_kinds
def test_a_squirm_hides_the_rate_until_the_chest_is_found_again(kind, seed):
    infant = Infant(Script(duration_s=45, squirms=[Span(15, 6)]), seed)
    result = run(kind, film(infant, kind))
    assert {(v.state, v.rr.reason) for v in result.vitals if 17 <= v.t <= 20} == {
        (State.MOVING, Reason.MOTION)
    }
    assert max(v.activity for v in result.vitals[16:20]) > 10 * max(
        0.01, *(v.activity for v in result.vitals[:14])
    )
    start, end = (m for m in result.messages if isinstance(m, Event))
    assert (start.kind, start.id) == ("motion", end.id)
    assert (end.onset, end.duration) == pytest.approx((15, 6), abs=2)
    assert score_rate(result, infant.true_rate_per_min, 30).coverage == 1


@both_kinds
def test_an_apnea_that_starts_in_a_squirm_alarms(kind, seed):
    script = Script(
        duration_s=62,
        squirms=[Span(15, 6)],
        pauses=[Span(18, 34)],
        heartbeat_share=0.12,
        beats_per_min=[(0, 70)],
    )
    result = run(kind, film(Infant(script, seed), kind))
    raised, ended = result.alarms("apnea")
    assert (30 if kind is SensorKind.CAMERA else 39) < raised.t < 43  # a camera also sees the slow pulse
    assert 52 < ended.t < 60
    assert not result.rates(17, 52)


@both_kinds
@pytest.mark.parametrize("change_s", [0.1, 3, 15])
def test_an_infant_who_goes_out_of_sight_is_a_lost_signal(kind, seed, change_s):
    def covered():
        scenes = (film(Infant(Script(duration_s=55, empty=empty), seed), kind) for empty in (False, True))
        for (t, infant), (_, bare) in zip(*scenes, strict=True):
            share = np.clip((t - 12) / change_s, 0, 1)
            yield t, (1 - share) * infant + share * bare

    result = run(kind, covered())
    assert result.rates(0, 12)
    assert not result.pauses()
    assert result.alarms("no_breathing_signal")[0].active


def test_darkness_is_a_lost_signal_until_the_light_returns():
    frames = camera_frames(Infant(Script(duration_s=55), 104))
    result = run(SensorKind.CAMERA, ((t, pixels // 64 if 15 < t < 42 else pixels) for t, pixels in frames))
    assert {v.rr.reason for v in result.vitals if 16 <= v.t <= 42} == {Reason.TOO_DARK}
    assert [alarm.active for alarm in result.alarms("no_breathing_signal")] == [True, False]
    assert not result.pauses()


def test_a_step_in_exposure_is_neither_motion_nor_a_breath():
    frames = camera_frames(Infant(Script(duration_s=40, pauses=[Span(15, 30)]), 104))
    result = run(
        SensorKind.CAMERA, ((t, pixels * (0.7 if t > 16 and int(t) % 2 else 1)) for t, pixels in frames)
    )
    assert [(m.kind, m.phase) for m in result.messages if isinstance(m, Event)] == [("pause", "start")]
    assert result.alarms("apnea")[0].t == pytest.approx(35, abs=1)


def test_a_frozen_sensor_is_no_apnea():
    frames = lepton_frames(Infant(Script(duration_s=45), 105), shutters=[Span(15, 60)])
    result = run(SensorKind.LEPTON, frames)
    assert {v.rr.reason for v in result.vitals if v.t >= 19} == {Reason.NO_FRAMES}
    assert not result.pauses()
    assert result.alarms("no_breathing_signal")[0].t == pytest.approx(35, abs=1)


def test_lost_frames_and_bad_pixels_do_no_harm():
    infant = Infant(Script(duration_s=40, breaths_per_min=70), 106)
    rng = np.random.default_rng(0)

    def faulty():
        for t, pixels in lepton_frames(infant, shape=(120, 160), contrast_k=2):
            celsius = pixels / 100 - 273.15
            celsius[-1, -1] = -273.15
            celsius.flat[rng.integers(celsius.size, size=3)] = [np.nan, np.inf, np.nan]
            if rng.random() > 0.1:
                yield t, celsius

    score = score_rate(run(SensorKind.LEPTON, faulty()), infant.true_rate_per_min, 10)
    assert score.mae <= 1.5
    assert score.coverage >= 0.9


def test_a_close_view_whose_edges_breathe_by_whole_pixels_is_measured():
    infant = Infant(Script(duration_s=35), 107)
    rng = np.random.default_rng(0)
    radii = np.hypot(*(np.mgrid[:60, :80] - [[[30]], [[40]]]))

    def frames():
        for t in np.arange(0, 35, 0.114):
            disc = 1 / (1 + np.exp(radii - 18 - 2 * infant.chest_height(t)))
            yield t, 30 + 5 * disc + rng.normal(0, 0.05, disc.shape)

    score = score_rate(run(SensorKind.LEPTON, frames()), infant.true_rate_per_min, 15)
    assert score.mae <= 1.5
    assert score.coverage >= 0.9


def test_a_grideye_measures_a_breath_that_warms_a_few_pixels():
    infant = Infant(Script(duration_s=50), 108)
    patch = np.zeros((8, 8))
    patch[3:5, 3:5] = 1.2
    frames = ((t, pixels + patch * infant.chest_height(t)) for t, pixels in grideye_frames(infant))
    score = score_rate(run(SensorKind.GRIDEYE, frames), infant.true_rate_per_min, 20)
    assert score.mae <= 2.5
    assert score.coverage >= 0.8


def test_noise_above_the_band_does_not_end_a_long_apnea():
    """This seed's torso hardly differs from its sheet, and the camera's noise is white."""
    assert simulated.apnea_trial(SensorKind.CAMERA, 204).alarm_after_s == pytest.approx(20, abs=1)


def test_a_small_fast_rhythm_is_not_taken_while_slow_breathing_has_yet_to_be_counted():
    rng, frames = np.random.default_rng(0), []
    for t in np.arange(0, 25, 0.114).tolist():
        picture = rng.normal(30, 0.03, (60, 80))
        picture[15:45, 20:60] += 5
        belly = np.arange(15, 33)[:, None] + 0.8 * np.sin(2 * np.pi * 22 / 60 * t)
        picture[15:33, 20:60] += 0.8 * np.sin(belly)
        picture[44, 30:50] -= 0.2 * (1 + np.sin(2 * np.pi * 66 / 60 * t))
        frames.append((t, picture))
    rates = run(SensorKind.LEPTON, frames).rates()
    assert len(rates) > 8
    assert rates == pytest.approx([22] * len(rates), abs=2)


def test_a_map_that_has_drifted_and_loses_part_of_each_breath_is_chosen_afresh():
    monitor, said, drifted = Monitor(Settings(), {"eye": SensorKind.LEPTON}), [], False
    for t, pixels in lepton_frames(Infant(Script(duration_s=40), 101)):
        said += monitor.feed("eye", t, pixels)
        if t > 15 and not drifted:  # by itself it takes a quarter of an hour of unrest, and bad luck
            region, drifted = monitor._breathing.by_sensor["eye"]._roster.followers[0].region, True
            region._limits = 0.4 * region._counter.size * np.abs(region.map.pattern)
    assert len(Run(said).rates(32)) >= 7
