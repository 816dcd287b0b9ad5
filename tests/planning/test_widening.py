"""Continuous states, and more moves than rollouts."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

import noisewise as nw


def worth_of_waiting(offers):
    return 0.0 if offers == 0 else (1 + worth_of_waiting(offers - 1) ** 2) / 2


@dataclass(frozen=True)
class Offer:
    buyer: str
    price: float


def house(wrap, price):
    def step(offer, action, rng):
        return (None, price(offer)) if action == "sell" else (wrap(rng.random()), 0.0)

    return SimpleNamespace(actions=lambda offer: () if offer is None else ("sell", "wait"), step=step)


def one_step(moves, reward):
    return SimpleNamespace(actions=lambda done: () if done else moves, step=lambda _, move, rng: (1, reward(move, rng)))


@pytest.mark.parametrize(
    ("wrap", "price"),
    [
        (float, float),
        (lambda x: ("a", x), lambda offer: offer[1]),
        (lambda x: Offer("a", x), lambda offer: offer.price),
    ],
)
def test_waiting_for_offers_gets_the_value_of_its_recursion(wrap, price):
    move = nw.plan(house(wrap, price), wrap(0.7), budget=1500, horizon=10, seed=0)
    assert move.action == "wait"
    assert move.value == pytest.approx(worth_of_waiting(9), abs=0.03)  # half a cell of the grid


def test_states_with_no_floats_still_get_a_deeper_tree():
    move = nw.plan(house(repr, float), "0.55", budget=3000, horizon=3, seed=0)  # one step deep, waiting is worth 0.5
    assert move.action == "wait"


def test_a_precise_move_is_not_blurred_by_the_scatter_of_another():
    def step(place, action, rng):
        if place is None:
            return float(rng.normal(0.3, 1e-4 if action == "aim" else 5)), 0.0
        return place, 1.0 if abs(place - 0.3) < 1e-3 else 0.2

    model = SimpleNamespace(actions=lambda place: ("throw", "aim") if place is None else ("score",), step=step)
    for seed in range(5):
        move = nw.plan(model, None, budget=500, horizon=2, seed=seed)
        assert (move.action, move.value) == ("aim", pytest.approx(1, abs=0.02))


def test_a_few_floats_that_lie_close_are_kept_apart():
    def step(place, action, rng):
        return ((0.0, 0.001, 100.0)[rng.integers(3)], 0.0) if place is None else (place, float(place == 0.001))

    move = nw.plan(SimpleNamespace(actions=lambda _: ("go",), step=step), None, budget=900, horizon=2, seed=0)
    assert move.value == pytest.approx(1 / 3, abs=0.01)


@pytest.mark.parametrize("moves", [nw.Real(0, 10), nw.Real(0.1, 10, log=True), np.linspace(0, 10, 30_000).tolist()])
def test_the_newsvendor_orders_its_quantile_among_very_many_moves(moves):
    def profit(order, rng):
        return 4 * min(order, 10 * rng.random()) - order

    move = nw.plan(one_step(moves, profit), 0, budget=3000, seed=0)
    assert 3 * move.action - move.action**2 / 5 > 0.98 * 11.25  # the most, at 7.5
    assert sum(row.visits > 0 for row in move.table) < 600


def test_sure_rewards_in_no_order_are_all_tried():
    rewards = np.random.default_rng(0).random(3000).tolist()
    move = nw.plan(one_step(range(3000), lambda move, rng: rewards[move]), 0, budget=3300, seed=0)
    assert move.value == max(rewards) and all(row.visits for row in move.table)
    assert sorted(row.action for row in move.table) == list(range(3000))


def test_a_rollout_policy_may_choose_any_number_of_a_range():
    model = one_step(nw.Real(0, 1), lambda move, rng: float(abs(move - 0.123456) < 1e-4))
    assert nw.plan(model, 0, budget=10, rollout_policy=lambda state, rng: 0.123456, seed=0).value == 1


def test_a_long_table_reads_as_a_short_one_does():
    first, again = (nw.plan(one_step(range(5000), lambda move, rng: move), 0, budget=9, seed=0) for _ in range(2))
    assert first.table == again.table and first.table[:1] == (first.table[0],) and first.table[0].action == 4999
    assert sorted(row["action"] for row in first.to_dict()["table"]) == list(range(5000))
    assert (first.table[-1].visits, np.isnan(first.table[-1].value)) == (0, True) and "4,991 of the moves" in repr(
        first
    )


def test_near_copies_of_the_best_move_do_not_crowd_out_the_others():
    move = nw.plan(one_step(nw.Real(0, 1), lambda x, rng: rng.normal() - (x - 0.5) ** 2), 0, budget=3000, seed=0)
    tried = np.sort([row.action for row in move.table])
    assert np.sum(np.diff(tried) < 0.001) <= 5  # noise hides so small a step
