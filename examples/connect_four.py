"""Connect Four written for numba, so that the whole search runs compiled. Run it with: python examples/connect_four.py

A state is (the mover's discs, all discs, the number of discs). Each column takes seven bits, of which the top one stays
empty, so that no line runs on into the next column.
"""

import time

import numpy as np
from numba import njit

from noisewise import Planner

COLUMNS, ROWS = 7, 6
OVER = COLUMNS * ROWS  # the count of a full board, and of a game that is won


@njit
def has_four(discs):
    for shift in (1, ROWS, ROWS + 1, ROWS + 2):
        pairs = discs & discs >> shift
        if pairs & pairs >> 2 * shift:
            return True
    return False


class ConnectFour:
    start = (0, 0, 0)

    @staticmethod
    @njit
    def actions(state):
        _, filled, count = state
        columns, found = np.empty(COLUMNS, np.int64), 0
        for column in range(COLUMNS if count < OVER else 0):
            if not filled >> (ROWS + 1) * column + ROWS - 1 & 1:
                columns[found] = column
                found += 1
        return columns[:found]

    @staticmethod
    @njit
    def player(state):
        return state[2] % 2

    @staticmethod
    @njit
    def step(state, column, rng):
        mine, filled, count = state
        theirs = mine ^ filled
        filled |= filled + (1 << (ROWS + 1) * column)
        if has_four(theirs ^ filled):
            return (theirs, filled, OVER), 1.0 - 2 * (count % 2)
        return (theirs, filled, count + 1), 0.0


def main(budget=20_000):
    game, rng = ConnectFour(), np.random.default_rng(0)
    planner, state = Planner(game, seed=0), game.start
    while len(game.actions(state)):
        began = time.perf_counter()
        move = planner.plan(state, budget=budget)  # the first call compiles
        rate = move.rollouts / (time.perf_counter() - began)
        print(f"{'XO'[game.player(state)]} plays {move.action}, worth {move.value:+.2f}; {rate:,.0f} rollouts a second")
        state, reward = game.step(state, move.action, rng)
    print({1: "X wins", -1: "O wins", 0: "A draw"}[reward])


if __name__ == "__main__":
    main()
