import numpy as np
import pytest

from cotwatch_drivers.video.timeline import Timeline

TAKEN_S = np.arange(0, 60, 0.05)
JITTER_S = np.random.default_rng(0).exponential(0.03, len(TAKEN_S))


def placed(stamps_s, arrivals_s):
    timeline = Timeline()
    times_s = map(timeline.place, stamps_s, np.maximum.accumulate(arrivals_s))
    return np.array(list(times_s), float), timeline


def test_frames_that_come_in_bursts_keep_their_own_times():
    arrivals_s = np.maximum(TAKEN_S + JITTER_S, 1.7)
    arrivals_s[400:430] = arrivals_s[430]
    times_s, _ = placed(TAKEN_S + 9000, arrivals_s)
    assert np.isnan(times_s[:34]).all()
    assert times_s[50:] == pytest.approx(TAKEN_S[50:], abs=0.02)


@pytest.mark.parametrize("jump_s", [-5000, -0.4, 0.4, 5000])
def test_a_clock_that_starts_again_leaves_time_running_evenly(jump_s):
    times_s, _ = placed(TAKEN_S + jump_s * (TAKEN_S > 30), TAKEN_S + JITTER_S)
    assert (np.diff(times_s[20:]) >= 0).all()
    assert times_s[20:] == pytest.approx(TAKEN_S[20:], abs=0.15)


@pytest.mark.parametrize("drift", [-100e-6, 100e-6])
def test_a_day_of_drift_is_no_delay(drift):
    taken_s = np.arange(0, 86_400, 2.0)
    assert placed(taken_s * (1 + drift), taken_s)[1].delay_s < 0.01


@pytest.mark.parametrize("stamps_s", [TAKEN_S, TAKEN_S % 10], ids=["one clock", "restarting"])
def test_delay_that_builds_up_is_measured(stamps_s):
    assert placed(stamps_s, 1.05 * TAKEN_S)[1].delay_s == pytest.approx(3, abs=0.05)
