import numpy as np
import pytest

from noisewise import UsageError
from noisewise.planning import solve
from noisewise.problems import Inventory, TicTacToe

# fmt: off
DEAR_SHORTAGE = [20.5, 17.1, 14.8, 13.6, 13.5, 14.61, 15.84, 17.2, 18.7, 20.35, 22.16, 24.14, 26.3, 28.65, 31.2, 33.84]
DEAR_ORDER = [10.49, 15.412, 15.56, 15.96, 16.64, 17.63, 18.836, 20.26, 21.9, 23.75, 25.8, 28.036, 30.44, 32.99, 35.66,
              38.42]
# fmt: on
AGAINST_RANDOM = [88 / 105, 19 / 21, 88 / 105, 29 / 30, 19 / 21, 19 / 21, 19 / 21, 9 / 10]


class Table:
    def __init__(self, rows):
        self.rows = rows

    def actions(self, state):
        return list(self.rows.get(state, ()))

    def transitions(self, state, action):
        return self.rows[state][action]


@pytest.mark.parametrize(
    ("model", "costs"), [(Inventory(), DEAR_SHORTAGE), (Inventory(shortage_cost=1, order_cost=5), DEAR_ORDER)]
)
def test_inventory_costs_are_the_reference_ones(model, costs):
    solution = solve(model, 5, horizon=3)
    assert [-value for value in solution.q.values()] == pytest.approx(costs)
    assert solution.action == np.argmin(costs)


def test_the_last_stage_is_a_newsvendor_problem():
    # Nine units meet all demand and leave 4.5 on average.
    assert solve(Inventory(), 5, horizon=3).action_values(0, stage=2)[9] == pytest.approx(-4.5)


def uniform(board):
    return {square: 1 / board.count(".") for square in range(9) if board[square] == "."}


@pytest.mark.parametrize(
    ("opponent", "scores"),
    [("random", AGAINST_RANDOM), (uniform, AGAINST_RANDOM), ("search", [0, 0, 0, 0.5, 0, 0, 0, 0])],
)
def test_tic_tac_toe_values_are_the_reference_ones(opponent, scores):
    solution = solve(TicTacToe(), "X........", opponent=opponent)
    assert [(value + 1) / 2 for value in solution.q.values()] == pytest.approx(scores)


def test_tic_tac_toe_has_5478_positions_and_is_a_draw():
    solution = solve(TicTacToe(), TicTacToe.start)
    assert (len(solution.states), solution.value) == (5478, 0)


@pytest.mark.parametrize("discount", [0, 0.5, 0.999999])
def test_a_discounted_loop_is_a_geometric_series(discount):
    model = Table({0: {"stop": [(1, "end", 3)], "stay": [(1, 0, 1)]}})
    assert solve(model, 0, discount=discount).value == pytest.approx(max(3, 1 / (1 - discount)))


def test_a_long_horizon_approaches_the_endless_one():
    endless, long = (solve(Inventory(order_cost=5), 5, discount=0.9, horizon=horizon) for horizon in (None, 300))
    assert endless.q == pytest.approx(long.q)


def test_a_loop_that_ends_by_chance_needs_no_discount():
    assert solve(Table({0: {"go": [(0.75, 0, 1), (0.25, "end", 1)]}}), 0).value == pytest.approx(4)


@pytest.mark.parametrize(
    ("outcomes", "message"), [([(1, 0, 1)], "never end"), ([(0.5, 1, 0)], "add up to 1"), ([(1, [], 0)], "hashable")]
)
def test_a_faulty_model_is_named(outcomes, message, monkeypatch):
    monkeypatch.setattr("noisewise.planning.exact._MAX_SWEEPS", 1000)
    with pytest.raises(UsageError, match=message):
        solve(Table({0: {"go": outcomes}}), 0)
