import numpy as np
import pytest

from baselines import lorato_selection, lorato_waveforms
from cotwatch_drivers.sim import Infant, Script, grideye_frames, lepton_frames
from support import breaths


def test_the_pause_detector_finds_a_pause_and_forgets_a_long_one():
    t, values = breaths(60, (0, 20))
    paused = lorato_waveforms.cessation(values, 25)
    assert (paused[t < 30].any(), paused[(t > 33.5) & (t < 36)].all(), paused[t > 50].any()) == (
        False,
        True,
        False,
    )


def test_the_thermopile_method_measures_an_adult():
    infant = Infant(Script(duration_s=45, breaths_per_min=16, irregularity=0), 2)
    frames = np.array([pixels for _, pixels in grideye_frames(infant, airflow_k=1.4)])
    assert lorato_waveforms.thermopile_rates_per_min(frames)[-1] == pytest.approx(16, abs=1)


def test_the_flow_selection_follows_the_airflow():
    infant = Infant(Script(duration_s=10, irregularity=0), 2)
    video = lorato_selection.stack(
        [tuple(map(np.array, zip(*lepton_frames(infant, airflow_k=1), strict=True)))]
    )
    first = next(lorato_waveforms.flow_signals(video))
    assert np.corrcoef(first, [infant.airflow(n / 9)[1] for n in range(len(first))])[0, 1] < -0.8
