"""`spsa` with no settings against noisyopt's minimizeSPSA, on the problems of noisyopt's tutorial and tests.

Both get the same number of evaluations, and ours include those that confirm the answer. Where noisyopt's problem has no
bounds, ours has [-8, 12] for each input. Needs `pip install noisyopt`.

    python benchmarks/search/spsa_against_noisyopt.py [--runs 20]
"""

import argparse

import noisyopt
import numpy as np

import noisewise as nw

WIDE = (-8.0, 12.0)

# name: (x0, bounds, sd of the noise, noisyopt's iterations). The function is always the sum of squares.
CASES = {
    "tutorial, noise 0.1": ([-2.0, 2.0], [(-3.0, 3.0), (0.5, 5.0)], 0.1, 1000),
    "noise 1.12": ([4.55, 3.0], None, 1.25**0.5, 500),
    "no noise, near start": ([0.5, 1.0], None, 0.0, 100),
    "no noise, far start": ([2.5, -3.2], None, 0.0, 100),
    "no noise, 5 inputs": ([2.5, -3.2, 0.9, 10.0, -0.3], None, 0.0, 1000),
    "no noise, corner at 0": ([0.5, 0.5], [(0.0, 1.0)] * 2, 0.0, 100),
    "no noise, corner at 0.5": ([0.8, 0.8], [(0.5, 1.0)] * 2, 0.0, 100),
}


def regrets(case, seed):
    x0, bounds, sd, iterations = CASES[case]
    box = bounds or [WIDE] * len(x0)
    bottom = np.clip(0, *np.transpose(box))
    rng = np.random.default_rng(seed)

    def f(x):
        return x @ x + sd * rng.normal()

    ours = nw.minimize(f, box, 2 * iterations, x0=x0, seed=seed, method="spsa", progress=False).x
    np.random.seed(seed)  # noqa: NPY002 (noisyopt draws from the global generator)
    theirs = noisyopt.minimizeSPSA(f, np.array(x0), bounds=bounds, niter=iterations, paired=False).x
    return [x @ x - bottom @ bottom for x in (ours, theirs)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    runs = parser.parse_args().runs
    print("Median excess of the true value over the optimum.")
    print("| Problem | Evaluations | `spsa` | noisyopt |\n|---|---|---|---|")
    for case, (*_, iterations) in CASES.items():
        ours, theirs = np.median([regrets(case, seed) for seed in range(runs)], axis=0)
        print(f"| {case} | {2 * iterations:,} | {ours:.1g} | {theirs:.1g} |", flush=True)


if __name__ == "__main__":
    main()
