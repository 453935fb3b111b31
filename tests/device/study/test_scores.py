import numpy as np
import pytest
from scipy import stats

from cotwatch.study.pooling import pooled
from cotwatch.study.scores import AlarmScore, PauseScore, RateScore


def test_rates_are_scored_only_where_both_have_one():
    score = RateScore.of(np.array([41, 37, 50, np.nan, 99]), np.array([40, 40, 42, 40, np.nan]))
    reach = 1.96 * np.sqrt((1 + 25 + 36) / 2)
    assert score.figures() == pytest.approx(
        {"seconds": 4, "coverage": 0.75, "mae": 4, "rmse": np.sqrt(74 / 3), "bias": 2}
        | {"lower_limit": 2 - reach, "upper_limit": 2 + reach, "within_5": 2 / 3}
    )


def test_pauses_are_scored_by_time_and_by_event():
    score = PauseScore.of(np.arange(0.5, 100), 1, [(10, 20), (50, 60)], [(12, 21), (80, 83)], [15, 83])
    assert score.figures() == pytest.approx(
        {"seconds": 100, "sensitivity": 8 / 20, "specificity": 76 / 80}
        | {"pauses": 2, "found": 1, "latency": 5, "false_per_hour": 36}
    )


def test_an_alarm_is_false_only_outside_a_long_pause():
    truths = [(100, 125), (200, 230), (300, 312), (400, 404)]
    alarms = [(120, 127), (310, 314), (403, 410), (500, 510), (4000, 4010)]  # the last has no reference
    score = AlarmScore.of(np.arange(0.5, 1800), 1, truths, alarms)
    assert score.figures() == {"seconds": 1800, "apneas": 2, "alarmed": 1, "false": 2, "false_per_hour": 4}


def infants(errors):
    return [[RateScore.of(40 + each, np.full(len(each), 40.0))] for each in errors]


def test_one_infants_pooled_figures_are_its_own():
    rate = RateScore.of(np.array([41, 37, 50, np.nan]), np.full(4, 40.0))
    pauses = PauseScore.of(np.arange(0.5, 100), 1, [(10, 20), (50, 60)], [(12, 21), (80, 83)], [15, 83])
    for score in (rate, pauses, AlarmScore(1800, 2, 1, 3)):
        figures = pooled([[score]])
        assert {name: figures[name].value for name in score.figures()} == pytest.approx(score.figures())


def test_limits_add_the_variance_between_infants_to_that_within():
    rng = np.random.default_rng(1)
    errors = [rng.normal(bias, 1, count) for bias, count in ((-3, 5), (0, 400), (2, 30), (4, 9))]
    counts = np.array([len(each) for each in errors])
    within = sum(each.var() * len(each) for each in errors) / (counts.sum() - 4)
    between = stats.f_oneway(*errors).statistic * within
    divisor = (counts.sum() ** 2 - (counts**2).sum()) / (3 * counts.sum())
    figures = pooled(infants(errors))
    reach = figures["upper_limit"].value - figures["bias"].value
    assert reach == pytest.approx(1.96 * np.sqrt(within + (between - within) / divisor))
    assert reach > 1.3 * 1.96 * np.concatenate(errors).std()  # which one long recording would dominate


def test_intervals_hold_the_truth_although_an_infants_seconds_are_alike():
    rng = np.random.default_rng(2)
    studies = ([rng.normal(bias, 1, 100) for bias in rng.normal(1, 2, 10)] for _ in range(200))
    biases = [pooled(infants(errors))["bias"] for errors in studies]
    assert 0.91 <= np.mean([bias.low <= 1 <= bias.high for bias in biases]) <= 0.99


def test_no_interval_claims_more_than_the_infants_can_show():
    assert np.isnan(pooled(infants([np.array([n, n + 1.0]) for n in range(4)]))["bias"].low)
    never_false = pooled([[AlarmScore(3600, 1, n % 2, 0)] for n in range(9)])
    assert np.isnan(never_false["false_per_hour"].high)
    assert never_false["alarmed_share"].low < 4 / 9 < never_false["alarmed_share"].high
