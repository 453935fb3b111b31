"""A model's body mask discredits a rhythm beside the infant, and silences nothing when it is wrong."""

import functools
import math

import numpy as np
import pytest

from cotwatch.core.monitor import Monitor
from cotwatch.schema.inputs import Parts
from cotwatch.schema.settings import SensorKind, Settings
from cotwatch_drivers.sim import Infant, Room, Script, Span, Sway, Thing, camera_frames, camera_labels
from evaluation.runs import Run

ADULT = Room(adult=Sway(22, 1.5, 0.1))
SCENES = {
    "an adult beside a still infant": (ADULT, Span(-5, 90), 35),
    "an adult beside an apnea": (ADULT, Span(25, 30), 50),
    "a toy beside an apnea": (Room(things=[Thing("toy", Sway(30, 2, 0.2))]), Span(25, 30), 50),
    "breathing": (Room(), Span(90, 1), 22),
}
WRONG = np.zeros((96, 128), np.uint8)
WRONG[:8, :8] = 1


@functools.lru_cache(1)
def film(scene, seed):
    room, pause, duration_s = SCENES[scene]
    infant = Infant(Script(duration_s=duration_s, pauses=[pause], heartbeat_share=0), seed)
    return list(camera_frames(infant, room=room)), camera_labels(infant, 0)


def watch(frames, labels=None, start_s=0, end_s=math.inf, checkpoint=None):
    """The model answers every 5 s of that time."""
    monitor, messages, due_s = Monitor(Settings(), {"camera": SensorKind.CAMERA}, checkpoint), [], start_s
    for t, pixels in frames:
        messages += monitor.feed("camera", t, pixels)
        if labels is not None and due_s <= t < end_s:
            monitor.take(Parts("camera", labels == 1, labels > 0))
            due_s += 5
    return Run(messages), monitor


@pytest.mark.parametrize("seed", [1, 2])
def test_an_adults_chest_no_longer_keeps_the_alarm_away(seed):
    frames, labels = film("an adult beside a still infant", seed)
    (fooled, _), (masked, monitor) = watch(frames), watch(frames, labels)
    assert fooled.rates()
    assert not fooled.starts_s("no_breathing_signal")
    assert masked.rates() == []
    assert masked.starts_s("no_breathing_signal") == [pytest.approx(20, abs=1)]
    refused = [each.track for each in monitor.decisions() if "off the model's body" in each.why]
    assert len(refused) == len(set(refused)) > 0  # once for each track


@pytest.mark.parametrize("seed", range(3))
def test_a_chest_counts_under_clothes_or_a_swaddle_and_when_the_model_finds_nobody(seed):
    frames, labels = film("breathing", seed)
    plain = watch(frames)[0].rates()
    assert len(plain) > 10
    for shown in (labels != 2, labels == 1, 0):
        assert watch(frames, labels * shown)[0].rates() == plain


@pytest.mark.parametrize("scene", ["an adult beside an apnea", "a toy beside an apnea"])
def test_a_true_mask_costs_no_rate_and_a_wrong_one_no_apnea_alarm(scene):
    frames, labels = film(scene, 1)
    plain, true, wrong = (watch(frames, each)[0] for each in (None, labels, WRONG))
    assert true.rates() == plain.rates() != []
    assert wrong.rates() == []
    assert wrong.starts_s("apnea") == true.starts_s("apnea") == [pytest.approx(45, abs=1.5)]


def test_a_wrong_mask_costs_no_breath_that_is_followed_nor_after_a_restart():
    frames, _ = film("breathing", 1)
    (plain, _), (late, monitor) = watch(frames), watch(frames, WRONG, start_s=12)
    assert late.rates() == plain.rates()
    assert len(watch(frames, WRONG, checkpoint=monitor.checkpoint())[0].rates()) > 10


def test_a_mask_that_is_not_renewed_is_forgotten():
    result, _ = watch(film("breathing", 1)[0], WRONG, end_s=1)
    assert not result.rates(end_s=16)
    assert len(result.rates(17)) >= 4
