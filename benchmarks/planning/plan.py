"""`plan`: how often it picks the right move, how it plays, and what a rollout costs.

python benchmarks/planning/plan.py {thesis,auto,tuned,unseen,connect-four,speed,scale} [--case TEXT] [--runs N]
"""

import argparse
import resource
import time
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np

import noisewise as nw
from noisewise.planning import OCBA, UCT, Method, solve
from noisewise.problems import Inventory, TicTacToe
from noisewise.verbs.plan import Planner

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
    for name, budget, count in [*rows, ("inventory p=10", 10_000, 100), ("inventory p=10", 20_000, 40)]:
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
    for name, budget, count in [*rows, ("inventory p=10", 4000, 40), ("inventory p=10", 10_000, 20)]:
        if only in f"{name}, {budget}":
            show(f"{name}, {budget}, auto", CASES[name].score("auto", budget, range(runs or count)))


def tuned(only, runs):
    """UCT with the best backup and weight of a grid, measured again on fresh seeds."""
    grids = [
        ("inventory p=1", {50: 1000}, 150, ("mean", "mixed"), (0.5, 2, 8)),
        ("random X", {700: 200}, 60, ("mean",), (0.5, 1, 2)),
        ("searching X", {700: 200}, 60, ("mean",), (0.5, 1, 2)),
        ("inventory p=10", {4000: 40, 10_000: 25}, 12, ("mean", "mixed"), (4, 12, 36)),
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


@cache
def connect_four_model():
    from noisewise.integrations.openspiel import OpenSpielModel

    return OpenSpielModel("connect_four")


def connect_four(only, runs):
    """The score against OpenSpiel's C++ bot, with its solver on. Neither side keeps its tree."""
    import pyspiel

    model, budget = connect_four_model(), 200
    for label, method in (("auto", "auto"), ("UCT 1", uct("mean", 1))):
        if only not in label:
            continue
        scores = []
        for game in range(runs or 60):
            evaluator = pyspiel.RandomRolloutEvaluator(1, game)
            bot = pyspiel.MCTSBot(model.game, evaluator, 2**0.5, budget, 1000, True, game, False)
            state, side = model.game.new_initial_state(), game % 2
            while not state.is_terminal():
                if state.current_player() == side:
                    seed = 100 * game + state.move_number()
                    action = nw.plan(model, model.state(state), budget=budget, method=method, seed=seed).action
                else:
                    action = bot.step(state)
                state.apply_action(action)
            scores.append((state.player_return(side) + 1) / 2)
        show(f"Connect Four, {label}, score", scores)


def cpu_seconds(function, *args, **options):
    start = time.process_time()
    function(*args, **options)
    return time.process_time() - start


def speed(only, runs):
    from open_spiel.python.algorithms import mcts

    from noisewise.integrations.openspiel import OpenSpielModel

    for name in ("connect_four", "tic_tac_toe"):
        model, ratios, budget = OpenSpielModel(name), [], 2000
        for seed in range(runs or 7):
            random = np.random.RandomState(seed)
            evaluator = mcts.RandomRolloutEvaluator(1, random)
            bot = mcts.MCTSBot(model.game, 2**0.5, budget, evaluator, solve=False, random_state=random)
            theirs = cpu_seconds(bot.step, model.game.new_initial_state())
            ours = cpu_seconds(nw.plan, model, model.state(), budget=budget, seed=seed)
            ratios.append(theirs / ours)
        show(f"{name}, {budget / ours:,.0f} rollouts a second, as a multiple of OpenSpiel's Python bot", ratios)


def scale(only, runs):
    """The cost of a rollout as one tree grows, to `runs` rollouts."""
    if only == "connect":
        planner, state, horizon = Planner(connect_four_model(), seed=0), connect_four_model().state(), None
    else:
        planner, state, horizon = Planner(Inventory(), seed=0), 5, 3
    # One call, timed from inside, so that the tree is never pruned.
    search, done = planner._search, 0
    search.start(state, horizon)
    for total in ((runs or 1_000_000) // part for part in (100, 10, 2, 1)):
        start = time.process_time()
        for _ in range(total - done):
            search.rollout()
        each, done = (time.process_time() - start) / (total - done), total
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"to {total:,}: {each * 1e6:.0f} µs a rollout, {planner.nodes:,} nodes, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    studies = {f.__name__.replace("_", "-"): f for f in (thesis, auto, tuned, unseen, connect_four, speed, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--case", default="", help="only the rows whose name holds this text")
    parser.add_argument("--runs", type=int)
    arguments = parser.parse_args()
    studies[arguments.study](arguments.case, arguments.runs)
