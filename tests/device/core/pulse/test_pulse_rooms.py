"""A few of the rooms and real clips that tools/evaluate runs in full."""

import pytest

from cotwatch.schema.settings import SensorKind
from evaluation import pulse, pulse_rooms, real


@pytest.mark.parametrize(
    ("condition", "seed"),
    [
        ("red-lamp", 1),
        ("curtain-shadow", 0),
        ("mount-even", 0),
        ("toy-even", 0),
        ("x265", 0),
        ("mjpeg", 1),
        pytest.param("curtain-shadow", 500, id="a slow shadow's harmonic"),
        pytest.param("curtain-shadow", 501, id="a faint shadow"),
        pytest.param("sway-and-last-squirm", 500, id="a small toy"),
    ],
)
def test_a_doll_has_no_pulse_in_a_room_that_has_rhythms(condition, seed):
    assert not pulse_rooms.trial("doll", condition, seed).rates


def test_a_pulse_is_read_under_a_blinking_lamp():
    score = pulse_rooms.trial("infant", "green-lamp", 1)
    assert (score.mae <= 2, score.coverage > 0.8) == (True, True)


def test_a_pulse_that_vanishes_is_no_bradycardia():
    assert not pulse.vanishing_trial(100).bradycardia


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("name", ["made/bframes-clock-empty.mp4", "nobody/after-large-animal.avi"])
def test_a_real_codec_is_no_pulse(name):
    assert not real.replay(real.DATA / name, SensorKind.CAMERA).rates(vital="hr")
