"""`select` on a budget: Devroye's test problem, his comparison with the automaton, and the cost of a sample.

python benchmarks/selection/budget.py {accuracy,automaton,scale} [--runs N]
"""

import argparse
import time

import numpy as np

import noisewise as nw
from noisewise.selection import Automaton, ProbabilisticSearch

MEANS = [-5.6, -5.5, -5.3, -5.3, -5.1, -5.1, -5.1, -5.0, -4.9, -4.9]


def devroye(method, budget, seed):
    noise = iter(np.random.default_rng(seed).uniform(-2, 2, budget).tolist())
    return nw.select(lambda i: MEANS[i] + next(noise), range(10), budget=budget, method=method, seed=seed)


def accuracy(runs=2000):
    for method, count in (("auto", runs), ("equal", runs // 4)):
        for budget in (1000, 2000):
            right = np.mean([devroye(method, budget, seed).best == 0 for seed in range(count)])
            error = (right * (1 - right) / count) ** 0.5
            print(f"{method}, {budget} evaluations, {count} runs: {right:.1%} ± {error:.1%}", flush=True)


def automaton(runs=50):
    """His figure 1: the share of evaluations that go to the best option, here over the last fifth before each mark."""
    methods = {
        "probabilistic search, his settings": ProbabilisticSearch(first=100, margin=0.08),
        "probabilistic search, defaults": ProbabilisticSearch(),
        "without a basepoint": ProbabilisticSearch(basepoint=False, first=100, batch=5),
        **{f"automaton, step {step}": Automaton(step=step) for step in (0.003, 0.01, 0.03)},
    }
    marks = 2000, 8000, 20000
    print("| Method | 2,000 | 8,000 | 20,000 | Average loss |\n|---|---|---|---|---|")
    for name, method in methods.items():
        rows = []
        for seed in range(runs):
            choice = devroye(method, marks[-1], seed)
            hits = np.array([trial.x == 0 for trial in choice.trials])
            rows.append([*(hits[mark * 4 // 5 : mark].mean() for mark in marks), choice.average])
        *shares, average = np.mean(rows, axis=0)
        print(f"| {name} | {' | '.join(f'{share:.2f}' for share in shares)} | {average:.3f} |", flush=True)


def scale(runs=1):
    """CPU time for each sample, result included, as a ratio to equal allocation on 100 options."""

    def cost(size, budget, **settings):
        rng = np.random.default_rng(0)
        means = rng.normal(0, 0.2, size).tolist()
        start = time.process_time()
        choice = nw.select(lambda i: means[i] + rng.normal(), range(size), budget=budget, seed=0, **settings)
        return (time.process_time() - start) / choice.nfev

    unit = min(cost(100, 10_000, method="equal") for _ in range(3))
    print(f"The unit is {unit * 1e6:.1f} µs.")
    print("| Options, samples | 100, 10⁴ | 1,000, 10⁵ | 10,000, 10⁶ |\n|---|---|---|---|")
    cases = {"auto": {}, "with confidence": {"tolerance": 0.02}}
    cases |= {name: {"method": name} for name in ("probabilistic-search", "automaton")}
    for name, settings in cases.items():
        costs = [min(cost(size, 100 * size, **settings) for _ in range(runs)) for size in (100, 1000, 10_000)]
        print(f"| {name} | {' | '.join(f'{each / unit:.1f}' for each in costs)} |", flush=True)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (accuracy, automaton, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--runs", type=int)
    arguments = parser.parse_args()
    studies[arguments.study](*filter(None, [arguments.runs]))
