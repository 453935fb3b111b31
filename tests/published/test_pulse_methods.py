import numpy as np
import pytest

from baselines.pulse import METHODS, pos, pos_with_quality
from evaluation.pulse_comparison import Comparison, joined, rows

BAND_HZ = (50 / 60, 4.0)
TIMES_S = np.arange(0, 33, 1 / 25)


def skin(per_min, noise=0.02):
    pulse = np.outer(np.sin(2 * np.pi * per_min / 60 * TIMES_S), [2e-3, 5e-3, 3e-3])
    patches = ([180, 120, 100] * (1 + pulse))[:, None]
    return patches + np.random.default_rng(0).normal(0, noise, (len(TIMES_S), 3, 3))


@pytest.mark.parametrize("per_min", [65, 125, 210])
@pytest.mark.parametrize("name", METHODS)
def test_each_method_reads_a_clean_pulse_anywhere_in_its_band(name, per_min):
    assert METHODS[name](skin(per_min), 25, BAND_HZ)[-1] == pytest.approx(per_min, abs=3)


def test_pos_cancels_a_white_flicker_that_is_larger_than_the_pulse():
    flicker = 1 + 0.03 * np.sin(2 * np.pi * 90 / 60 * TIMES_S)
    assert pos(skin(150) * flicker[:, None, None], 25, BAND_HZ)[-1] == pytest.approx(150, abs=1)


def test_noise_lowers_the_quality_of_pos():
    clean, noisy = (pos_with_quality(skin(150, noise), 25, BAND_HZ)[1][-1] for noise in (0.02, 5))
    assert clean > 0.9 > 0.5 > noisy


def test_withheld_numbers_count_against_all_seconds_and_pos_may_withhold_as_many():
    def half(ours, theirs, qualities):
        rates = {"cotwatch": np.array(ours), "POS": np.array(theirs)}
        return Comparison(np.full(2, 100.0), rates, np.array(qualities))

    both = joined([half([100, 101], [100, 150], [0.9, 0.1]), half([np.nan] * 2, [99, 98], [0.8, np.nan])])
    heading, *lines = rows("set", {"a": both})
    columns = [heading.index(name) for name in ("coverage", "within 5", *heading[-2:])]
    assert {line[1]: [line[column] for column in columns] for line in lines} == {
        "cotwatch": ["50.0%", "100.0%", "50.0%", "100.0%"],
        "POS": ["100.0%", "75.0%", "75.0%", "50.0%"],
        "POS, its surest seconds": ["50.0%", "100.0%", "50.0%", "-"],
    }
