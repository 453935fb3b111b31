"""The rules of docs/messages.md, on waveforms whose every breath is placed by the test."""

import numpy as np
import pytest
from scipy.signal import lfilter

from cotwatch.schema.messages import Reason, State
from support import breaths, run_waveform


def test_a_pause_runs_from_the_end_of_one_breath_to_the_start_of_the_next():
    result = run_waveform(*breaths(50, (0, 20), (38, 8)))
    (start,), (end,) = result.pauses(), result.pauses("end")
    assert start.onset == pytest.approx(30, abs=0.2)
    assert start.t == pytest.approx(33, abs=0.3)
    assert (end.id, end.onset, end.outcome) == (start.id, start.onset, "recovered")
    assert end.duration == pytest.approx(8, abs=0.3)
    assert {(v.state, v.rr.value, v.rr.reason) for v in result.vitals if 34 <= v.t <= 39} == {
        (State.PAUSED, None, Reason.PAUSED)
    }


@pytest.mark.parametrize(
    ("per_min", "rest_s", "pauses"), [(40, 2.4, 0), (40, 3.5, 1), (20, 3.8, 0), (20, 5.0, 1)]
)
def test_a_pause_takes_three_seconds_and_one_and_a_half_intervals(per_min, rest_s, pauses):
    result = run_waveform(*breaths(50, (0, per_min / 2), (30 + rest_s, 20), per_min=per_min))
    assert len(result.pauses()) == pauses


def test_the_rate_leaves_pauses_out():
    result = run_waveform(*breaths(50, (0, 20), (34, 20)))
    assert result.rates(38, 45) == pytest.approx([40] * 8, abs=1)


def test_slow_breathing_that_resumes_just_in_time_raises_no_alarm():
    result = run_waveform(*breaths(65, (0, 15), (47.9, 8), per_min=30))
    assert result.pauses("end")[0].t > 50
    assert not result.alarms("apnea") + result.alarms("no_breathing_signal")


@pytest.mark.parametrize("gasp_s", [48, 49.5, 50.5])
def test_a_gasp_as_the_alarm_falls_due_hardly_delays_it(gasp_s):
    result = run_waveform(*breaths(60, (0, 20), (gasp_s, 1)))
    (raised,) = result.alarms("apnea")
    assert 49.7 < raised.t < 51.7
    assert not result.alarms("no_breathing_signal")


def test_gasps_neither_end_a_pause_nor_restart_its_clock():
    result = run_waveform(*breaths(80, (0, 20), (38, 1), (45, 1), (56, 1), (70, 8)))
    raised, ended = result.alarms("apnea")
    assert raised.t == pytest.approx(50, abs=0.3)
    assert raised.text == "No breathing for 20 s or more"
    assert 70 < ended.t < 73
    assert result.pauses("end")[0].duration == pytest.approx(40, abs=0.3)
    assert not result.alarms("no_breathing_signal")


def test_two_breaths_within_five_seconds_end_a_pause_at_the_first():
    result = run_waveform(*breaths(50, (0, 20), (40, 1), (44.5, 1)))
    assert result.pauses("end")[0].duration == pytest.approx(10, abs=0.3)


def test_jolts_that_overshoot_are_no_recovery():
    t, values = breaths(70, (0, 20))
    for start_s in (36, 46):
        values += np.sin(2 * np.pi * np.clip(t - start_s, 0, 1))
    result = run_waveform(t, values)
    assert not result.pauses("end")
    assert [alarm.active for alarm in result.alarms("apnea")] == [True]


def test_an_apnea_alarm_outlasts_the_signal():
    t, values = breaths(100, (0, 20))
    values[t > 55] = np.nan
    result = run_waveform(t, values)
    assert [alarm.active for alarm in result.alarms("apnea")] == [True]
    assert result.vitals[-1].state is State.PAUSED


def test_a_lost_signal_is_a_technical_alarm_and_leaves_no_stale_rate():
    t, values = breaths(95, (0, 70))
    values[(t > 30) & (t < 80)] = np.nan
    result = run_waveform(t, values)
    changes = [(round(a.t), a.active, a.priority) for a in result.alarms("no_breathing_signal")]
    assert changes[:2] == [(50, True, "medium"), (70, True, "high")]
    assert not changes[2][1]
    assert {v.rr.reason for v in result.vitals if 34 <= v.t < 80} == {Reason.NO_FRAMES}
    assert not result.pauses()


def test_drift_does_not_put_off_a_pause():
    t, values = breaths(60, (0, 20))
    assert run_waveform(t, values - 0.1 * t).pauses()[0].onset == pytest.approx(30, abs=0.7)


@pytest.mark.parametrize("fade_s", [5, 20, 45])
def test_breathing_that_fades_away_does_not_lead_down_to_the_heartbeat(fade_s):
    t, values = breaths(120, (0, 80))
    heartbeat = 0.06 * np.sin(2 * np.pi * 66 / 60 * t)
    result = run_waveform(t, values * np.interp(t, [30, 30 + fade_s], [1, 0]) + heartbeat)
    (alarm,) = result.alarms("apnea")
    assert alarm.t <= 30 + fade_s + 20


def test_a_rhythm_outside_the_band_gets_no_rate_and_does_not_keep_the_monitor_quiet():
    t, values = breaths(70, (0, 20))
    result = run_waveform(t, values + breaths(70, (30, 200), per_min=170)[1])
    assert {v.rr.reason for v in result.vitals if v.t > 42} == {Reason.OUT_OF_RANGE}
    assert result.alarms("no_breathing_signal")[0].active


@pytest.mark.parametrize(
    ("profile", "per_min"), [("neonate", 15), ("neonate", 120), ("adult", 6), ("adult", 40)]
)
def test_the_whole_band_is_measured(profile, per_min):
    result = run_waveform(*breaths(80, (0, 200), per_min=per_min), profile)
    assert result.rates(40) == pytest.approx([per_min] * 40, rel=0.02)
    assert not result.pauses()


def test_an_adult_pause_takes_ten_seconds():
    result = run_waveform(*breaths(120, (0, 10), (48, 8), (93, 8), per_min=15), "adult")
    assert [round(pause.onset) for pause in result.pauses()] == [80]


@pytest.mark.parametrize("memory", [0, 0.84, 1])
def test_noise_gets_no_rate(memory):
    t, white = breaths(200, noise=1)
    result = run_waveform(t, lfilter([1], [1, -memory], white))
    assert not result.rates()
    assert result.alarms("no_breathing_signal")[0].t == 20
