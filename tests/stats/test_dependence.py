import math

import numpy as np
import pytest
from scipy import linalg, signal, stats

from noisewise.stats.dependence import (
    echoes,
    feared_correlation,
    lag_correlation,
    normal_scores,
    trend,
    variance_inflation,
)


def test_normal_scores_are_van_der_waerdens():
    values = np.array([3, 1, 4, 1, 5.0])
    assert normal_scores(values) == pytest.approx(stats.norm.ppf(stats.rankdata(values) / 6))


@pytest.mark.parametrize(("correlation", "n"), [(0, 5), (0.3, 2), (0.8, 7)])
def test_the_inflation_is_the_means_variance_over_what_the_scatter_suggests(correlation, n):
    covariance = linalg.toeplitz(correlation ** np.arange(n))
    expected_variance = np.trace((np.eye(n) - 1 / n) @ covariance) / (n - 1)
    assert variance_inflation(correlation, n) == pytest.approx(covariance.mean() / (expected_variance / n))


def test_a_correlation_is_found_and_seldom_understated():
    series = signal.lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(300, 80)))
    found = np.array([lag_correlation(np.exp(values)) for values in series])
    assert 0.7 < np.mean(found > 0.6) < 0.95 and np.mean(found) < 0.75


def test_independent_runs_show_a_correlation_one_time_in_twenty():
    found = [lag_correlation(values) > 0 for values in np.random.default_rng(0).normal(size=(1000, 40))]
    assert np.mean(found) == pytest.approx(0.05, abs=3.5 * math.sqrt(0.0475 / 1000))


def test_a_correlation_is_corrected_for_the_terms_that_were_fitted():
    series = signal.lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=60))
    assert lag_correlation(series, fitted=15) - lag_correlation(series, fitted=3) == pytest.approx(
        0.5 * 12 / 60, rel=0.4
    )


def test_only_runs_that_were_made_in_a_row_are_paired():
    smooth = np.sin(np.arange(40) / 5)
    assert lag_correlation(smooth) == 0.95
    assert (
        lag_correlation(smooth, 2 * np.arange(40)) == lag_correlation(smooth[:11]) == lag_correlation(0 * smooth) == 0
    )


def test_a_trend_is_the_fitted_rise_and_is_seldom_seen_in_noise():
    rng = np.random.default_rng(0)
    values = 7 - 0.1 * np.arange(50) + rng.normal(size=50)
    assert trend(values) == pytest.approx(49 * stats.linregress(np.arange(50), values).slope)
    false_alarms = sum(trend(values) != 0 for values in rng.lognormal(size=(2000, 30)))
    assert stats.poisson.ppf(0.001, 10) <= false_alarms <= stats.poisson.ppf(0.999, 10)


def test_echoes_are_ties_side_by_side():
    rng = np.random.default_rng(0)
    assert echoes(np.repeat(rng.normal(size=10), 4)) == 30
    assert echoes(np.tile(rng.normal(size=(10, 2)), 2).ravel()) == 20  # two workers take turns
    assert echoes(np.ones(40)) == echoes(rng.normal(size=40)) == echoes(np.array([1, 1, 2, 3, 4.0])) == 0
    assert np.mean([echoes(counts) > 0 for counts in rng.poisson(20, (300, 30))]) < 0.04


def test_a_feared_correlation_counts_a_faint_one_in_part():
    rng, paired = np.random.default_rng(0), np.ones(24, bool)
    independent = [feared_correlation(values, paired, 1) for values in rng.normal(size=(300, 25))]
    assert np.mean(np.array(independent) > 0) == pytest.approx(stats.norm.cdf(0.2), abs=3.5 * math.sqrt(0.25 / 300))
    assert np.median(independent) < 0.15
    series = signal.lfilter([1], [1, -0.6], rng.normal(size=(300, 25)))
    feared = np.array([feared_correlation(values, paired, 1) for values in series])
    assert np.mean(feared > 0.6) > 0.75 and np.median(feared) <= 0.8
    assert feared.min() < 0.5 and np.mean(feared == 0) < np.mean([lag_correlation(values) == 0 for values in series])


def test_only_the_pairs_that_are_named_show_a_correlation():
    shared = np.repeat(np.random.default_rng(0).normal(size=400), 4)  # as runs are that have one seed
    within = np.diff(shared) == 0
    assert feared_correlation(shared, within, 1) == 0.95 and feared_correlation(shared, ~within, 1) < 5 / 20
    assert feared_correlation(shared[:9], within[:8], 1) == 0  # six pairs are too few


def test_a_trend_is_reported_where_the_regression_of_its_normal_scores_is_significant():
    for values in np.random.default_rng(0).normal(size=(60, 20)) + np.linspace(0, 2.4, 20):
        assert (trend(values) != 0) == (stats.linregress(np.arange(20), normal_scores(values)).pvalue < 0.005)


def test_echoes_must_be_both_twice_as_many_as_expected_and_beyond_chance():
    values = np.random.default_rng(0).integers(2, size=4000)
    values[1::4] = values[::4]  # beyond chance, but few
    assert echoes(values) == echoes(np.array([1, 1, 1, 2, 3, 4, 5, 6.0])) == 0


@pytest.mark.parametrize("correlation", [0.01, 0.3, 0.5])
def test_one_value_has_nothing_to_be_correlated_with(correlation):
    assert variance_inflation(correlation, 1) == 1
