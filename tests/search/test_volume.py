import itertools

import moocore
import numpy as np
import pytest

from noisewise.search.front.volume import Gap, extent_of, handful


@pytest.mark.parametrize("goals", [2, 3, 4])
@pytest.mark.parametrize("count", [0, 1, 7])
def test_the_gain_from_one_more_point_is_moocores(goals, count):
    rng, reference = np.random.default_rng(goals), np.full(goals, 0.9)
    taken, new = rng.random((count, goals)), rng.random((20, goals))
    before = moocore.hypervolume(taken, ref=reference) if count else 0
    expected = [moocore.hypervolume(np.vstack([taken, point]), ref=reference) - before for point in new]
    assert Gap(taken, reference).gain(new.T) == pytest.approx(expected)


def test_a_handful_is_nearly_the_best_of_all_subsets():
    front = np.column_stack([t := np.linspace(0, 1, 14), 1 - np.sqrt(t)])
    best = max(moocore.hypervolume(np.array(some), ref=[1.1, 1.1]) for some in itertools.combinations(front, 4))
    assert moocore.hypervolume(front[handful(front, 4)], ref=[1.1, 1.1]) > 0.99 * best


def test_a_point_that_wins_by_a_hair_on_one_goal_does_not_stretch_the_front():
    assert extent_of(np.array([[-1e-4, 9], [0, 1], [0.5, 0.3], [1, 0]]))[1] == pytest.approx([1, 1])
