"""The evaluation's scenes and puppets, and its verdicts, without the monitor."""

import itertools

import numpy as np
import pytest

from cotwatch.schema.messages import Alarm, Category, Priority
from cotwatch_drivers.sim import Infant, Script, Span
from evaluation import properties, puppets, rooms
from evaluation.runs import Run


@pytest.mark.parametrize("sensor", ["thermal", "colour"])
def test_every_condition_renders_and_has_an_alarm_due_in_its_apnea(sensor):
    for condition in rooms.conditions_for(sensor):
        scene = rooms.scene(sensor, condition, 1)
        assert {name for name, _, _ in itertools.islice(scene.frames(), 6)} == set(scene.kinds)
        assert scene.due_s + 5 < scene.apnea.end_s
        assert scene.true_rate_per_min(15)


@pytest.mark.parametrize("sensor", rooms.SENSORS)
def test_random_scenes_have_an_alarm_due_and_no_breath_in_their_apnea(sensor):
    for seed in range(40):
        scene, _ = properties.random_scene(sensor, seed)
        times_s = np.arange(max(0, scene.apnea.start_s), scene.apnea.end_s - 0.1, 0.2)
        assert max(map(scene.infant.chest_height, times_s)) < 0.07
        assert scene.due_s + 5 < scene.apnea.end_s


@pytest.mark.parametrize(
    ("changes", "priority", "silent"),
    [
        ({20: True}, Priority.MEDIUM, False),
        ({20: True}, Priority.LOW, True),
        ({31: True}, Priority.HIGH, True),
        ({20: True, 33: False, 34: True}, Priority.HIGH, True),
    ],
)
def test_a_late_low_or_broken_alarm_is_a_silent_miss(changes, priority, silent):
    scene = rooms.scene("thermal", "bare", 1)
    fields = {
        "name": "apnea",
        "priority": priority,
        "category": Category.PHYSIOLOGICAL,
        "onset": 0,
        "text": "",
    }
    alarms = [Alarm(t=scene.still_s + s, active=active, **fields) for s, active in changes.items()]
    assert bool(rooms.silent_times_s(scene, Run(alarms))) == silent


def test_a_puppet_follows_its_script_by_the_clips_own_depth(data):
    assert np.abs(puppets.load(data, "baby").breath).max() == pytest.approx(0.4, abs=0.1)
    infant = Infant(Script(duration_s=8, pauses=[Span(4, 4)], heartbeat_share=0), 1)
    times_s, frames = zip(*puppets.puppet_frames(data, "baby", infant), strict=True)
    chest = np.array(frames, np.float32)[:, 70:105, 140:200].reshape(len(frames), -1)
    wave = np.linalg.svd(chest - chest.mean(axis=0), full_matrices=False)[0][:, 0]
    assert abs(np.corrcoef(wave, list(map(infant.chest_height, times_s)))[0, 1]) > 0.99
