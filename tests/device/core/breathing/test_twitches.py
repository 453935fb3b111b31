"""Jerks of the whole body, which leave breath-sized strokes in a resting chest's waveform."""

import numpy as np
import pytest

from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.sim import Infant, Script, Span, lepton_frames
from evaluation.runs import run


def watched(seed, **script):
    return run(SensorKind.LEPTON, lepton_frames(Infant(Script(**script), seed)))


@pytest.mark.parametrize(("apart_s", "seed"), [((1.5, 3), 911), ((1.5, 3), 916), ((3, 5), 916)])
def test_a_train_of_twitches_hides_no_apnea(apart_s, seed):
    twitches_s = 35 + np.cumsum(np.random.default_rng(0).uniform(*apart_s, 30))
    result = watched(seed, duration_s=80, pauses=[Span(35, 45)], twitches_s=twitches_s)
    (alarm,) = result.alarms("apnea")
    assert alarm.t <= 65
    assert not result.rates(43)


@pytest.mark.parametrize(
    "after",
    [{"depths": [(31, 1), (33, 2.5)]}, {"twitches_s": np.arange(38, 58, 2.1)}],
    ids=["deep", "among twitches"],
)
def test_slow_breaths_that_move_more_of_the_body_still_end_a_pause(after):
    result = watched(916, duration_s=60, breaths_per_min=25, pauses=[Span(30, 8)], **after)
    assert result.pauses("end")[0].duration == pytest.approx(8, abs=3)
    assert not result.starts_s("apnea")
