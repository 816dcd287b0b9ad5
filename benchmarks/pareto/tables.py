"""Whether the intervals of `best --goal` on a table hold, though the same rows chose the settings.

python benchmarks/pareto/tables.py [--runs 40]
"""

import argparse

import numpy as np

from noisewise.lab.front import front_of
from noisewise.lab.measurements import Measurements, Results

# By name: the settings, the runs of each, the noise, and each setting's own quirk. The front spans 1 on both goals.
TABLES = {
    "40 settings, 3 runs each": (40, 3, 0.1, 0.0),
    "the same, rough": (40, 3, 0.1, 0.1),
    "the same, in strong noise": (40, 3, 0.3, 0.0),
    "100 settings, 1 run each": (100, 1, 0.1, 0.0),
    "100 rough settings, 1 run each": (100, 1, 0.1, 0.1),
}


def errors(settings, repeats, noise, quirk, rng):
    """For each goal of each point on the front: its estimate and its interval's ends, less the truth."""
    t, b = rng.random((2, settings))
    means = np.array([t, 1 - np.sqrt(t)]) + (b - 0.3) ** 2 + rng.normal(0, quirk, (2, settings))
    rows = rng.permutation(np.repeat(np.arange(settings), repeats))
    plain = np.zeros(len(rows), bool), np.full(len(rows), np.nan), np.ones(len(rows))
    outcomes = {goal: Results(rng.normal(own[rows], noise), *plain) for goal, own in zip("yz", means, strict=True)}
    inputs = {"t": t[rows].tolist(), "b": b[rows].tolist()}
    table = Measurements("table", inputs, outcomes, {}, list(range(len(rows))), 0, [])
    for point in front_of(table, {"y": "min", "z": "min"}).points:
        for estimate, truth in zip(point.metrics.values(), means[:, t == point.x["t"]], strict=True):
            yield np.array([estimate.value, *estimate.ci]) - truth


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    runs = parser.parse_args().runs
    for name, table in TABLES.items():
        found = [error for seed in range(runs) for error in errors(*table, np.random.default_rng(seed))]
        error, low, high = np.array(found).T
        print(
            f"{name}: {np.mean((low <= 0) & (high >= 0)):.1%} of {len(found)} intervals hold, "
            f"and the estimates are too good by {-error.mean() / table[2]:.2f} noise deviations"
        )
