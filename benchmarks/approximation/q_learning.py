"""Q-learning with default settings against the exact solver, and with the step 1/n.

A policy counts as exact if its action is an optimal one in every state. The log holds 10⁷ transitions, from pairs drawn
evenly.

    python benchmarks/approximation/q_learning.py [--runs 5]
"""

import argparse
import time

import numpy as np

from noisewise.approximation import Schedule, q_learning, q_learning_from_log
from noisewise.integrations.gymnasium import GymnasiumModel
from noisewise.planning import solve
from noisewise.problems import Inventory

NEARLY_ONE = 1 - 1e-7  # (1 − discount) × the value tends to the average reward
LOG_LENGTH = 10_000_000


def from_log(model, exact, discount, seed):
    rng = np.random.default_rng(seed)
    pairs = [(state, action) for state in exact.states for action in model.actions(state)]
    rows = [(*pair, r, after or 0, after is None, p) for pair in pairs for p, after, r in model.transitions(*pair)]
    *columns, chances = map(np.array, zip(*rows, strict=True))
    counts = rng.multinomial(LOG_LENGTH, chances / chances.sum())
    *log, ended = (np.repeat(column, counts) for column in columns)
    return q_learning_from_log(*log, ended=ended, legal=model.actions, discount=discount)


def is_exact(learnt, exact):
    values = {state: q for state in exact.states if (q := exact.action_values(state))}
    return all(s in learnt.policy and q[learnt.policy[s]] > max(q.values()) - 1e-5 for s, q in values.items())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    runs = parser.parse_args().runs
    lake, fee = GymnasiumModel("FrozenLake-v1"), Inventory(shortage_cost=1, order_cost=5)
    cases = [
        ("Inventory", Inventory(), 5, 0.9),
        ("Inventory", Inventory(), 5, 0.99),
        ("Inventory", Inventory(), 5, "average"),
        ("Inventory, p = 1, K = 5", fee, 5, 0.99),
        ("FrozenLake", lake, 0, 0.99),
    ]
    print("| Problem | Discount | Method | Exact policy | Worst error in value | CPU seconds |\n" + "|---" * 6 + "|")
    for name, model, state, discount in cases:
        exact = solve(model, state, discount=NEARLY_ONE if discount == "average" else discount)
        for method in ("synchronous", "trajectory", "log", "synchronous, 1/n"):
            began, hits, errors = time.process_time(), 0, []
            for seed in range(runs):
                if method == "log":
                    learnt = from_log(model, exact, discount, seed)
                else:
                    mode, step = method.split(",")[0], Schedule(1) if "1/n" in method else None
                    learnt = q_learning(model, state, discount=discount, mode=mode, step=step, seed=seed)
                hits += is_exact(learnt, exact)
                value = learnt.average_reward / (1 - NEARLY_ONE) if discount == "average" else learnt.values[state]
                errors.append(abs(value / exact.value - 1))
            seconds = (time.process_time() - began) / runs
            print(
                f"| {name} | {discount} | {method} | {hits} of {runs} | {max(errors):.2%} | {seconds:.1f} |", flush=True
            )


if __name__ == "__main__":
    main()
