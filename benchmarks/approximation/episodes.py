"""Q-learning from interaction alone, and its default step against 1/n.

    python benchmarks/approximation/episodes.py {environments,steps} [--runs 3]

A policy's return is exact: it comes from the environment's table, unseen by the learner, within the time limit.
Blackjack has no table, so this file works one out from the rules.
"""

import argparse
import time
from collections import defaultdict
from functools import cache

import gymnasium
import numpy as np

from noisewise.approximation import QLearner, Schedule, q_learning
from noisewise.integrations.gymnasium import GymnasiumModel
from noisewise.planning import solve
from noisewise.problems import Inventory

CARDS = [*range(1, 10), 10, 10, 10, 10]


def draw(total, soft, card):
    """A hand's total and whether an ace counts as 11 in it, after one more card."""
    hard = total - 10 * soft + card
    return (hard + 10, 1) if (soft or card == 1) and hard <= 11 else (hard, 0)


@cache
def dealer_ends(total, soft):
    if total >= 17:
        return np.eye(23)[min(total, 22)]
    return np.mean([dealer_ends(*draw(total, soft, card)) for card in CARDS], axis=0)


class Blackjack:
    """Gymnasium's with `sab=False`: an endless deck, and no bonus for a natural."""

    def __init__(self):
        self.starts = defaultdict(float)
        for first, second, shown in np.ndindex(13, 13, 13):
            total, soft = draw(*draw(0, 0, CARDS[first]), CARDS[second])
            self.starts[total, CARDS[shown], soft] += 1 / 13**3

    def actions(self, state):
        return () if state is None else (0, 1)

    def transitions(self, state, action):
        total, shown, soft = state
        if not action:
            ends = enumerate(dealer_ends(*draw(0, 0, shown)))
            return [(p, None, 1.0 if end == 22 else float(np.sign(total - end))) for end, p in ends if p]
        hands = [draw(total, soft, card) for card in CARDS]
        return [(1 / 13, None, -1.0) if after > 21 else (1 / 13, (after, shown, ace), 0.0) for after, ace in hands]


def expected_return(model, starts, steps, policy=None):
    """Of `policy`, or of the best one, within so many steps."""
    states, rows = list(starts), {}
    for state in states:  # the list grows on the way
        rows[state] = [
            model.transitions(state, a) for a in ([policy.get(state, 0)] if policy else model.actions(state))
        ]
        states += {after for row in rows[state] for _, after, _ in row if after is not None} - set(states)
    values = defaultdict(float)
    for _ in range(steps):
        values |= {s: max(sum(p * (r + values[y]) for p, y, r in row) for row in rows[s]) for s in states}
    return sum(chance * values[state] for state, chance in starts.items())


def environments(seeds):
    print("| Environment | Best return | Worst learnt return | Steps | CPU seconds |\n" + "|---" * 5 + "|")
    for name in ("Blackjack-v1", "Taxi-v4", "CliffWalking-v1", "FrozenLake-v1", "FrozenLake8x8-v1"):
        if name == "Blackjack-v1":
            env, model = gymnasium.make(name, sab=False), Blackjack()
            starts, limit = model.starts, 22
        else:
            env, model = gymnasium.make(name), GymnasiumModel(name)
            starts = {state: p for state, p in enumerate(env.unwrapped.initial_state_distrib) if p}
            limit = model.max_steps or 100
        began = time.process_time()
        learnt = [q_learning(env, discount=1, mode="episodes", seed=seed) for seed in seeds]
        seconds = (time.process_time() - began) / len(seeds)
        worst = min(expected_return(model, starts, limit, each.policy) for each in learnt)
        best = expected_return(model, starts, limit)
        print(f"| {name} | {best:.4f} | {worst:.4f} | {learnt[0].steps:,} | {seconds:.0f} |", flush=True)


def steps(seeds):
    """One pass over transitions from pairs drawn evenly: the root mean square error of all the action values."""
    cases = [("Blackjack", Blackjack(), (4, 10, 0), 1.0)]
    cases += [("Inventory", Inventory(), 5, discount) for discount in (0.0, 0.3, 0.9)]
    cases.append(("FrozenLake", GymnasiumModel("FrozenLake-v1"), 0, 0.99))
    print("| Problem | Discount | Error ÷ that of 1/n, 100 visits of each pair | 1,000 visits |\n" + "|---" * 4 + "|")
    for name, model, start, discount in cases:
        exact = solve(model, start, discount=max(discount, 1e-9))
        truth = {(s, a): q for s in exact.states for a, q in exact.action_values(s).items()}
        rows = [(p, s, a, r, after) for s, a in truth for p, after, r in model.transitions(s, a)]
        chances, ratios = np.array([row[0] for row in rows]), []
        for visits in (100, 1000):
            squares = np.zeros(2)
            for rng in map(np.random.default_rng, seeds):
                drawn = rng.choice(len(rows), visits * len(truth), p=chances / chances.sum())
                log = list(zip(*(rows[row][1:] for row in drawn.tolist()), strict=True))
                for place, step in enumerate((None, Schedule(1))):
                    q = QLearner(model.actions, discount=discount, step=step).run(*log).q
                    squares[place] += sum((q[s][a] - value) ** 2 for (s, a), value in truth.items())
            ratios.append(f"{np.sqrt(squares[0] / squares[1]):.2f}")
        print(f"| {name} | {discount:g} | {' | '.join(ratios)} |", flush=True)


if __name__ == "__main__":
    studies = {"environments": environments, "steps": steps}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    studies[args.study](range(args.first_seed, args.first_seed + args.runs))
