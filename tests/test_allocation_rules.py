"""Each paper's method spends its samples as its rule says. Finding the best does not show that: so does round-robin."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

import noisewise as nw
from noisewise.planning import OCBA, UCT, Method
from noisewise.search import MRAS, Observation, Task
from noisewise.selection import Automaton, ProbabilisticSearch
from noisewise.task.space import Space

GAPS, SDS = np.array([0, 0.5, 0.7, 1.0]), np.array([1, 1, 2, 1.0])


def alternating(means, sds):
    """Values of mean ± sd in turn, so that each option's moments are known."""
    signs = [itertools.cycle([1, -1]) for _ in means]
    return lambda option: float(means[option] + sds[option] * next(signs[option]))


class OneMove:
    def __init__(self, reward, moves):
        self.reward, self.moves, self.counts = reward, range(moves), np.zeros(moves)

    def actions(self, state):
        return () if state else list(self.moves)

    def step(self, state, action, rng):
        self.counts[action] += 1
        return 1, self.reward(action)


def ocba_shares():
    """Equations 3.5 and 3.6 of Li's thesis."""
    rivals = (SDS[1:] / GAPS[1:]) ** 2
    shares = np.array([SDS[0] * math.sqrt(((rivals / SDS[1:]) ** 2).sum()), *rivals])
    return shares / shares.sum()


def test_the_ocba_tree_policy_gives_each_move_its_share():
    model = OneMove(alternating(-GAPS, SDS), 4)
    nw.plan(model, 0, budget=3000, method=Method(policy=OCBA()), seed=0)
    assert model.counts / model.counts.sum() == pytest.approx(ocba_shares(), abs=0.02)


def test_ocba_gives_each_option_its_share():
    choice = nw.select(alternating(GAPS, SDS), range(4), budget=3000, method="ocba", seed=0)
    assert [row.count / 3000 for row in choice.table] == pytest.approx(ocba_shares(), abs=0.02)


@pytest.mark.parametrize(("weight", "used"), [(0.5, 0.5), (None, 3)])
def test_uct_visits_a_worse_move_until_the_upper_bounds_meet(weight, used):
    model = OneMove(lambda move: 3 - 0.5 * move, 2)
    nw.plan(model, 0, budget=1000, method=Method(policy=UCT(weight=weight)), seed=0)

    def excess(visits):  # equation 3.26
        return used * math.sqrt(2 * math.log(1000)) * (visits**-0.5 - (1000 - visits) ** -0.5) - 0.5

    assert model.counts[1] == pytest.approx(optimize.brentq(excess, 1, 500), abs=2)


def test_probabilistic_search_draws_by_what_it_has_learned():
    """Equation 37 gives an option with n runs, one deviation behind, 1 / (1 + n) times the leader's chance."""
    method = ProbabilisticSearch(basepoint=False, exploration=0.1)
    choice = nw.select(alternating([0, 1], [1, 1]), range(2), budget=2000, method=method, seed=0)
    expected = 10.0
    for _ in range(2000 - 20):
        expected += 0.1 / 2 + 0.9 / (2 + expected)
    assert choice.table[1].count == pytest.approx(expected, abs=4 * math.sqrt(expected))


def test_mras_weighs_its_first_elites_by_the_inverse_of_their_density():
    """Equation 4.16 at k = 0."""
    search = MRAS(samples=40, spread=0.1).start(
        Task(Space([(0, 1)]), None, start=np.array([0.5])), np.random.default_rng(0)
    )
    proposals = [search.ask() for _ in range(2 + 40)]  # the first two repeat the start, to see whether there is noise
    for number, proposal in enumerate(proposals):
        search.tell(Observation(proposal.point, abs(proposal.point[0] - 0.57) + (number == 0), number, proposal.tag))
    points = np.array([proposal.point[0] for proposal in proposals[2:]])
    elites = points[np.argsort(np.abs(points - 0.57))[:10]]
    assert search.recommend()[0] == pytest.approx(np.average(elites, weights=1 / stats.norm.pdf(elites, 0.5, 0.1)))


def test_probabilistic_search_keeps_its_basepoint_unless_a_challenger_leads_by_the_margin():
    """Equation 6. The first option starts ahead, and then falls behind by 1."""

    def best(margin):
        calls, method = itertools.count(), ProbabilisticSearch(exploration=1, batch=5, margin=margin)
        return nw.select(lambda x: 1 if x else 2 * (next(calls) >= 10), [0, 1], budget=300, method=method, seed=0).best

    assert (best(margin=0.5), best(margin=1.5)) == (1, 0)


def test_without_a_margin_the_basepoint_is_the_lowest_mean_of_all_evaluations():
    """The first option leads by 10 in its first runs, which later runs that trail by 0.1 are too few to undo."""
    calls, method = itertools.count(), ProbabilisticSearch(exploration=1, batch=5)
    choice = nw.select(lambda x: x or (-9 if next(calls) < 10 else 1.1), [0, 1], budget=300, method=method, seed=0)
    assert choice.best == 0 and sum(trial.x for trial in choice.trials) < 150


def test_the_automaton_moves_its_probability_to_the_rewarded_option():
    """Each reward takes a share `step` of the other option's probability, which is all but gone after 500."""
    choice = nw.select(lambda x: x, [0, 1], budget=1500, method=Automaton(step=0.02), seed=0)
    assert sum(trial.x for trial in choice.trials[500:]) <= 1
