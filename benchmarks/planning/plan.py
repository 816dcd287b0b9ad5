"""`plan`: how often it picks the right move on problems with an exact answer.

python benchmarks/planning/plan.py {thesis,auto,tuned,unseen,coverage,estimated} [--case TEXT] [--runs N]
"""

import argparse
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

import noisewise as nw
from noisewise.planning import OCBA, UCT, Method, solve
from noisewise.problems import Inventory, TicTacToe

TUNING_SEEDS = 1_000_000  # apart from the seeds that are reported


class ScoredForO(TicTacToe):
    """The thesis's rewards: O gets 1 for a win and ½ for a draw."""

    def step(self, board, square, rng=None):
        after, reward = super().step(board, square)
        return after, 0.0 if self.actions(after) else (reward - 1) / 2


class Pig:
    """Roll a die to add to the pot, or hold to bank it. A 1 loses the pot. The first to reach the goal wins."""

    goal = 30

    def player(self, state):
        return state[0]

    def actions(self, state):
        return () if state is None else ("roll", "hold") if state[3] else ("roll",)

    def step(self, state, action, rng):
        return self._after(state, int(rng.integers(1, 7)) if action == "roll" else 0)

    def transitions(self, state, action):
        faces = range(1, 7) if action == "roll" else [0]
        return [(1 / len(faces), *self._after(state, face)) for face in faces]

    def _after(self, state, face):
        player, mine, theirs, pot = state
        if face < 2:
            return (1 - player, theirs, mine if face else mine + pot, 0), 0.0
        return (None, 1.0 - 2 * player) if mine + pot + face >= self.goal else ((player, mine, theirs, pot + face), 0.0)


@dataclass
class Case:
    model: Any
    state: Any
    right: Any
    options: dict

    def score(self, method, budget, seeds):
        moves = (nw.plan(self.model, self.state, budget=budget, method=method, seed=s, **self.options) for s in seeds)
        return [move.action == self.right for move in moves]


CASES = {
    "inventory p=10": Case(Inventory(), 5, 4, {"horizon": 3}),
    "inventory p=1": Case(Inventory(shortage_cost=1, order_cost=5), 5, 0, {"horizon": 3}),
    "random X": Case(TicTacToe(), "X........", 4, {"opponent": "random"}),
    "searching X": Case(TicTacToe(), "X........", 4, {}),
}


def show(label, values):
    error = np.std(values, ddof=1) / len(values) ** 0.5
    print(f"{label}: {np.mean(values):.3f} ± {error:.3f} ({len(values)} runs)", flush=True)


def uct(backup, weight):
    return Method(policy=UCT(weight=weight), backup=backup, first_visits=1)


def thesis(only, runs):
    rows = [("inventory p=1", 50, 1000), ("inventory p=1", 170, 500), ("random X", 700, 250), ("searching X", 700, 250)]
    for name, budget, count in [*rows, ("inventory p=10", 10_000, 80)]:
        if only not in f"{name}, {budget}":
            continue
        case, root_visits = CASES[name], 4 if name == "inventory p=10" else 2
        if name.endswith("X"):
            case = replace(case, model=ScoredForO())
        for policy in (UCT(), OCBA(prior_variance=10 if name.endswith("X") else 100)):
            method = Method(policy=policy, root_visits=root_visits, opponent_policy=UCT())
            show(f"{name}, {budget}, {policy}", case.score(method, budget, range(runs or count)))


def auto(only, runs):
    rows = [("inventory p=1", 50, 1000), ("random X", 700, 400), ("searching X", 700, 300)]
    for name, budget, count in [
        *rows,
        ("inventory p=1", 170, 300),
        ("inventory p=10", 4000, 100),
        ("inventory p=10", 10_000, 50),
    ]:
        if only in f"{name}, {budget}":
            show(f"{name}, {budget}, auto", CASES[name].score("auto", budget, range(runs or count)))


def tuned(only, runs):
    """UCT with the best backup and weight of a grid, measured again on fresh seeds."""
    grids = [
        ("inventory p=1", {50: 1000, 170: 300}, 150, ("mean", "mixed"), (0.5, 2, 8)),
        ("random X", {700: 200}, 60, ("mean",), (0.5, 1, 2)),
        ("searching X", {700: 200}, 60, ("mean",), (0.5, 1, 2)),
        ("inventory p=10", {4000: 60, 10_000: 40}, 12, ("mean", "mixed"), (4, 12, 36)),
    ]
    for name, counts, trials, backups, weights in grids:
        if only not in name:
            continue
        case, seeds = CASES[name], range(TUNING_SEEDS, TUNING_SEEDS + (runs or trials))
        rates = {each: np.mean(case.score(uct(*each), min(counts), seeds)) for each in product(backups, weights)}
        best = max(rates, key=rates.get)
        print(", ".join(f"{each}: {rate:.2f}" for each, rate in rates.items()))
        for budget, count in counts.items():
            show(f"{name}, {budget}, UCT {best}", case.score(uct(*best), budget, range(runs or count)))


def unseen(only, runs):
    """How often the move is optimal, from random states in which the choice matters."""
    from noisewise.integrations.gymnasium import GymnasiumModel

    problems = [
        ("FrozenLake", GymnasiumModel("FrozenLake-v1"), 0, 0.95, (0.03, 0.15, 0.75)),
        ("Pig", Pig(), (0, 0, 0, 0), 1.0, (0.3, 1, 3)),
    ]
    for name, model, start, discount, weights in problems:
        if only not in name:
            continue
        exact = solve(model, start, discount=discount)
        rng, starts = np.random.default_rng(0), []
        states = [state for state in exact.states if len(model.actions(state)) > 1]
        while len(starts) < (runs or 50):
            state = states[rng.integers(len(states))]
            if np.ptp(list((q := exact.action_values(state)).values())) > 0.01:
                starts.append((state, q))
        for label, method in [("auto", "auto"), *((f"UCT {weight}", uct("mean", weight)) for weight in weights)]:
            regrets = []
            for seed, (state, q) in enumerate(starts):
                move = nw.plan(model, state, budget=500, discount=discount, method=method, seed=seed)
                regrets.append(max(q.values()) - q[move.action])
            show(f"{name}, {label}, right", np.array(regrets) < 1e-9)
            show(f"{name}, {label}, 100 × value lost", 100 * np.array(regrets))


def coverage(only, runs):
    """How often two `uncertainty` either side of the best move's value hold the exact one, and how often 0 is right."""
    for name, budget in (("inventory p=1", 50), ("inventory p=10", 1000), ("random X", 700), ("searching X", 200)):
        case = CASES[name]
        exact = solve(case.model, case.state, **case.options).q
        moves = [nw.plan(case.model, case.state, budget=budget, seed=s, **case.options) for s in range(runs or 100)]
        show(name, [abs(move.value - exact[move.action]) <= 2 * move.table[0].uncertainty for move in moves])
    from noisewise.integrations.gymnasium import GymnasiumModel

    problems = [
        ("Tic-tac-toe", TicTacToe(), TicTacToe.start, {}),
        ("Tic-tac-toe against random moves", TicTacToe(), TicTacToe.start, {"opponent": "random"}),
        ("Pig", Pig(), (0, 0, 0, 0), {}),
        ("Dry lake", GymnasiumModel("FrozenLake8x8-v1", is_slippery=False), 0, {"discount": 0.9}),
        ("Slippery lake", GymnasiumModel("FrozenLake8x8-v1"), 0, {"discount": 0.9}),
    ]
    for name, model, start, options in problems:
        exact, rng, hits = solve(model, start, **options), np.random.default_rng(0), []
        states = [state for state in exact.states if len(model.actions(state)) > 1]
        states = [state for state in states if "opponent" not in options or model.player(state) == 0]
        for seed in range(runs or 100):
            q = exact.action_values(state := states[rng.integers(len(states))])
            table = nw.plan(model, state, budget=(20, 200)[seed % 2], seed=seed, **options).table
            hits += [abs(row.value - q[row.action]) < 1e-6 for row in table if not row.uncertainty]
        print(f"{name}: {sum(hits)} of {len(hits)} values with no uncertainty are exact")


def estimated(only, runs):
    """With the exact values as `value`, and without."""
    case = CASES["inventory p=10"]
    ahead = {left: [solve(case.model, stock, horizon=left).value for stock in range(21)] for left in (1, 2)}
    exact = replace(case, options={**case.options, "value": lambda stock, left: ahead[left][stock]})
    for budget, (label, each) in product((200, 500), (("exact value", exact), ("playouts", case))):
        show(f"{budget}, {label}", each.score("auto", budget, range(runs or 100)))


if __name__ == "__main__":
    studies = {f.__name__: f for f in (thesis, auto, tuned, unseen, coverage, estimated)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--case", default="", help="only the rows whose name holds this text")
    parser.add_argument("--runs", type=int)
    arguments = parser.parse_args()
    studies[arguments.study](arguments.case, arguments.runs)
