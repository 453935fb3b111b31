"""Rules that take the whole monitor, on a small drawn body: hands, covers, restarts and failures."""

import math

import numpy as np
import pytest

from cotwatch.core.breathing.view import ViewSource
from cotwatch.core.monitor import Monitor
from cotwatch.schema.messages import Reason, State
from cotwatch.schema.settings import SensorKind, Settings
from evaluation.runs import Run

SHAPE = 48, 64
Y, X = np.mgrid[: SHAPE[0], : SHAPE[1]]
STOPS_AT = 16


def disc(x, y, radius):
    return 1 / (1 + np.exp(2 * (np.hypot(X - x, Y - y) - radius)))


def ramp(t, start, end):
    return min(max((t - start) / (end - start), 0), 1)


def breath(t, stops_at=math.inf):
    """45 a minute, unevenly."""
    t = min(t, stops_at)
    return math.sin(1.5 * math.pi * t + 0.8 * math.sin(0.9 * t))


def body(swell, x=32):
    """In °C."""
    return 30 + 4 * disc(x, 24, 9 + 0.2 * swell)


def feed(monitor, draw, end, start=0, hz=9, sensors=("eye",)):
    rng = np.random.default_rng(0)
    return Run(
        [
            message
            for t in (np.arange(start * hz, end * hz) / hz).tolist()
            for sensor in sensors
            for message in monitor.feed(sensor, t, draw(t) + rng.normal(0, 0.03, SHAPE))
        ]
    )


def thermal(checkpoint=None, sensors=("eye",)):
    return Monitor(Settings(), dict.fromkeys(sensors, SensorKind.LEPTON), checkpoint)


def apnea_with_a_hand(row, reach_px):
    def draw(t):
        tip = -6 + (reach_px + 6) * ramp(t, 12, 13)
        hand = disc(np.minimum(X, tip), row, 4)
        return body(breath(t, STOPS_AT)) * (1 - hand) + 35 * hand

    return feed(thermal(), draw, 40)


def test_a_hand_that_rests_aside_holds_no_pause_back():
    result = apnea_with_a_hand(row=5, reach_px=8)
    assert (result.vitals[14].state, bool(result.rates(15, 15))) == (State.INTERVENTION, True)
    assert result.starts_s("apnea") == [pytest.approx(STOPS_AT + 20, abs=1)]


def test_a_hand_beside_the_chest_holds_a_pause_back():
    result = apnea_with_a_hand(row=24, reach_px=16)
    assert {v.state for v in result.vitals[14:]} == {State.INTERVENTION}
    assert not result.pauses() + result.alarms("no_breathing_signal")


def test_lying_still_after_a_movement_is_a_pause_from_the_end_of_the_movement():
    result = feed(thermal(), lambda t: body(breath(t, STOPS_AT), 32 + 6 * ramp(t, STOPS_AT, 18)), 41)
    assert [pause.onset for pause in result.pauses()] == [pytest.approx(18, abs=1)]
    assert result.starts_s("apnea") == [pytest.approx(38, abs=1)]


def test_a_cover_is_a_lost_signal_and_no_pause():
    def draw(t):
        cover = 1 / (1 + np.exp(X - 80 * ramp(t, STOPS_AT, 18) + 10))
        return 30 + (body(breath(t, STOPS_AT)) - 30) * (1 - 0.8 * cover)

    result = feed(thermal(), draw, 42)
    assert not result.pauses()
    assert result.vitals[-1].rr.reason is Reason.SIGNAL_LOST
    assert result.starts_s("no_breathing_signal") == [pytest.approx(38, abs=2.5)]


@pytest.fixture(scope="module")
def in_an_apnea():
    feed(monitor := thermal(), lambda t: body(breath(t, STOPS_AT)), 38)
    assert monitor.checkpoint().apnea
    return monitor.checkpoint()


def test_after_a_restart_a_rhythm_far_smaller_than_the_known_breath_is_no_recovery(in_an_apnea):
    result = feed(thermal(in_an_apnea), lambda t: body(0.2 * breath(1.5 * t)), 25)
    assert not result.rates() + result.pauses("end") + result.alarms("apnea")
    assert result.vitals[-1].state is State.PAUSED


def test_that_small_rhythm_is_seen_by_a_monitor_that_knows_no_breath():
    assert feed(thermal(), lambda t: body(0.2 * breath(1.5 * t)), 15).rates()


def test_after_a_restart_the_known_breath_ends_the_pause(in_an_apnea):
    result = feed(thermal(in_an_apnea), lambda t: body(breath(t)), 12)
    assert [(end.id, end.outcome) for end in result.pauses("end")] == [(in_an_apnea.pause[0], "recovered")]
    assert [alarm.active for alarm in result.alarms("apnea")] == [False]


def test_a_reference_outlasts_a_run_in_which_its_sensor_gave_no_frame(in_an_apnea):
    monitor = thermal(in_an_apnea)
    monitor.tick(5)
    (_, before), (_, after) = *in_an_apnea.references, *monitor.checkpoint().references
    assert (after.size, after.place) == (before.size, before.place)


@pytest.fixture
def failing(monkeypatch):
    """The analysis of `eye` fails on its frame at 12 s."""
    add = ViewSource.add

    def fail_once(source, t, *rest):
        if (source.name, t) == ("eye", 12):
            raise ZeroDivisionError
        add(source, t, *rest)

    monkeypatch.setattr(ViewSource, "add", fail_once)


@pytest.mark.usefixtures("failing")
def test_a_failed_analysis_is_reopened_with_its_reference_and_is_a_system_fault_for_a_minute():
    result = feed(monitor := thermal(), lambda t: body(breath(t)), 25)
    result.messages += monitor.tick(80)
    raised, ended = result.alarms("system_fault")
    assert (raised.onset, raised.priority, ended.t) == (12, "medium", 72)
    assert "eye" in raised.text
    assert [each.what for each in monitor.decisions() if each.source == "eye" and each.t >= 12][:2] == [
        "failed",
        "restored",
    ]
    assert result.rates(20, 25)


@pytest.mark.usefixtures("failing")
def test_a_failed_analysis_costs_the_other_sensor_no_rate():
    sensors = "eye", "side"
    result = feed(thermal(sensors=sensors), lambda t: body(breath(t)), 17, sensors=sensors)
    assert [v.rr.source for v in result.vitals if v.t >= 13] == ["side"] * 4


def test_frames_too_slow_for_the_fastest_breathing_give_no_rate():
    result = feed(thermal(), lambda t: body(breath(t)), 22, hz=3)
    assert {v.rr.reason for v in result.vitals if v.t > 2} == {Reason.LOW_FRAME_RATE}
    assert result.starts_s("no_breathing_signal") == [20]


def test_four_frames_a_second_are_enough():
    assert feed(thermal(), lambda t: body(breath(t)), 15, hz=4).rates()
