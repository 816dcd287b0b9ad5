import numpy as np
import pytest
from scipy import stats

from noisewise.stats.intervals import Estimate, difference_interval, mean_interval, two_valued_interval


def test_a_symmetric_sample_gets_students_interval():
    sample = [1.0, 2.0, 4.0, 6.0, 7.0]
    assert mean_interval(sample).ci == pytest.approx(tuple(stats.ttest_1samp(sample, 0).confidence_interval()))


@pytest.mark.parametrize(("distribution", "n", "least"), [(stats.norm(), 7, 0.95), (stats.expon(), 40, 0.94)])
def test_the_interval_covers_the_mean(distribution, n, least):
    samples = distribution.rvs((3000, n), random_state=0)
    held = np.mean([low <= distribution.mean() <= high for _, (low, high) in map(mean_interval, samples)])
    assert held > least - 3 * np.sqrt(least * (1 - least) / len(samples))


@pytest.mark.parametrize("hits", [0, 3, 10])
def test_two_valued_outcomes_get_the_exact_interval(hits):
    exact = np.array(stats.binomtest(hits, 10).proportion_ci())
    assert two_valued_interval([5] * hits + [3] * (10 - hits), 3, 5).ci == pytest.approx(tuple(3 + 2 * exact))


def test_independent_errors_add_in_squares():
    assert difference_interval(Estimate(10, (7, 13)), Estimate(2, (-2, 6))) == (8, (3, 13))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_longer_arm_ends_where_halls_transformation_reaches_students_quantile(sign):
    sample = stats.gamma.ppf(np.linspace(0.01, 0.99, 30), 3)
    skew, t = stats.moment(sample, 3) / sample.std(ddof=1) ** 3 / np.sqrt(30), stats.t.ppf(0.975, 29)
    short, long = np.abs(np.array(mean_interval(sign * sample).ci) - sign * sample.mean())[::sign] / stats.sem(sample)
    assert (short, -long + skew * long**2 / 3 - skew**2 * long**3 / 27 + skew / 6) == pytest.approx((t, -t))


def test_any_two_values_get_the_exact_interval_in_their_own_units():
    value, ci = two_valued_interval([3, 3, 7, 3, 7], 3, 7)
    assert (value, *ci) == pytest.approx((4.6, *(3 + 4 * np.array(stats.binomtest(2, 5).proportion_ci()))))
