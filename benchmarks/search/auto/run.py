"""`auto` against its peers: a table of regret against budget, on formulas.

    python benchmarks/search/auto/run.py [--problems held-out|hard|tuning] [--seeds 5] [--budgets 60 1000]

Needs cmaes and optuna. A cell is auto's regret over that of the best peer on that problem and budget, each a
geometric mean over seeds. Regrets get a floor of sd / (10 √budget), below which nobody could tell the difference.
"""

import argparse

import numpy as np
import solvers
import suite
from scipy.stats import gmean

PROBLEMS = {"held-out": suite.HELD_OUT, "hard": suite.HARD, "tuning": suite.TUNING}
# name: (solver, the largest budget at which it is run)
SOLVERS = {
    "auto": (solvers.auto, np.inf),
    "cma": (solvers.cma, 10_000),
    "cma-big": (solvers.cma_big, np.inf),
    "cma-lra": (solvers.cma_lra, 10_000),
    "optuna-tpe": (solvers.optuna_tpe, 60),
}


def regret(problem, solver, budget, seeds):
    regrets = []
    for seed in range(seeds):
        truth, sample, lowest = problem.instance(seed)
        regrets.append(truth(solver(sample, problem.dim, budget, seed)) - lowest + problem.sd / (10 * budget**0.5))
    return gmean(regrets)


def measure(problem, budgets, seeds):
    """Regrets by solver and budget."""
    return {
        name: {budget: regret(problem, solver, budget, seeds) for budget in budgets if budget <= most}
        for name, (solver, most) in SOLVERS.items()
    }


def against_best_peer(regrets, budget):
    peers = {name: row[budget] for name, row in regrets.items() if name != "auto" and budget in row}
    best = min(peers, key=peers.get)
    return regrets["auto"][budget] / peers[best], best


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", choices=PROBLEMS, default="held-out")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--budgets", type=int, nargs="+", default=[60, 300, 400, 1000])
    args = parser.parse_args()

    print(f"| Problem | {' | '.join(f'{b:,}' for b in args.budgets)} |\n|{'---|' * (len(args.budgets) + 1)}")
    ratios = []
    for problem in PROBLEMS[args.problems]:
        regrets = measure(problem, args.budgets, args.seeds)
        cells = [against_best_peer(regrets, budget) for budget in args.budgets]
        ratios.append([ratio for ratio, _ in cells])
        texts = [f"**{ratio:.2f}** {peer}" if ratio > 1 else f"{ratio:.2f}" for ratio, peer in cells]
        print(f"| {problem.name} | {' | '.join(texts)} |", flush=True)
    print(f"| **Geometric mean** | {' | '.join(f'{score:.2f}' for score in gmean(ratios))} |")


if __name__ == "__main__":
    main()
