"""People before real cameras. `tools/evaluate real-rooms` has all the clips."""

import numpy as np
import pytest

from cotwatch.schema.messages import State
from cotwatch.schema.settings import PROFILES, SensorKind
from evaluation import real


@pytest.mark.parametrize("profile", PROFILES)
def test_a_chest_that_fills_the_picture_is_no_hands(data, profile):
    result = real.replay(data / "real-video" / "adult-chest-crop.avi", SensorKind.CAMERA, profile)
    assert State.INTERVENTION not in {vitals.state for vitals in result.vitals}


def test_an_adults_rate_is_read_beside_a_burnt_in_clock(data):
    result = real.replay(data / "real-video" / "night-adult-normal.mp4", SensorKind.CAMERA, "adult")
    assert np.median(result.rates()) == pytest.approx(21.2, abs=3)
