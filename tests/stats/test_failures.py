import math

import numpy as np
import pytest
from scipy import stats

from noisewise.stats.failures import Tally, chance_of_excess, flaky, is_flakier


@pytest.mark.parametrize(
    ("ours", "theirs"), [((4, 20), (0, 20)), ((3, 7), (5, 53)), ((0, 5), (9, 10)), ((5, 5), (5, 5))]
)
def test_the_chance_of_an_excess_is_fishers_less_half_of_its_last_term(ours, theirs):
    law = stats.hypergeom(ours[1] + theirs[1], ours[0] + theirs[0], ours[1])
    assert chance_of_excess(Tally(*ours), Tally(*theirs)) == pytest.approx(law.sf(ours[0]) + law.pmf(ours[0]) / 2)


def test_an_excess_must_matter_and_be_beyond_chance():
    assert is_flakier(Tally(6, 20), Tally(0, 20))
    assert not is_flakier(Tally(1, 3), Tally(0, 3))
    assert not is_flakier(Tally(90, 1000), Tally(0, 1000))
    assert not is_flakier(Tally(5, 5), Tally(0, 0))


def test_one_steady_setting_shows_up_many_flaky_ones_and_many_show_up_one():
    assert flaky(np.array([16] * 9 + [0]), np.full(10, 40)).tolist() == [True] * 9 + [False]
    assert flaky(np.array([2] + [0] * 99), np.full(100, 3)).tolist() == [True] + [False] * 99


@pytest.mark.parametrize("size", [2, 30])
def test_failures_that_strike_all_alike_seldom_make_a_setting_flaky(size):
    counts = np.random.default_rng(0).binomial(20, 0.3, (300, size))
    rate = np.mean([flaky(failed, np.full(size, 20))[0] for failed in counts])
    assert rate < 0.05 + 3 * math.sqrt(0.05 * 0.95 / 300)


def test_a_gap_under_ten_points_is_not_flaky_however_sure():
    assert not is_flakier(Tally(2900, 10_000), Tally(2000, 10_000))
    assert is_flakier(Tally(3100, 10_000), Tally(2000, 10_000))
    assert Tally(5, 30).without(Tally(2, 10)) == (3, 20)
