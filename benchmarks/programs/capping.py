"""The whole time of a tuning with and without capping, where half of the settings are 50 times slower.

The clock is simulated, unless --real runs `sleep`. The first setting is left to the search, and may be a slow one.

    python benchmarks/programs/capping.py [--seeds 20] [--budget 100] [--real]
"""

import argparse
import time

import numpy as np
from timing import noisewise_tune

import noisewise as nw

LEVELS = {name: nw.Integer(0, 7) for name in "abcd"}


def bowl(x):
    return 1 + (x["a"] - 2) ** 2 / 25 + (x["b"] - 4) ** 2 / 25 + (x["c"] - 5) ** 2 / 50


# For each, the space and whether a setting is slow.
PROBLEMS = {
    "one input decides": (LEVELS, lambda x: x["d"] > 3),
    "real inputs": ({name: nw.Real(0, 7) for name in "abcd"}, lambda x: x["d"] > 3.5),
    "two inputs decide": (LEVELS, lambda x: (x["d"] > 3) != (x["a"] > 3)),
    "scattered": (LEVELS, lambda x: sum(x.values()) % 2 == 1),
}


def simulated(name, seed, budget, cap):
    space, is_slow = PROBLEMS[name]

    def seconds(x, rng, cap=None):
        return min(bowl(x) * (50 if is_slow(x) else 1) * rng.lognormal(0, 0.05), cap or np.inf)

    result = nw.minimize(seconds, space, budget, cap=cap, seed=seed)
    return sum(trial.value for trial in result.trials), bowl(result.x) * (50 if is_slow(result.x) else 1)


def real(_, seed, budget, cap):
    fast = "10000 + 400 * ({a} - 2) * ({a} - 2) + 400 * ({b} - 4) * ({b} - 4) + 200 * ({c} - 5) * ({c} - 5)"
    command = ["sh", "-c", f"sleep $((2 * ({fast}) * ({{d}} > 3 ? 50 : 1)))e-6"]
    options = [
        *(word for name in LEVELS for word in ("-p", f"{name}=0..7")),
        "--budget",
        budget,
        *["--no-cap"] * (not cap),
    ]
    began = time.perf_counter()
    x = noisewise_tune(options, command, seed)["x"]
    return time.perf_counter() - began, bowl(x) * (50 if x["d"] > 3 else 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--budget", type=int, default=100)
    parser.add_argument("--real", action="store_true")
    options = parser.parse_args()
    seeds, run = range(options.first_seed, options.first_seed + options.seeds), real if options.real else simulated
    for name in list(PROBLEMS)[: 1 if options.real else None]:
        capped, free = (np.array([run(name, seed, options.budget, cap) for seed in seeds]) for cap in (True, False))
        shares, (ours, theirs) = capped[:, 0] / free[:, 0], (capped[:, 0].mean(), free[:, 0].mean())
        print(
            f"{name:18} time {ours:.0f} of {theirs:.0f} ({ours / theirs:.0%}; "
            f"under a third in {np.sum(shares < 1 / 3)} of {len(shares)}), "
            f"answers {capped[:, 1].mean():.3f} and {free[:, 1].mean():.3f} times the best",
            flush=True,
        )


if __name__ == "__main__":
    main()
