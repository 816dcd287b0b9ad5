"""Whether `tolerance` stops rightly, and `seconds` on time.

python benchmarks/verbs/stopping.py tolerance [--seeds 10]
python benchmarks/verbs/stopping.py seconds
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import noisewise as nw


def branin(x):
    a, b = 15 * x[0] - 5, 15 * x[1]
    value = (b - 5.1 / (4 * np.pi**2) * a**2 + 5 / np.pi * a - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10
    return value - 5 / (4 * np.pi)


def two_dips(x):
    return min(3 * np.sum((x - 0.8) ** 2), 0.1 + np.sum((x - 0.25) ** 2))


def mixed(x):
    return (x[0] - 0.4) ** 2 + (x[1] - 7) ** 2 / 100 + {"a": 0.2, "b": 0, "c": 0.06}[x[2]]


UNIT = [(0, 1)]
# By name: the mean, whose least value is 0; the inputs; the noise; the tolerance.
PROBLEMS = {
    "bowl": (lambda x: np.sum((x - [0.3, 0.6]) ** 2), UNIT * 2, 0.02, 0.02),
    "bowl, strong noise": (lambda x: np.sum((x - [0.3, 0.6]) ** 2), UNIT * 2, 0.2, 0.03),
    "bowl, 5 inputs": (lambda x: np.arange(1, 6) @ (x - 0.35) ** 2, UNIT * 5, 0.05, 0.1),
    "Branin": (branin, UNIT * 2, 0.5, 1.0),
    "two dips": (two_dips, UNIT * 2, 0.02, 0.05),
    "kink": (lambda x: np.abs(x - 0.62).sum(), UNIT * 3, 0.02, 0.1),
    "ripples": (lambda x: (x[0] - 0.7) ** 2 + 0.1 * (1 - np.cos(30 * (x[0] - 0.7))), UNIT, 0.03, 0.02),
    "corner": (lambda x: x.sum(), UNIT * 3, 0.1, 0.1),
    "mixed inputs": (mixed, [(0, 1), nw.Integer(1, 10), nw.Choice(["a", "b", "c"])], 0.03, 0.04),
}


def tolerance(seeds):
    print(f"{'problem':20} {'stopped':>8} {'rightly':>8} {'median runs':>12} {'most':>6}")
    verdicts = []
    for name, (mean, space, noise, within) in PROBLEMS.items():
        results = []
        for seed in range(seeds):
            own = np.random.default_rng(seed)  # not the `rng` of the trial, on which this noise would cancel

            def noisy(x, mean=mean, noise=noise, own=own):
                return mean(x) + noise * own.normal()

            results.append(nw.minimize(noisy, space, 2000, tolerance=within, seed=seed))
        right = [mean(result.x) <= within for result in results if result.status == "converged"]
        runs = [result.nfev for result in results]
        print(f"{name:20} {len(right):8} {sum(right):8} {np.median(runs):12.0f} {max(runs):6}", flush=True)
        verdicts += right
    print(f"{len(verdicts)} of {seeds * len(PROBLEMS)} runs stopped, and {sum(verdicts)} of those rightly.")


def seconds(allowed=8):
    print(f"{'each trial':>10} {'workers':>8} {'stored':>7} {'runs':>7} {'share of the time':>18} {'confirmed':>10}")
    for each, workers, stored in [(0, None, 0), (0, None, 1), (0.02, None, 0), (0.5, None, 1), (0.2, 2, 0), (0, 2, 1)]:

        def slow(x, rng, each=each):
            time.sleep(each * rng.uniform(0.5, 1.5))
            return x @ x + rng.normal(scale=0.1)

        with tempfile.TemporaryDirectory() as folder:
            store, began = Path(folder, "run.db") if stored else None, time.monotonic()
            result = nw.minimize(slow, [(-1, 1)] * 3, seconds=allowed, workers=workers, store=store, seed=0)
            share = (time.monotonic() - began) / allowed
        print(f"{each:10} {workers or 1:8} {bool(stored)!s:>7} {result.nfev:7} {share:18.2f} {result.confirmed!s:>10}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["tolerance", "seconds"])
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    tolerance(arguments.seeds) if arguments.what == "tolerance" else seconds()
