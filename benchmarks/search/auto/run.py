"""`auto` against its peers: a table and a plot of regret against budget.

    python benchmarks/search/auto/run.py [--problems held-out|tuning] [--seeds 5] [--plot regret.png]

Needs cmaes and optuna. A cell is auto's regret over that of the best peer on that problem and budget, each a
geometric mean over seeds. Regrets get a floor of sd / (10 √budget), below which nobody could tell the difference.
"""

import argparse

import numpy as np
import solvers
import suite
from matplotlib.figure import Figure
from scipy.stats import gmean

# budget: the share of the seeds that it gets
BUDGETS = {20: 1, 60: 1, 300: 1, 400: 1, 1000: 1, 10_000: 0.6, 100_000: 0.2}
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


def measure(problem, seeds):
    """Regrets by solver and budget."""
    return {
        name: {b: regret(problem, solver, b, max(1, round(seeds * share))) for b, share in BUDGETS.items() if b <= most}
        for name, (solver, most) in SOLVERS.items()
    }


def against_best_peer(regrets, budget):
    peers = {name: row[budget] for name, row in regrets.items() if name != "auto" and budget in row}
    best = min(peers, key=peers.get)
    return regrets["auto"][budget] / peers[best], best


def plot(results, path):
    figure = Figure(figsize=(13, 5.6), layout="constrained")
    for axes, (name, regrets) in zip(figure.subplots(2, 5, sharex=True).flat, results.items(), strict=True):
        for solver, row in regrets.items():
            style = {"color": "black", "linewidth": 2.2} if solver == "auto" else {"linewidth": 1.1}
            axes.loglog(list(row), list(row.values()), ".-", label=solver, **style)
        axes.set_title(name, fontsize=9)
        axes.minorticks_off()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=len(SOLVERS), frameon=False)
    figure.supxlabel("evaluations")
    figure.supylabel("regret (lower is better)")
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", choices=["held-out", "tuning"], default="held-out")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--plot", default="regret.png")
    args = parser.parse_args()

    print(f"| Problem | {' | '.join(f'{b:,}' for b in BUDGETS)} |\n|{'---|' * (len(BUDGETS) + 1)}")
    results, ratios = {}, []
    for problem in suite.HELD_OUT if args.problems == "held-out" else suite.TUNING:
        results[problem.name] = measure(problem, args.seeds)
        cells = [against_best_peer(results[problem.name], budget) for budget in BUDGETS]
        ratios.append([ratio for ratio, _ in cells])
        texts = [f"**{ratio:.2f}** {peer}" if ratio > 1 else f"{ratio:.2f}" for ratio, peer in cells]
        print(f"| {problem.name} | {' | '.join(texts)} |", flush=True)
    print(f"| **Geometric mean** | {' | '.join(f'{score:.2f}' for score in gmean(ratios))} |")
    plot(results, args.plot)


if __name__ == "__main__":
    main()
