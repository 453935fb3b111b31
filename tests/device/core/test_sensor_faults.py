"""Sensors that stop, and the bad frames of USB boards."""

import numpy as np
import pytest

from cotwatch.schema.messages import Event
from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.sim import Infant, Script, Span, grideye_frames, lepton_frames
from evaluation.runs import run, score_rate
from support import run_together

INFANT = Infant(Script(duration_s=35), 140)


def view(number, dead=Span(0, 0), freeze=False):  # noqa: B008 (a tuple)
    return SensorKind.LEPTON, lepton_frames(INFANT, view=number, shutters=[dead], freeze=freeze)


@pytest.mark.parametrize("freeze", [False, True])
def test_a_stopped_sensor_is_named_and_is_high_only_when_no_other_sees_breathing(freeze):
    result = run_together(left=view(0, Span(10, 17), freeze), right=view(1, Span(18, 12), freeze))
    changes = [(round(a.t), a.active, a.priority, a.sensors) for a in result.alarms("sensor_fault")]
    assert changes[:3] == [
        (15, True, "medium", ("left",)),
        (pytest.approx(21.5, abs=0.5), True, "high", ("left",)),
        (23, True, "high", ("left", "right")),
    ]
    assert changes[-1] == (30, False, "medium", ())
    assert not result.rates(22, 27)
    assert result.rates(33)
    assert not result.pauses()


def with_telemetry(t, pixels):
    return np.vstack([pixels, np.full((2, 160), 58744 * (round(t / 0.114) % 2), np.uint16)])


def with_a_dead_last_pixel(t, pixels):
    pixels[-1, -1] = 0
    return pixels


@pytest.mark.parametrize("spoil", [with_telemetry, with_a_dead_last_pixel, lambda t, pixels: pixels - 22_300])
def test_a_usb_boards_frames_do_not_fool_the_core(spoil):
    infant = Infant(Script(duration_s=55, pauses=[Span(20, 40)]), 141)
    frames = lepton_frames(infant, shape=(120, 160), shutters=[Span(45, 3)])
    result = run(SensorKind.LEPTON, ((t, spoil(t, pixels)) for t, pixels in frames if t < 45 or t > 48))
    assert score_rate(result, infant.true_rate_per_min, 10).mae < 1.5
    assert [(m.kind, m.phase) for m in result.messages if isinstance(m, Event)] == [("pause", "start")]
    assert [round(alarm.t) for alarm in result.alarms("apnea")] == [40]


def test_cold_pixels_in_a_grideye_recording_are_no_motion():
    rng = np.random.default_rng(0)
    frames = list(grideye_frames(INFANT))
    for _, pixels in frames:
        pixels.flat[rng.choice(64, 5, replace=False)] = 0.25
    result = run(SensorKind.GRIDEYE, ((t, pixels) for t, pixels in frames if (pixels < 1).sum() <= 5))
    assert max(vitals.activity for vitals in result.vitals) < 0.2
