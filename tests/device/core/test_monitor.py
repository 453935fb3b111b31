import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cotwatch.core.monitor import Monitor
from cotwatch.outputs.mqtt.wire import encode
from cotwatch.outputs.stamper import Stamper
from cotwatch.schema.messages import Reason, State
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch_drivers.sim import Infant, Script, Span, lepton_frames
from evaluation.runs import Run, run


@pytest.fixture(scope="module")
def frames():
    script = Script(duration_s=55, arm_waves=[Span(8, 6)], pauses=[Span(18, 24)], squirms=[Span(47, 3)])
    return list(lepton_frames(Infant(script, 120), shutters=[Span(25, 2)]))


def test_cutting_a_recording_short_changes_no_earlier_message(frames):
    whole = run(SensorKind.LEPTON, frames).messages
    for count in (30, 180, 340, 430):
        cut = run(SensorKind.LEPTON, frames[:count]).messages
        assert cut == [message for message in whole if message.t <= frames[count - 1][0]]


def test_repeated_frames_change_no_rate(frames):
    thrice = ((t + repeat * 0.03, pixels) for t, pixels in frames for repeat in range(3))
    assert run(SensorKind.LEPTON, thrice).rates() == run(SensorKind.LEPTON, frames).rates()


def test_vitals_and_alarms_come_without_any_frame():
    result = Run(Monitor(Settings(), {"dead": SensorKind.LEPTON}).tick(45))
    assert [v.t for v in result.vitals] == list(range(1, 46))
    assert {(v.state, v.rr.value, v.rr.reason) for v in result.vitals} == {
        (State.SEARCHING, None, Reason.NO_FRAMES)
    }
    assert [(a.t, a.priority) for a in result.alarms("no_breathing_signal")] == [(20, "medium"), (40, "high")]


@pytest.mark.parametrize("t", [math.nan, math.inf])
def test_a_time_that_is_no_number_is_refused(t):
    with pytest.raises(ValueError, match="finite"):
        Monitor(Settings(), {}).tick(t)


@given(
    kind=st.sampled_from([SensorKind.LEPTON, SensorKind.CAMERA]),
    shape=st.sampled_from([(1, 1, 3), (2, 40), (8, 8), (20, 30)]),
    bouts=st.lists(
        st.tuples(
            st.sampled_from([-1, 0, 0.03, 0.1, 0.1, 0.1, 0.36, 2]),
            st.sampled_from([0, 1e-20, 1, 255, 1e5, 1e30, math.nan]),
            st.sampled_from(["noise", "rhythm", "flat"]),
        ),
        max_size=5,
    ),
)
def test_no_input_stops_the_vitals_or_puts_nan_in_them(kind, shape, bouts):
    monitor, stamper = Monitor(Settings(wave=True), {"x": kind}), Stamper("bed")
    rng = np.random.default_rng(0)
    scene, spot = rng.random(shape), rng.random(shape) > 0.8
    t, latest_s, messages = 0.0, 0.0, []
    for step_s, scale, content in bouts:
        for _ in range(50):
            t += step_s
            latest_s = max(latest_s, t)
            pictures = {
                "noise": rng.random(shape),
                "rhythm": scene + 0.05 * spot * math.sin(6 * t),
                "flat": np.full(shape, t),
            }
            messages += monitor.feed("x", t, scale * pictures[content])
    assert [v.t for v in Run(messages).vitals] == list(range(1, int(latest_s) + 1))
    assert [m.t for m in messages] == sorted(m.t for m in messages)
    assert all(encode(stamper.stamp(message)).json_line() for message in messages)  # NaN would raise
