"""Each method's draws follow the rule in its paper."""

from collections import Counter

import numpy as np
import pytest

from noisewise.selection import OCBA, Automaton, ProbabilisticSearch
from noisewise.selection.ocba_rule import ocba_shortfalls
from noisewise.selection.probabilistic_search import learned_probabilities
from noisewise.selection.samples import Samples


def start(method, size, paired=False):
    return method.start(Samples(size, paired=paired), None, np.random.default_rng(0))


def feed(selector, option, losses):
    for loss in losses:
        selector.tell(selector.samples.issue(option), float(loss))


def assert_drawn_with(selector, chances, draws=4000):
    """Nothing is told meanwhile, so the chances stay as they are."""
    counts = Counter(selector.choose() for _ in range(draws))
    assert [counts[option] / draws for option in range(len(chances))] == pytest.approx(
        chances, abs=4 * 0.5 / draws**0.5
    )


def run_swinging(selector, means, sds, draws):
    for _ in range(draws):
        draw = selector.ask()
        selector.tell(draw, means[draw.option] + sds[draw.option] * (-1) ** draw.turn)
    return selector.samples.issued


def test_ocba_comes_to_the_shares_of_its_rule():
    means, sds = [0, 1, 1.5, 2], [1, 2, 2, 3]
    shares = ocba_shortfalls(means, np.square(sds).tolist(), [0] * 4, 2000)
    assert run_swinging(start(OCBA(), 4), means, sds, 2000) == pytest.approx(shares, rel=0.1)


def test_ocba_keeps_a_floor_under_a_hopeless_option():
    assert run_swinging(start(OCBA(), 3), [0, 0.1, 1000], [1, 1, 1], 1200)[2] == pytest.approx(2 * 20 - 2, abs=1)


def test_with_shared_noise_ocba_runs_the_leader_as_often_as_its_closest_rival():
    leader, close, far = run_swinging(start(OCBA(), 3, paired=True), [0, 1, 4], [1, 3, 3], 1000)
    assert abs(leader - close) <= 30 and close > 8 * far  # 16 times, but for the floor


def test_the_automaton_moves_probability_in_proportion_to_the_reward():
    selector, chances = start(Automaton(step=0.02), 3), np.full(3, 1 / 3)
    feed(selector, 2, [14])  # the worst so far earns nothing
    for option, loss, reward in [(0, 10, 1), (1, 12, 0.5)] * 70:  # enough for the tickets to be merged
        feed(selector, option, [loss])
        chances += 0.02 * reward * (np.eye(3)[option] - chances)
    assert_drawn_with(selector, chances)


def test_the_search_draws_from_equation_3():
    selector = start(ProbabilisticSearch(basepoint=False, exploration=0.3, gamma=2), 3)
    for option, mean in enumerate([0, 0.4, 5]):
        feed(selector, option, mean + np.tile([-1, 1], 10))
    learned = learned_probabilities(np.array([0, 0.4, 5]), np.full(3, 1 + 1 / 21), np.full(3, 20), 2)
    assert_drawn_with(selector, 0.3 / 3 + 0.7 * learned)


@pytest.mark.parametrize(("gain", "moves"), [(-0.1, False), (0.4, False), (0.6, True)])
def test_the_basepoint_moves_only_to_a_challenger_that_wins_by_the_margin(gain, moves):
    selector = start(ProbabilisticSearch(margin=0.5, exploration=0.9, batch=3), 2)
    feed(selector, 0, [0] * 10)
    feed(selector, 1, [1] * 10)
    for _ in range(120):
        draw = selector.ask()
        selector.tell(draw, -gain * draw.option)
    assert selector.recommend() == moves
