import numpy as np
import pytest

from baselines import lorato_selection
from cotwatch_drivers.sim import Infant, Script, lepton_frames


@pytest.mark.parametrize("harmonic_check", [True, False])
def test_the_baseline_measures_a_still_infant(harmonic_check):
    infant = Infant(Script(duration_s=9, breaths_per_min=52, irregularity=0), 1)
    views = [tuple(map(np.array, zip(*lepton_frames(infant, view=view), strict=True))) for view in range(2)]
    video = lorato_selection.stack(views)
    assert (video.shape[1:], video.dtype) == ((120, 80), np.float32)
    rates = list(lorato_selection.rates_per_min(video, harmonic_check=harmonic_check))
    assert rates == pytest.approx([infant.true_rate_per_min(9)], abs=1)
