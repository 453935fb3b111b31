"""The pulse through the whole core. tools/evaluate runs most of these on many more seeds."""

import numpy as np
import pytest

from cotwatch.core.monitor import Monitor
from cotwatch.schema.inputs import Tick
from cotwatch.schema.messages import Beats, Event, Reason, Wave
from cotwatch.schema.settings import SensorKind, Settings, View
from cotwatch_drivers.sim import Infant, Lamp, Script, Span, camera_frames
from evaluation import pulse
from evaluation.runs import Run, run


def watch(frames, steady=lambda t: True, **settings):
    monitor = Monitor(Settings(**settings), {"cam": SensorKind.CAMERA})
    return Run([m for t, pixels in frames for m in monitor.feed("cam", t, pixels, steady=steady(t))])


def film(duration_s=16, **options):
    return camera_frames(Infant(Script(duration_s=duration_s), 1), **options)


def trace(colour, swing, duration_s=40):
    """A skin region's mean colour, which swings at 130 /min."""
    t = np.arange(0, duration_s, 1 / 30)
    beats = 130 / 60 * t + 0.04 * np.sin(2 * np.pi * 40 / 60 * t)  # with sinus arrhythmia at 40 /min
    values = np.array(colour) * (1 + np.outer(np.sin(2 * np.pi * beats), swing))
    return zip(
        t.tolist(),
        (values + np.random.default_rng(0).normal(0, 0.01, values.shape))[:, None, None],
        strict=True,
    )


@pytest.mark.parametrize(
    ("tone", "lamp"),
    [("dark", Lamp()), ("medium", Lamp(flicker_share=0.01)), ("light", Lamp(infrared=True))],
    ids=["dark skin", "flicker", "night"],
)
def test_the_rate_is_measured(tone, lamp):
    """The first number can take 20 s, so coverage is judged by tools/evaluate, on longer scenes."""
    score = pulse.rate_trial(tone, lamp, 5, duration_s=30)
    assert score.mae <= 2
    assert len(score.errors) >= 5


def test_frames_that_come_late_give_a_pulse_but_frames_that_stop_do_not():
    monitor, said = Monitor(Settings(), {"cam": SensorKind.CAMERA}), []
    for t, pixels in film(26):
        said += monitor.take(Tick(t + 1.8)) + monitor.feed("cam", t, pixels)
    result = Run(said + [message for t in range(28, 34) for message in monitor.take(Tick(t))])
    assert len(result.rates(20, 27, "hr")) >= 6
    assert not result.rates(29, vital="hr")


@pytest.mark.parametrize("seed", [1, 5], ids=["in the clear", "onto the breathing's rate"])
def test_a_falling_pulse_alarms_once_and_is_not_read_as_its_harmonic(seed):
    alarms, alarm_after_s, doubled, _ = pulse.fall_trial(seed)
    assert (alarms, doubled) == (1, 0)
    assert alarm_after_s <= 10


def test_a_slow_pulse_is_found_a_little_above_the_breathing():
    script = Script(duration_s=25, breaths_per_min=55, beats_per_min=[(0, 76)], heartbeat_share=0)
    assert run(SensorKind.CAMERA, camera_frames(Infant(script, 1))).starts_s("bradycardia")


@pytest.mark.parametrize("seed", [10, 11])
def test_neither_a_squirm_nor_the_breathing_that_it_hides_is_read_as_a_slow_pulse(seed):
    script = Script(duration_s=30, breaths_per_min=70, squirms=[Span(15, 10)])
    assert min(run(SensorKind.CAMERA, camera_frames(Infant(script, seed))).rates(vital="hr")) > 140


def test_a_pulse_at_the_flickers_rate_is_not_read_as_its_harmonic():
    assert np.all(np.abs(pulse.rate_trial(None, Lamp(flicker_share=0.01), 11, duration_s=40).errors) < 8)


def test_a_pulse_at_twice_the_flickers_rate_is_still_measured():
    score = pulse.rate_trial(None, Lamp(flicker_share=0.01, flicker_per_min=56), 11, duration_s=30)
    assert score.mae <= 2
    assert score.coverage > 0.5


def test_a_flicker_that_no_background_cancels_in_one_region_does_not_veto_the_others():
    assert pulse.rate_trial(None, Lamp(flicker_share=0.01), 5, duration_s=25).coverage > 0.8


def test_a_slow_pulse_makes_a_short_pause_an_apnea():
    assert 10 <= pulse.slow_apnea_trial(2) <= 17


@pytest.mark.parametrize("scene", pulse.PULSELESS)
def test_no_pulse_gives_no_number(scene):
    assert pulse.pulseless_trial(scene, 5, duration_s=25) == 0


def test_a_movement_that_has_proved_too_even_for_a_breath_does_not_become_the_pulse():
    assert pulse.pulseless_trial("doll that breathes like a clock, at night", 7001, duration_s=40) == 0


def test_a_photograph_gives_no_number_and_then_an_alarm():
    _, picture = next(film())
    rng = np.random.default_rng(0)
    result = watch((n / 10, picture + rng.normal(0, 2, picture.shape)) for n in range(620))
    assert not result.rates(vital="hr")
    assert [(alarm.t, alarm.priority) for alarm in result.alarms("no_pulse_signal")] == [(60, "low")]


def test_a_slow_pulse_with_a_stronger_harmonic_is_read_as_slow():
    t = np.arange(0, 25, 1 / 30)
    wave = np.sin(2 * np.pi * 1.2 * t) + 1.1 * np.sin(2 * np.pi * 2.4 * t)
    colours = [180, 120, 100] * (1 + np.outer(wave, [4e-4, 1e-3, 7e-4]))
    colours += np.random.default_rng(0).normal(0, 0.05, colours.shape)
    result = run(SensorKind.CAMERA, zip(t.tolist(), colours[:, None, None], strict=True))
    assert result.rates(vital="hr")
    assert result.rates(vital="hr") == pytest.approx([72] * len(result.rates(vital="hr")), abs=2)
    assert [(m.kind, m.phase) for m in result.messages if isinstance(m, Event)] == [("bradycardia", "start")]


def test_with_no_background_only_colour_can_tell_a_pulse_from_a_lamp():
    assert watch(trace([180, 120, 100], [4e-4, 1e-3, 7e-4], 16)).rates(vital="hr")
    assert not watch(trace([180, 120, 100], [1e-3] * 3)).rates(vital="hr")


def test_clean_beats_give_their_times_the_breathing_rate_and_a_waveform():
    messages = watch(trace([180, 120, 100], [1e-3, 2.5e-3, 1.7e-3]), beats=True, wave=True).messages
    beats = [message for message in messages if isinstance(message, Beats)]
    assert np.diff([t for message in beats for t in message.beats]) == pytest.approx(60 / 130, abs=0.05)
    assert beats[-1].rsa_rr == pytest.approx(40, abs=1)
    assert beats[-1].sdnn_ms == pytest.approx(21, abs=6)
    waves = [message.pulse for message in messages if isinstance(message, Wave) and message.pulse]
    assert np.diff([t for wave in waves for t in wave.t]) == pytest.approx(1 / 15)
    assert np.ptp(waves[-1].values) == pytest.approx(0.5, rel=0.3)


def test_noisy_beats_are_not_timed():
    result = watch(film(25, skin="dark"), beats=True)
    assert result.rates(vital="hr")
    assert not any(isinstance(message, Beats) for message in result.messages)


@pytest.mark.parametrize(
    ("options", "settings", "reason"),
    [
        ({"lamp": Lamp(off=[Span(12, 9)])}, {}, Reason.TOO_DARK),
        ({}, {"steady": lambda t: t < 12}, Reason.EXPOSURE),
        ({"lamp": Lamp(colour=(0.01, 0.02, 0.15))}, {}, Reason.BLUE_LIGHT),
        ({}, {"views": {"cam": View(skin=(0, 0, 0.08, 0.08))}}, Reason.NO_SKIN),
    ],
)
def test_no_number_has_its_reason(options, settings, reason):
    assert {vitals.hr.reason for vitals in watch(film(**options), **settings).vitals[13:]} == {reason}


def test_a_gap_in_the_frames_does_not_hide_a_fall_to_the_rate_of_the_breathing():
    script = Script(duration_s=45, beats_per_min=[(20, 150), (28, 70)], breaths_per_min=70, heartbeat_share=0)
    result = watch((t, pixels) for t, pixels in camera_frames(Infant(script, 4)) if not 27 < t < 28.5)
    assert len(result.starts_s("bradycardia")) == 1
