"""What varies enough to be a breath, on 24 s of a sine wave whose rate and depth the test sets."""

import numpy as np
import pytest

from cotwatch.core.breathing.evenness import variation

T = np.arange(0, 24, 1 / 12)
SEEDS = range(3)


def wander(share, period_s, seed=0):
    return 1 + share * np.sin(2 * np.pi * T / period_s + seed)


def measure(per_min, depth=1.0, *, noise=0.01, seed=0, may_be_heart=False, harmonic=0.0):
    cycles = np.cumsum(per_min * np.ones_like(T)) / 60 / 12
    levels = depth * np.sin(2 * np.pi * cycles) + harmonic * np.sin(4 * np.pi * cycles)
    levels += np.random.default_rng(seed).normal(0, noise, len(T))
    strokes_s = np.interp(np.arange(0.5, cycles[-1], 0.5), cycles, T).tolist()
    return variation(T, levels, strokes_s, noise**2 / 6, may_be_heart=may_be_heart)


@pytest.mark.parametrize("per_min", [20, 40, 90])
def test_a_machine_is_even_whatever_its_rate_and_shape(per_min):
    assert measure(per_min).is_even
    assert measure(per_min, harmonic=0.4).is_even


@pytest.mark.parametrize("seed", SEEDS)
def test_noise_does_not_make_a_machine_uneven(seed):
    assert measure(30, noise=0.3, seed=seed).is_even


def test_one_jolt_does_not_make_a_machine_uneven():
    assert measure(50, np.where(abs(T - 12) < 0.5, 2.0, 1.0)).is_even


@pytest.mark.parametrize("seed", SEEDS)
def test_a_heart_may_wander_by_more_than_a_slow_machine(seed):
    assert measure(70 * wander(0.018, 9, seed)).is_even
    assert not measure(40 * wander(0.018, 16, seed) ** 1.5).is_even


def test_a_heart_that_slows_smoothly_is_even_where_it_may_be_one():
    slowing = np.interp(T, [0, 24], [130, 70])
    assert measure(slowing, may_be_heart=True).is_even
    assert measure(slowing).is_uneven


def test_depth_clears_a_breath_whose_rate_varies_only_as_a_hearts_does_but_never_a_heart():
    per_min = 70 * wander(0.02, 8)
    assert not measure(per_min).is_uneven
    assert measure(per_min, wander(0.3, 7)).is_uneven
    assert not measure(per_min, wander(0.3, 7), may_be_heart=True).is_uneven


@pytest.mark.parametrize("per_min", [25, 84])
def test_depth_does_not_clear_a_rhythm_that_keeps_perfect_time(per_min):
    assert not measure(per_min, wander(0.3, 7)).is_uneven


def test_depth_alone_is_no_early_proof():
    assert not measure(40, wander(0.3, 7)).is_plainly_uneven


@pytest.mark.parametrize("may_be_heart", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_breath_whose_intervals_vary_by_a_tenth_is_plainly_uneven(seed, may_be_heart):
    assert measure(50 * wander(0.14, 7, seed), may_be_heart=may_be_heart).is_plainly_uneven


@pytest.mark.parametrize(("too_slow", "enough", "may_be_heart"), [(14, 18, False), (34, 40, True)])
def test_too_few_cycles_get_no_verdict(too_slow, enough, may_be_heart):
    assert measure(too_slow, may_be_heart=may_be_heart) is None
    assert measure(enough, may_be_heart=may_be_heart).is_even
