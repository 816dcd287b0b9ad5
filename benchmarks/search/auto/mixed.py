"""`auto` against Optuna's samplers on spaces that mix reals, integers and choices.

    python benchmarks/search/auto/mixed.py [--seeds 8] [--budget 60]

Needs optuna, and torch for its GP sampler. A cell is the geometric mean of the regret, with the floor of run.py.
"""

import argparse
import math

import numpy as np
import solvers
from scipy.stats import gmean

import noisewise as nw

LETTERS = nw.Choice(list("abcd"))


def training(x):
    """Each optimizer has its own best rate."""
    best_rate, handicap = {"a": (-1, 0.4), "b": (-3, 0), "c": (-2.5, 0.2), "d": (-4, 0.8)}[x["optimizer"]]
    return handicap + 0.3 * (math.log10(x["rate"]) - best_rate) ** 2 + 0.05 * (x["layers"] - 5) ** 2


def service(x):
    """A trade between two counts, with a switch that matters and one that does not."""
    return abs(math.log(x["threads"] * x["batch"] / 96)) + 0.02 * abs(x["threads"] - 6) + 0.3 * (x["cache"] != "c")


def reaction(x):
    """A narrow yield peak, whose height depends on two choices."""
    height = {"a": 0.5, "b": 0.7, "c": 1, "d": 0.3}[x["solvent"]] * (1 if x["catalyst"] == "b" else 0.7)
    return 1 - height * math.exp(-(((x["heat"] - 68) / 20) ** 2) - ((x["hours"] - 3) / 4) ** 2)


def additive(x):
    return sum((x[f"r{i}"] - 0.3) ** 2 + 0.02 * (x[f"n{i}"] - 7) ** 2 + 0.2 * (x[f"c{i}"] != "d") for i in range(3))


# function, noise sd, space; each function's lowest value is 0
PROBLEMS = [
    (training, 0.2, {"optimizer": LETTERS, "rate": nw.Real(1e-5, 1, log=True), "layers": nw.Integer(1, 12)}),
    (
        service,
        0.1,
        {"threads": nw.Integer(1, 32), "batch": nw.Integer(1, 256, log=True), "cache": LETTERS, "log": LETTERS},
    ),
    (reaction, 0.1, {"solvent": LETTERS, "catalyst": LETTERS, "heat": nw.Real(20, 100), "hours": nw.Real(1, 12)}),
    (
        additive,
        0.15,
        {
            f"{k}{i}": item
            for i in range(3)
            for k, item in zip("rnc", (nw.Real(0, 1), nw.Integer(0, 9), LETTERS), strict=True)
        },
    ),
]


def suggest(trial, name, item):
    if isinstance(item, nw.Choice):
        return trial.suggest_categorical(name, item.options)
    method = trial.suggest_int if isinstance(item, nw.Integer) else trial.suggest_float
    return method(name, item.low, item.high, log=item.log)


def regret(solver, truth, sd, space, budget, seed):
    rng = np.random.default_rng(seed)

    def sample(x):
        return truth(x) + sd * rng.normal()

    def objective(trial):
        return sample({name: suggest(trial, name, item) for name, item in space.items()})

    if solver == "auto":
        x = nw.minimize(sample, space, budget, seed=seed, progress=False).x
    else:
        x = solvers.optuna_study(objective, solver, budget, seed)
    return truth(x) + sd / (10 * budget**0.5)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--budget", type=int, default=60)
    args = parser.parse_args()
    names = ["auto", "TPESampler"] + ["GPSampler"] * (args.budget <= 200)  # its cost grows with the cube
    print(f"| Problem | {' | '.join(names)} |\n|{'---|' * (len(names) + 1)}")
    for problem in PROBLEMS:
        cells = [gmean([regret(name, *problem, args.budget, seed) for seed in range(args.seeds)]) for name in names]
        print(f"| {problem[0].__name__} | {' | '.join(f'{cell:.2g}' for cell in cells)} |", flush=True)


if __name__ == "__main__":
    main()
