import math

import numpy as np
import pytest
from scipy import integrate, stats

from noisewise.selection.ocba_rule import ocba_shortfalls
from noisewise.selection.probabilistic_search import learned_probabilities
from noisewise.selection.ratio import fieller
from noisewise.stats.moments import Moments, SkewedMoments
from noisewise.stats.sequences import aimed_radius, log_t_ratio, one_sided_radius, two_sided_radius
from noisewise.stats.tails import Tails, tails_of_steps, with_tails


def mixture(n, radius, precision, lowest):
    """The scale-free likelihood ratio of a sample with mean `radius` and sd 1, averaged by quadrature."""

    def likelihood(inverse_sd, effect):
        return inverse_sd ** (n - 1) * math.exp(-n / 2 * (inverse_sd**2 + (radius * inverse_sd - effect) ** 2))

    def weighted(inverse_sd, effect):
        return likelihood(inverse_sd, effect) * math.exp(-precision * effect**2 / 2)

    mass = math.sqrt(2 * math.pi / precision) / (1 if lowest else 2)
    null = integrate.quad(likelihood, 0, 4, args=(0,), epsabs=0)[0]
    return integrate.dblquad(weighted, lowest, 6, 0, 4, epsabs=1e-8 * null)[0] / mass / null


@pytest.mark.parametrize(("n", "precision"), [(8, 1.0), (30, 4.0)])
def test_a_radius_is_where_the_likelihood_ratio_reaches_one_over_the_risk(n, precision):
    assert mixture(n, two_sided_radius(n, 0.05, precision), precision, -6) == pytest.approx(20, rel=1e-4)
    assert 20 <= mixture(n, one_sided_radius(n, 0.05, precision), precision, 0) < 20.1


def test_a_one_sided_bound_holds_at_every_look():
    values, n = np.random.default_rng(0).normal(size=(2000, 500)), np.arange(1, 501)
    means = values.cumsum(axis=1) / n
    sds = np.sqrt(np.maximum((values**2).cumsum(axis=1) / n - means**2, 1e-300))
    missed = (means / sds > [one_sided_radius(count, 0.1) for count in n]).any(axis=1)
    assert 0.02 < missed.mean() < 0.1 + 3 * math.sqrt(0.09 / 2000)


@pytest.mark.parametrize(("n", "cosine", "effect"), [(10, 0.6, 0.5), (10, -0.3, 1.0), (200, 0.15, 0.2)])
def test_the_likelihood_ratio_is_that_of_the_noncentral_t(n, cosine, effect):
    t = cosine * math.sqrt((n - 1) / (1 - cosine**2))
    exact = stats.nct.logpdf(t, n - 1, effect * math.sqrt(n)) - stats.t.logpdf(t, n - 1)
    assert log_t_ratio(n, cosine, np.array([effect]))[0] == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("symmetric", [False, True])
def test_an_aimed_bound_spends_most_of_its_risk_and_no_more(symmetric):
    values, n = np.random.default_rng(0).normal(size=(4000, 300)), np.arange(1, 301)
    means = values.cumsum(axis=1) / n
    sds = np.sqrt(np.maximum((values**2).cumsum(axis=1) / n - means**2, 1e-300))
    margins = sds * [aimed_radius(count, 0.1, 0.25, symmetric=symmetric) for count in n]
    crossed, mirrored = means > margins, symmetric & (0.5 - means > margins)
    missed = crossed[np.arange(4000), (crossed | mirrored).argmax(axis=1)]
    assert 0.06 < missed.mean() < 0.1 + 3 * math.sqrt(0.09 / 4000)


def test_with_no_event_seen_a_tail_of_one_step_gives_the_poisson_score_interval():
    assert with_tails(0, 0, 2 / math.sqrt(100), tails_of_steps(1, 0))[1] == pytest.approx(2**2 / 100)
    assert tails_of_steps(1, 0.1 * 0.9) == pytest.approx((0.8, 0.8))  # the third moment over the second, 1 - 2p
    low, high = with_tails(5, 2, 0.5, Tails(0, 3))
    assert (low, (high - 5) ** 2) == pytest.approx((4, 0.5**2 * (2**2 + 3 * (high - 5))))


def test_the_running_skew_is_scipys():
    values, running = 1e6 + np.random.default_rng(0).exponential(size=50), SkewedMoments()
    for value in values:
        running.add(value)
    for moments in (running, SkewedMoments.of(values)):
        assert (moments.mean, moments.variance, moments.skew) == pytest.approx(
            (values.mean(), values.var(), stats.skew(values))
        )


def test_the_ends_of_a_ratio_interval_lie_on_the_bound():
    rng = np.random.default_rng(0)
    bottom = rng.normal(10, 1, 20)
    top = bottom + rng.normal(10, 1, 20)
    low, high = (top - end * bottom for end in fieller(top, bottom, 0.7, Tails()).ci)
    assert (low.mean() / low.std(), high.mean() / high.std()) == pytest.approx((0.7, -0.7))


def test_moments_keep_their_precision_far_from_zero():
    moments = Moments()
    for value in (1, 2, 3):
        moments.add(1e9 + value)
    assert (moments.mean, moments.variance) == (1e9 + 2, pytest.approx(2 / 3))


@pytest.mark.parametrize("unit", [1, 1e-18, 1e9])
def test_ocba_solves_equations_3_5_to_3_7(unit):
    shares = np.array([4, math.sqrt(9 * (4**2 / 4 + 0.25**2 / 1)), 0.25])
    shortfalls = ocba_shortfalls([unit, 0, 2 * unit], [4 * unit**2, 9 * unit**2, unit**2], [10, 20, 30], 40)
    assert shortfalls == pytest.approx(100 * shares / shares.sum() - [10, 20, 30])


def test_ocba_copes_with_no_gap_no_variance_and_no_rival():
    assert ocba_shortfalls([1, 1], [1, 1], [3, 4]) == pytest.approx([1, 0])
    assert ocba_shortfalls([1, 2], [0, 0], [3, 4]) == pytest.approx([1, 0])
    assert ocba_shortfalls([1], [2], [3]) == pytest.approx([1])


def test_learned_probabilities_follow_equation_37():
    need = np.array([1, 2 / (2 + 10 * 1 / 4), 2 / (2 + 5 * 4 / 1)])
    found = learned_probabilities(np.array([0.0, 1, 2]), np.array([1.0, 4, 1]), np.array([3, 10, 5]), 2)
    assert found == pytest.approx(need / need.sum())


def test_a_ratio_to_a_constant_has_the_tails_of_a_mean():
    top = np.array([1.0, 2, 3, 6])
    assert fieller(top, np.ones(4), 0.7, Tails(1, 3)).ci == pytest.approx(with_tails(3, top.std(), 0.7, Tails(1, 3)))
