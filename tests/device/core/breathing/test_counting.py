"""The count on waveforms that change their size, jolt, slow down or die."""

import numpy as np
import pytest

from cotwatch.schema.messages import Reason
from support import breaths, run_waveform


def with_heart(t, values, size):
    """It slows from 150 to 80 /min after the first minute."""
    return values + size / 2 * np.sin(2 * np.pi * np.cumsum(np.interp(t, (62, 75), (2.5, 1.33))) * 0.04)


@pytest.mark.parametrize("share", [0.25, 0.4])
def test_breaths_that_turn_shallow_at_once_are_still_counted(share):
    t, values = breaths(110, (0, 99))
    result = run_waveform(t, values * np.where(t < 60, 1, share))
    assert not result.starts_s("apnea")
    assert np.median(result.rates(75)) == pytest.approx(40, abs=1)


def test_an_apnea_in_a_shallow_spell_alarms():
    t, values = breaths(120, (0, 60))
    result = run_waveform(t, values * np.where(t < 60, 1, 0.25))
    assert result.starts_s("apnea") == [pytest.approx(110, abs=1)]


@pytest.mark.parametrize("size", [0.25, 0.4])
def test_a_heartbeat_as_large_as_a_shallow_breath_hides_no_apnea(size):
    t, values = breaths(130, (0, 40))
    result = run_waveform(t, with_heart(t, values, size))
    assert result.starts_s("apnea") == [pytest.approx(80, abs=2)]
    assert result.alarms("apnea")[-1].active
    assert not result.rates(68)


@pytest.mark.parametrize(
    ("per_min", "sizes"),
    [((150, 70), (0.12, 0.35)), ((100, 70), (0.38, 0.38))],
    ids=["grows", "is slow at once"],
)
def test_a_heart_that_is_as_large_as_a_counted_stroke_hides_no_apnea(per_min, sizes):
    t, values = breaths(110, (0, 40))
    beats = np.cumsum(np.interp(t, (60, 72), per_min)) / 60 * 0.04
    result = run_waveform(t, values + np.interp(t, (62, 75), sizes) / 2 * np.sin(2 * np.pi * beats))
    (alarm,) = result.alarms("apnea")
    assert alarm.t <= 86


def test_small_fast_breaths_that_start_out_of_a_lull_are_no_heart():
    t, values = breaths(90, (0, 30))
    result = run_waveform(t, values + 0.33 * breaths(90, (52, 99), per_min=80, noise=0)[1])
    assert not result.starts_s("apnea")
    assert np.median(result.rates(70)) == pytest.approx(80, abs=2)


def test_twitches_do_not_end_a_pause():
    t, values = breaths(60, (0, 20))
    twitches = breaths(60, (41, 1), (42, 1), (43, 1), per_min=240, noise=0)[1]
    assert run_waveform(t, values + 1.5 * twitches).starts_s("apnea") == [pytest.approx(50, abs=0.5)]


@pytest.mark.parametrize("seed", range(4))
def test_spikes_that_are_read_as_a_shallow_spell_end_no_pause(seed):
    t, values = breaths(100, (0, 40))
    spikes_s = 60 + np.cumsum(np.random.default_rng(seed).uniform(1, 4, 40))
    values[np.searchsorted(t, spikes_s[spikes_s < 99])] += 2 * np.ptp(values)
    (alarm,) = run_waveform(t, values).alarms("apnea")
    assert alarm.t <= 90


@pytest.mark.parametrize("seed", range(4))
def test_noise_that_starts_with_an_apnea_does_not_pass_for_breaths(seed):
    t, values = breaths(105, (0, 40))
    noise = np.random.default_rng(seed).normal(0, 0.35 * np.ptp(values), len(t))
    result = run_waveform(t, values + noise * (t > 60))
    assert result.starts_s("apnea") or result.starts_s("no_breathing_signal")


def test_a_rest_in_a_coarsely_rounded_trace_is_a_pause():
    t, values = breaths(60, (0, 20))
    assert run_waveform(t, np.round(values, 1)).starts_s("apnea") == [pytest.approx(50, abs=0.5)]


def test_a_movement_does_not_swell_the_usual_size():
    t, values = breaths(100, (0, 99))
    knots_s = np.cumsum(np.random.default_rng(1).uniform(0.2, 1.2, 200))
    writhing = np.interp(t, knots_s, np.random.default_rng(2).normal(0, 4, 200)) * ((t > 30) & (t < 60))
    assert not [pause for pause in run_waveform(t, values + writhing).pauses() if pause.t > 60]


@pytest.mark.parametrize(("per_min", "profile"), [(5, "adult"), (12, "neonate")])
def test_breathing_below_the_band_reads_as_it_is_and_raises_bradypnea(per_min, profile):
    result = run_waveform(*breaths(150, (0, 99), per_min=per_min), profile)
    assert result.rates() == pytest.approx([per_min] * len(result.rates()), abs=1)
    assert result.starts_s("bradypnea")


def test_a_sensor_that_goes_flat_is_a_fault_and_no_apnea():
    t, values = breaths(70, (0, 99), noise=0.02)
    result = run_waveform(t, np.where(t < 30, values, 0.3))
    assert not result.pauses()
    assert result.vitals[-1].rr.reason is Reason.NO_FRAMES
    assert result.starts_s("sensor_fault")
    assert result.starts_s("no_breathing_signal") == [pytest.approx(50, abs=2)]


def test_a_rest_in_a_trace_that_never_had_noise_is_a_pause():
    assert run_waveform(*breaths(55, (0, 20), noise=0)).starts_s("apnea") == [pytest.approx(50, abs=0.5)]


def test_an_adults_alarm_waits_for_a_recovery_that_is_under_way():
    result = run_waveform(*breaths(110, (0, 12), (77.5, 12), per_min=12), "adult")
    assert [end.outcome for end in result.pauses("end")] == ["recovered"]
    assert not result.starts_s("apnea")


@pytest.mark.parametrize("gasp_s", [47.5, 48.5, 49.5])
def test_a_gasp_delays_a_neonates_alarm_by_a_second_and_a_half_at_most(gasp_s):
    (alarm_s,) = run_waveform(*breaths(60, (0, 20), (gasp_s, 1))).starts_s("apnea")
    assert 49.5 <= alarm_s <= 51.6
