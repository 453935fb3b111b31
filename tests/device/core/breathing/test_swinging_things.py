"""What a toy or a tube that never rests must not pass for: hands, or a limb."""

import numpy as np
import pytest

from cotwatch.core.scene.habit import Habit
from cotwatch.schema.settings import SensorKind
from cotwatch_drivers.sim import Infant, Room, Script, Span, Sway, Thing, lepton_frames
from evaluation.runs import run


def watch(room, **story):
    return run(SensorKind.LEPTON, lepton_frames(Infant(Script(**story), 3), room=room, airflow_k=0))


def test_an_infant_laid_under_a_swinging_tube_is_not_taken_for_hands():
    room = Room(things=[Thing("tube", Sway(70, 2.0, 0.0), "across")])
    result = watch(room, duration_s=115, absences=[Span(25, 30)], pauses=[Span(90, 30)])
    assert result.vitals[85].state == "breathing"
    assert result.starts_s("apnea") == [pytest.approx(110, abs=1)]


@pytest.mark.parametrize(("presumed", "early"), [(True, [True, False]), (False, [False, False])])
def test_a_cell_is_habitually_restless_after_90_s_without_a_rest(presumed, early):
    habit = Habit(2, presumed=presumed)
    masks = [habit.update(t, np.array([t, 0.0])).tolist() for t in range(100)]
    assert (masks[20], masks[95]) == (early, [True, False])
