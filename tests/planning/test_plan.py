import itertools
import json
import math
import random
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import noisewise as nw
from noisewise.planning import OCBA, UCT, Method, solve
from noisewise.planning.backups import mixed
from noisewise.planning.chance import Chance
from noisewise.planning.tree import Node, Tree
from noisewise.problems import Inventory, TicTacToe
from noisewise.verbs.plan import Planner

METHODS = ["auto", "ocba", "uct"]


class Custom:
    def __init__(self, actions, step):
        self.actions, self.step = actions, step


def one_step(reward, moves=(0, 1)):
    return Custom(lambda state: () if state else moves, lambda state, action, rng: (1, reward(action, rng)))


class Duel:
    """Player 0 banks 0.2 or bets. Then a die says which of player 1's replies are legal. `step` refuses the others."""

    def player(self, state):
        return int(state != "start")

    def _moves(self, state):
        if state == "start":
            return {"bank": [(1, "end", 0.2)], "bet": [(0.75, "low", 0), (0.25, "high", 0)]}
        if state == "low":
            return {"fold": [(1, "end", 1)], "flip": [(0.5, "end", 3), (0.5, "end", 1)]}
        return {"raise": [(1, "end", -1)], "fold": [(1, "end", 1)], "call": [(1, "end", 0)]} if state == "high" else {}

    def actions(self, state):
        return list(self._moves(state))

    def transitions(self, state, action):
        return self._moves(state)[action]

    def step(self, state, action, rng):
        outcomes = self.transitions(state, action)
        return (outcomes[0] if len(outcomes) == 1 or rng.random() < outcomes[0][0] else outcomes[1])[1:]


def values(move):
    return {row.action: row.value for row in move.table}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("opponent", "bet"), [("search", 0.75 * 1 + 0.25 * -1), ("random", 0.75 * 1.5 + 0.25 * 0)])
def test_dice_and_changing_moves_give_the_values_of_expectimax(method, opponent, bet):
    assert solve(Duel(), "start", opponent=opponent).q == pytest.approx({"bank": 0.2, "bet": bet})
    move = nw.plan(Duel(), "start", budget=4000, opponent=opponent, method=method, seed=0)
    assert move.action == "bet"
    assert values(move) == pytest.approx({"bank": 0.2, "bet": bet}, abs=4 * move.table[0].uncertainty)
    assert move.table[0].uncertainty < 0.03


def test_an_opponent_follows_the_given_policy():
    move = nw.plan(Duel(), "start", budget=200, opponent=lambda state, rng: "fold", seed=0)
    assert (move.action, move.value) == ("bet", pytest.approx(1))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("board", "square"), [("XX.OO....", 2), ("XX..O....", 2), ("XX.OO.X..", 5)])
def test_either_player_wins_or_blocks(method, board, square):
    assert nw.plan(TicTacToe(), board, budget=1000, method=method, seed=0).action == square


def test_an_endgame_gets_exact_values():
    move = nw.plan(TicTacToe(), "XOXXO...O", budget=300, seed=0)
    assert values(move) == solve(TicTacToe(), "XOXXO...O").q
    assert {row.uncertainty for row in move.table} == {0}


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-18, 0), (1e6, 0), (1, 1e9)])
def test_auto_needs_no_scale(scale, shift):
    shop = Inventory(shortage_cost=1, order_cost=5)

    def step(stock, order, rng):
        after, reward = shop.step(stock, order, rng)
        return after, scale * reward + shift

    right = sum(nw.plan(Custom(shop.actions, step), 5, budget=50, horizon=3, seed=s).action == 0 for s in range(100))
    assert right >= 92 - 3 * math.sqrt(92 * 0.08)


def test_auto_nears_the_exact_value():
    move = nw.plan(Inventory(), 5, budget=4000, horizon=3, seed=0)
    assert move.value == pytest.approx(-13.5, abs=0.6)
    assert move.action in (3, 4)  # they differ by 0.1
    assert move.rollouts == sum(row.visits for row in move.table) == 4000


@pytest.mark.parametrize(("discount", "action"), [(0.5, "cash"), (0.9, "keep")])
def test_a_discount_weighs_an_endless_income(discount, action):
    moves = {0: ("cash", "keep"), 1: ("keep",), 2: ()}
    model = Custom(moves.get, lambda state, action, rng: (2, 5) if action == "cash" else (1, 1))
    move = nw.plan(model, 0, budget=200, discount=discount, seed=0)
    assert move.action == action
    assert values(move)["keep"] == pytest.approx(1 / (1 - discount), rel=0.01)


def test_a_rollout_policy_finds_what_random_moves_miss():
    def step(depth, action, rng):
        return (depth + 1, float(depth == 39)) if action == "on" else (40, 0.1 * (depth == 0))

    model = Custom(lambda depth: ("off", "on") if depth < 40 else (), step)
    assert nw.plan(model, 0, budget=20, seed=0).action == "off"
    assert nw.plan(model, 0, budget=20, rollout_policy=lambda state, rng: "on", seed=0).action == "on"


def test_chance_from_outside_rng_is_not_taken_for_certainty():
    own = random.Random(0)
    move = nw.plan(one_step(lambda arm, rng: own.random() < (0.3, 0.6)[arm]), 0, budget=2000, seed=0)
    assert move.action == 1
    assert move.value == pytest.approx(0.6, abs=4 * move.table[0].uncertainty)


def test_chance_from_outside_rng_is_noticed_when_it_shows_late():
    own, calls = random.Random(0), itertools.count()
    move = nw.plan(one_step(lambda arm, rng: own.random() if next(calls) > 100 else 0.5), 0, budget=3000, seed=0)
    assert all(row.uncertainty > 0 for row in move.table)


def test_a_new_root_does_not_inherit_the_shares_of_the_last():
    planner = Planner(TicTacToe(), seed=0)
    planner.plan("XO..X....", budget=2000)
    move = planner.plan(TicTacToe.start, budget=400)
    assert min(row.visits for row in move.table) > 2


def test_the_thesis_backup_follows_its_equations():
    tree, node, leaf = Tree(10), Node(0, "ab", 1), Node(1, "a", 1)
    node.open(0)
    mixed(tree, [(node, 0, 1.0, leaf)], 4.0, 1.0)
    mixed(tree, [(node, 1, 0.0, leaf)], 2.0, 1.0)
    assert node.q == [1 + 4, 0 + (4 + 2) / 2]
    assert node.value == pytest.approx(0.1 * (5 + 3) / 2 + 0.9 * 5)


def test_stratified_draws_are_even_and_independent():
    chance, draws = Chance(np.random.default_rng(0)), []
    for index in range(2000):
        chance.seek(index)
        assert chance.unused()
        draws.append([chance.rng.integers(4), int(4 * chance.rng.random()), *chance.rng.integers(4, size=2)])
        assert not chance.unused()
    draws = np.array(draws)
    for column in (0, 1):  # independent draws would be off by 19
        assert np.abs(np.bincount(draws[:, column]) - 500).max() <= 5
    assert stats.chisquare(np.bincount(draws @ [64, 16, 4, 1], minlength=256)).pvalue > 1e-4


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_repeats_the_run(method):
    first, again, other = (nw.plan(Inventory(), 5, budget=99, horizon=3, method=method, seed=s) for s in (1, 1, 2))
    assert first.table == again.table != other.table


def test_a_planner_keeps_its_tree():
    planner = Planner(TicTacToe(), seed=0)
    board, _ = TicTacToe().step("X........", planner.plan("X........", budget=500).action)
    assert sum(row.visits for row in planner.plan(board, budget=1).table) > 20


@pytest.mark.parametrize("method", METHODS)
def test_a_full_tree_stays_within_its_limit_and_goes_on_working(method):
    def walk(place, push, rng):
        return place + push + rng.normal(0, 0.1), -abs(place + push)

    planner = Planner(Custom(lambda place: (-1, 1), walk), method=method, max_nodes=50, seed=0)
    for place in (5.0, 5.0, -5.0):
        assert planner.plan(place, budget=300, horizon=3).action == -np.sign(place)
        assert planner.nodes == 50


def test_seconds_end_the_search(monkeypatch):
    clock = iter(range(100))
    monkeypatch.setattr("noisewise.verbs.plan.time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    assert nw.plan(Inventory(), 5, seconds=10, horizon=3).rollouts == 10


def test_ctrl_c_gives_the_result_so_far():
    calls = iter(range(100))

    def reward(action, rng):
        if next(calls) == 30:
            raise KeyboardInterrupt
        return action + rng.random()

    move = nw.plan(one_step(reward), 0, budget=1000, seed=0)
    assert (move.action, move.rollouts, move.status) == (1, 30, nw.Status.INTERRUPTED)


def test_a_result_reads_as_text_html_and_json():
    move = nw.plan(one_step(lambda action, rng: 1, moves=("<a>", "<b>", "<c>")), 0, budget=1, seed=0)
    assert "too few to try 2 of the moves" in repr(move)
    assert "&lt;a&gt;" in move._repr_html_() and "<a>" not in move._repr_html_()
    assert [row["value"] for row in json.loads(json.dumps(move.to_dict(), allow_nan=False))["table"]] == [1, None, None]


@pytest.mark.parametrize(
    ("model", "state", "options", "message"),
    [
        (Inventory(), [5], {}, "not hashable"),
        (Custom(lambda state: [0], lambda state, action, rng: ([1], 0)), 0, {}, "not hashable"),
        (one_step(lambda action, rng: math.nan), 0, {}, "reward nan"),
        (one_step(lambda action, rng: None), 0, {}, "reward None"),
        (one_step(lambda action, rng: 1e200), 0, {}, "Scale them"),
        (TicTacToe(), "XXXOO....", {}, "no legal move"),
        (TicTacToe(), "XXX", {}, "A board is"),
        (Inventory(), 5, {}, "Give a `horizon`"),
        (Inventory(), 21, {}, "from 0 to 20"),
        (Inventory, 5, {}, "is a class"),
        (Custom(lambda state: None, print), 0, {}, "Return a list of moves"),
        (Custom(lambda state: [0], lambda state, action, rng: 1), 0, {}, "must return"),
        (Inventory(), 5, {"budget": None}, "Give a `budget`"),
        (Inventory(), 5, {"discount": 1.5}, "from 0 to 1"),
        (Inventory(), 5, {"method": "best"}, "must be one of"),
        (Inventory(), 5, {"opponent": "random"}, "needs a game"),
        (TicTacToe(), "X........", {"opponent": lambda board, rng: 0}, "`opponent` chose 0"),
        (TicTacToe(), "X........", {"rollout_policy": lambda board, rng: 0}, "`rollout_policy` chose 0"),
    ],
)
def test_a_mistake_is_named(model, state, options, message):
    with pytest.raises(nw.NoisewiseError, match=message):
        nw.plan(model, state, **{"budget": 10, "seed": 0, **options})


@pytest.mark.parametrize("stratify", [False, True])
@pytest.mark.parametrize("backup", ["mixed", "mean", "bellman"])
@pytest.mark.parametrize("policy", [UCT(weight=1), OCBA()])
def test_policies_and_backups_combine_freely(policy, backup, stratify):
    method = Method(policy=policy, backup=backup, stratify=stratify)
    assert nw.plan(Duel(), "start", budget=1000, method=method, seed=0).action == "bet"


def test_the_shop_example_orders_for_a_week(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "shop.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed.count("in stock") == 7
    assert "Mon:  0 in stock, order  0" not in printed and "Profit for the week" in printed
