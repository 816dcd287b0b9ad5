"""Yakowitz's 8-puzzle: learn the weight of a search heuristic while solving random puzzles.

A best-first search ranks a board by h = Manhattan distance + weight × sequence score, and the loss is the number of
boards that it expands. The paper leaves the second distance open; this is Nilsson's sequence score. Only the order of
the boards matters, so the mean loss is a step function of the weight, with no slope for Kiefer–Wolfowitz to follow.

    python examples/eight_puzzle.py [--puzzles 1000] [--seed 0]
"""

import argparse
import heapq
import itertools
from functools import cache

import noisewise as nw

GOAL = (1, 2, 3, 8, 0, 4, 7, 6, 5)  # the tiles run clockwise round the blank
RING = (0, 1, 2, 5, 8, 7, 6, 3)
STEPS = [[abs(a // 3 - b // 3) + abs(a % 3 - b % 3) for b in range(9)] for a in range(9)]
NEIGHBOURS = [[b for b in range(9) if STEPS[a][b] == 1] for a in range(9)]
WEIGHTS = {"weight": (0.0, 10.0)}
FIRST_GUESS = {"weight": 0.03}


@cache
def distances(board):
    """The Manhattan distance, and the sequence score: 2 for each tile without its successor, 1 for a full centre."""
    manhattan = sum(STEPS[square][GOAL.index(tile)] for square, tile in enumerate(board) if tile)
    ring = [board[square] for square in RING]
    breaks = sum(tile != 0 and after != tile % 8 + 1 for tile, after in zip(ring, ring[1:] + ring[:1], strict=True))
    return manhattan, 2 * breaks + (board[4] != 0)


def parity(board):
    return sum(a > b > 0 for a, b in itertools.combinations(board, 2)) % 2


def random_board(rng):
    """Uniform over the boards that can be solved: a move never changes the parity."""
    while True:
        board = tuple(rng.permutation(9).tolist())
        if parity(board) == parity(GOAL):
            return board


def boards_expanded(start, weight):
    frontier, seen = [(0.0, 0, start)], {start}
    for expanded in itertools.count():
        *_, board = heapq.heappop(frontier)
        if board == GOAL:
            return expanded
        blank = board.index(0)
        for square in NEIGHBOURS[blank]:
            tiles = list(board)
            tiles[blank], tiles[square] = tiles[square], 0
            if (child := tuple(tiles)) not in seen:
                seen.add(child)
                manhattan, sequence = distances(child)
                heapq.heappush(frontier, (manhattan + weight * sequence, len(seen), child))


def learn(method, puzzles, seed):
    def loss(x, rng):  # weights that are compared get the same boards
        return boards_expanded(random_board(rng), x["weight"])

    return nw.minimize(loss, WEIGHTS, puzzles, x0=FIRST_GUESS, seed=seed, method=method)


METHODS = {
    "learning": "learning",
    "kw, the paper's schedules": nw.search.KieferWolfowitz(
        gain=nw.search.Schedule(0.01), probe=nw.search.Schedule(0.02, power=1 / 3), average=False
    ),
    "kw, no settings": "kw",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--puzzles", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for name, method in METHODS.items():
        result = learn(method, arguments.puzzles, arguments.seed)
        print(
            f"{name}: weight {result.x['weight']:.2f} expands {result.fun:.0f} boards "
            f"({result.ci[0]:.0f} to {result.ci[1]:.0f}); {result.average:.0f} on average while learning"
        )


if __name__ == "__main__":
    main()
