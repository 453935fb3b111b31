import numpy as np
import pytest

from baselines.pulse import METHODS


@pytest.mark.parametrize("name", METHODS)
def test_each_method_reads_a_clean_normal_pulse(name):
    t = np.arange(0, 33, 1 / 25)
    colours = [180, 120, 100] * (1 + np.outer(np.sin(2 * np.pi * 125 / 60 * t), [2e-3, 5e-3, 3e-3]))
    patches = colours[:, None] + np.random.default_rng(0).normal(0, 0.02, (len(t), 3, 3))
    assert METHODS[name](patches, 25)[-1] == pytest.approx(125, abs=3)
