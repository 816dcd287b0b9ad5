"""The papers' formulas, against worked examples, general solvers and other libraries."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

from noisewise.search import kendall
from noisewise.search.averaging import IterateAverage
from noisewise.search.bisection import reduce_sample
from noisewise.search.gains import Schedule, SelfTuningGain
from noisewise.search.gradient import estimators
from noisewise.search.gradient.estimators import Measured, Variances

AUGMENTED = [estimators.AugmentedSurface, estimators.AugmentedPerturbation]


def test_the_worked_example_of_tau_is_significant_at_five_percent():
    score = kendall.concordance(np.arange(12), np.array([2, 3, 5, 4, 6, 1, 12, 9, 11, 10, 8, 7]))
    assert score == 47 - 19
    assert score / kendall.pairs(12) == pytest.approx(0.4242, abs=5e-5)
    assert kendall.critical_concordance(12, 0.05) == 26 < score  # 26/66 is the first τ above the table's 0.3929


@pytest.mark.parametrize("size", [4, 6, 12, 30])
def test_the_rank_test_agrees_with_scipys_exact_one(size):
    rng = np.random.default_rng(size)
    for _ in range(40):
        distances = rng.random(size)
        values = distances + rng.normal(size=size) * size**0.5 / 6
        exact = stats.kendalltau(distances, values, method="exact", alternative="greater")
        score = kendall.concordance(distances, values)
        assert score / kendall.pairs(size) == pytest.approx(exact.statistic)
        assert (score >= kendall.critical_concordance(size, 0.05)) == (exact.pvalue <= 0.05)


def test_the_reduced_sample_closes_in_on_the_minimum_whatever_the_monotone_transform():
    points = np.random.default_rng(0).random((50, 2))
    distances = np.linalg.norm(points - [0.3, 0.6], axis=1)
    plain, warped = (reduce_sample(points, values, 0.05) for values in (distances, np.exp(40 * distances)))
    assert plain.significant
    assert len(plain.members) <= 10
    assert plain.best in np.argsort(distances)[:3]
    assert np.array_equal(plain.members, warped.members)


@pytest.mark.parametrize("estimator", AUGMENTED)
@pytest.mark.parametrize("dim", [1, 3, 7])
def test_digarsm_is_the_weighted_least_squares_fit(estimator, dim):
    rng = np.random.default_rng(dim)
    signs, half = estimator(dim).design(rng), rng.uniform(0.1, 2, dim)
    variances = Variances(rng.uniform(0.5, 5), rng.uniform(0.5, 5, dim))
    values, gradients = rng.normal(size=(3, len(signs))), rng.normal(size=(3, len(signs), dim))

    # The loss (2.7), with one row for each value and for each component of each gradient.
    value_rows = np.tile(np.column_stack([np.ones(len(signs)), signs * half]), (3, 1))
    gradient_rows = np.tile(np.eye(dim + 1)[1:], (values.size, 1))
    sd = np.sqrt(np.concatenate([np.full(values.size, variances.value), np.tile(variances.gradient, values.size)]))
    targets = np.concatenate([values.ravel(), gradients.ravel()])
    expected = np.linalg.lstsq(np.vstack([value_rows, gradient_rows]) / sd[:, None], targets / sd, rcond=None)[0][1:]

    measured = Measured(signs, half, values.mean(axis=0), gradients.mean(axis=(0, 1)), variances)
    assert estimator(dim).slope(measured) == pytest.approx(expected)


@pytest.mark.parametrize("estimator", AUGMENTED)
def test_weights_inverse_to_the_variances_give_the_least_variance(estimator):
    truth, half = Variances(15.0, np.array([1.0, 4.0, 9.0])), np.array([2.0, 1.0, 1.5])
    fit = estimator(3)
    signs = fit.design(np.random.default_rng(0))

    def variance(log_ratios):  # the estimator is linear, so its response to each measurement gives this exactly
        assumed = Variances(1.0, np.exp(log_ratios))
        count = len(signs)
        by_value = [fit.slope(Measured(signs, half, unit, np.zeros(3), assumed)) for unit in np.eye(count)]
        by_gradient = [fit.slope(Measured(signs, half, np.zeros(count), unit, assumed)) for unit in np.eye(3)]
        return truth.value * np.sum(np.square(by_value)) + np.sum(truth.gradient @ np.square(by_gradient)) / count

    least = optimize.minimize(variance, np.zeros(3), tol=1e-10)
    assert np.exp(least.x) == pytest.approx(truth.gradient / truth.value, rel=1e-3)  # (2.9)


@pytest.mark.parametrize("estimator", [estimators.FiniteDifferences, estimators.ResponseSurface])
@pytest.mark.parametrize("dim", [1, 4, 5, 13])
def test_a_full_design_gives_a_quadratics_slope_exactly_from_few_points(estimator, dim):
    rng = np.random.default_rng(dim)
    slope, curvature, half = rng.normal(size=dim), rng.normal(size=(dim, dim)), rng.uniform(0.1, 1, dim)
    signs = estimator(dim).design(rng)
    values = np.array([7 + slope @ x + x @ curvature @ x for x in signs * half])
    assert estimator(dim).slope(Measured(signs, half, values, None, None)) == pytest.approx(slope)
    assert len(signs) <= 4 * dim


def test_simultaneous_perturbation_is_unbiased_over_its_directions():
    slope, half, fit = np.array([1.0, -2.0, 0.5]), np.array([0.1, 0.2, 0.4]), estimators.SimultaneousPerturbation(3)
    designs = [np.outer([1, -1], signs) for signs in itertools.product((1, -1), repeat=3)]
    estimates = [fit.slope(Measured(signs, half, signs * half @ slope, None, None)) for signs in designs]
    assert np.mean(estimates, axis=0) == pytest.approx(slope)


def test_a_schedule_is_the_papers_sequence():
    assert Schedule(4, offset=40)(10) == 4 / 50
    assert Schedule(1, power=1 / 3)(7) == pytest.approx(0.5)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_the_self_tuning_gain_and_the_average_estimate_a_mean_about_as_well_as_the_sample_does(scale):
    draws = np.random.default_rng(0).normal(5, 1, (2000, 3))
    gain, average, x = SelfTuningGain(1.0), IterateAverage(), np.zeros(3)
    for draw in draws:
        x = x - gain.step(scale * (x - draw))
        average.add(x)
    assert average.mean() == pytest.approx(5, abs=4 / 500**0.5)  # the tail holds at least a quarter of the draws


def test_the_average_leaves_out_the_way_in():
    average = IterateAverage()
    for k in range(1000):
        average.add(np.full((2, 2), 50.0 if k < 300 else (-1) ** k))
    assert average.mean() == pytest.approx(np.zeros((2, 2)), abs=1 / 250)
