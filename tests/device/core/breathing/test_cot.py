"""Obstructions, hands, covers and the Grid-EYE, through the whole core. tools/evaluate has more seeds."""

import numpy as np
import pytest

from cotwatch.core.monitor import Monitor
from cotwatch.schema.messages import Event, State
from cotwatch.schema.settings import SensorKind, Settings, View
from cotwatch_drivers.sim import Infant, Script, Span, camera_frames, lepton_frames
from evaluation import cot
from evaluation.runs import Run, run
from support import breaths, run_together, run_waveform

LEPTON = SensorKind.LEPTON


def watch(frames, **settings):
    monitor = Monitor(Settings(**settings), {"view": LEPTON})
    return Run([message for t, pixels in frames for message in monitor.feed("view", t, pixels)])


def scene(duration_s, airflow_k=0.3, **story):
    return lepton_frames(Infant(Script(duration_s=duration_s, **story), 2), airflow_k=airflow_k)


def events(result, kind):
    return [m for m in result.messages if isinstance(m, Event) and m.kind == kind]


def test_each_type_of_pause_is_told_and_an_obstruction_alarms():
    trial = cot.type_trial(2)
    assert (trial.visible, trial.right_types) == (True, 3)
    assert 19 <= trial.alarm_after_s <= 23


@pytest.mark.parametrize("margin_px", [0, 2])
def test_airflow_is_found_at_the_pictures_border(margin_px):
    plain, cooled = (np.array([pixels for _, pixels in scene(1, airflow_k=k)], float) for k in (0, 30))
    row = np.abs(cooled - plain).max(axis=(0, 2)).argmax()
    side = np.s_[row - margin_px :] if row < 30 else np.s_[: row + margin_px + 1]
    assert watch((t, pixels[side]) for t, pixels in scene(24)).vitals[-1].flow == "visible"


def test_airflow_from_one_view_pairs_with_effort_from_the_camera():
    infant = Infant(Script(duration_s=42, obstructions=[Span(24, 13)]), 2)
    rng, spot = np.random.default_rng(0), np.exp(-(np.hypot(*(np.mgrid[:60, :80] - 30)) ** 2) / 9)
    face = [
        (t, 34 - 0.4 * infant.airflow(t)[1] * spot + rng.normal(0, 0.05, spot.shape))
        for t in np.arange(0, 42, 0.114)
    ]
    (end,) = run_together(face=(LEPTON, face), camera=(SensorKind.CAMERA, camera_frames(infant))).pauses(
        "end"
    )
    assert (end.type, end.outcome, end.duration) == ("obstructive", "recovered", pytest.approx(13, abs=1.5))


@pytest.mark.parametrize(
    ("story", "settings"),
    [({"airflow_k": 0}, {}), ({}, {"support": "cpap"})],
    ids=["no patch", "cpap"],
)
def test_no_obstruction_is_claimed_while_airflow_is_hidden(story, settings):
    result = watch(scene(36, obstructions=[Span(25, 20)], **story), **settings)
    assert {vitals.flow for vitals in result.vitals} == {"hidden"}
    assert not result.pauses()


def test_an_obstruction_soon_after_hands_is_seen():
    result = watch(scene(36, hands=[Span(12, 5)], obstructions=[Span(25, 20)]))
    assert [pause.onset for pause in result.pauses()] == [pytest.approx(25, abs=1.5)]


def test_on_a_ventilator_vitals_carry_a_caution():
    assert "does not prove breathing" in watch(scene(2), support="ventilator").vitals[0].caution


def test_movement_hands_and_absence_are_told_apart():
    seconds, rate_back_s = cot.state_trial(LEPTON, 4)
    for state in (State.MOVING, State.INTERVENTION, State.ABSENT, State.BREATHING):
        assert seconds[state, True] >= 0.85 * (seconds[state, True] + seconds[state, False]) > 0
    assert rate_back_s <= 8


def test_taking_the_infant_out_ends_an_apnea_as_removed():
    result = watch(scene(68, pauses=[Span(12, 99)], absences=[Span(40, 99)]))
    assert [alarm.active for alarm in result.alarms("apnea")] == [True, False]
    assert result.pauses("end")[0].outcome == "removed"
    assert [event.phase for event in events(result, "intervention")] == ["start", "end"]
    assert result.starts_s("absent") == [pytest.approx(events(result, "absence")[0].onset + 20, abs=0.3)]
    assert not result.alarms("no_breathing_signal")


def test_an_infant_who_lies_still_from_the_start_is_not_absent():
    result = watch(scene(22, pauses=[Span(-5, 99)]))
    assert (result.starts_s("no_breathing_signal"), result.alarms("absent")) == ([20], [])


@pytest.mark.parametrize("name", cot.HARD_APNEAS)
def test_a_hard_apnea_alarms_in_time_and_stays(name):
    assert 18 <= cot.hard_apnea_trial(LEPTON, name, 4) <= 25


@pytest.mark.parametrize("seed", [4, 5], ids=["blanket", "laid by hands"])
def test_a_blanket_is_a_lost_signal(seed):
    assert cot.lost_sight_trial(LEPTON, seed) <= 25


def test_a_knock_is_neither_a_pause_nor_an_empty_bed():
    result = watch(scene(35, knocks_s=[20]))
    assert not result.pauses()
    assert result.vitals[-1].state is State.BREATHING


def test_a_slow_pulse_in_the_skin_is_not_taken_for_breathing():
    story = Script(
        duration_s=20, pauses=[Span(-5, 99)], heartbeat_share=0, pulse_share=0.006, beats_per_min=[(0, 80)]
    )
    result = run(SensorKind.CAMERA, camera_frames(Infant(story, 0), skin="light"))
    assert not result.rates()
    assert result.starts_s("bradycardia")


@pytest.mark.parametrize("view", [View(exclude=((0.8, 0.2, 0.95, 0.4),)), View(region=(0, 0, 0.8, 1))])
def test_something_else_that_moves_can_be_left_out(view):
    def with_a_pump(frames):
        for t, pixels in frames:
            pixels = pixels.astype(float)
            pixels[12:23, 65:74] += 400
            pixels[[12, 22], 65:74] -= 200 + 60 * np.sin(2 * np.pi * t * 70 / 60)
            yield t, pixels / 100

    def is_followed(**settings):
        monitor = Monitor(Settings(**settings), {"view": LEPTON})
        for t, pixels in with_a_pump(scene(20, 0, pauses=[Span(-5, 99)])):
            monitor.feed("view", t, pixels)
        return any(each.what == "adopted" for each in monitor.decisions())

    assert is_followed()
    assert not is_followed(views={"view": view})
    assert np.median(watch(with_a_pump(scene(20)), views={"view": view}).rates()) == pytest.approx(45, abs=4)


def test_a_grideyes_filtered_noise_is_no_shallow_spell():
    assert 18 <= cot.grideye_trial("neonate", 7005)[1] <= 24


@pytest.mark.parametrize("profile", ["neonate", "adult"])
def test_a_grideye_alone_gives_the_rate_and_the_apnea(profile):
    score, alarm_after_s = cot.grideye_trial(profile, 2)
    assert score.mae <= 2.5
    assert score.coverage >= 0.8
    assert 18 <= alarm_after_s <= 24


@pytest.mark.parametrize(
    ("bouts", "expected"),
    [
        ([(0, 10), (21, 6), (36, 6), (51, 40)], [("start", 15, None), ("end", 15, 36)]),
        ([(0, 10), (21, 6), (36, 50)], []),
        ([(0, 10), (21, 6), (43, 6), (58, 40)], []),
        ([(0, 10), (21, 6), (36, 16), (66, 30)], []),
    ],
    ids=["three", "two", "one too long", "one too late"],
)
def test_periodic_breathing(bouts, expected):
    found = events(run_waveform(*breaths(95, *bouts)), "periodic_breathing")
    assert [(e.phase, round(e.onset), e.duration and round(e.duration)) for e in found] == expected


@pytest.mark.parametrize(("per_min", "name"), [(110, "tachypnea"), (17, "bradypnea")])
def test_a_rate_past_its_limit_alarms_after_30_s(per_min, name):
    result = run_waveform(*breaths(50, (0, 100), per_min=per_min))
    first_s = next(vitals.t for vitals in result.vitals if vitals.rr.value)
    assert result.starts_s(name) == [first_s + 30]
