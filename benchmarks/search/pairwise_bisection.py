"""The claims of Anderson, Moore and Cohn for pairwise bisection, on functions that follow their text.

Each run has 60 evaluations. Its figure is the true height at the optimizer's estimate, averaged over the last 15, as in
the paper's Table 2. The best possible is 1.

    python benchmarks/search/pairwise_bisection.py [--runs 25]
"""

import argparse
import itertools

import numpy as np
from scipy import optimize

from noisewise.search import Bisection, Observation, Task
from noisewise.task.space import Space

BUDGET, JUDGED = 60, 15


def peak(x):
    return np.exp(-6 * (x[0] ** 2 + x[1] ** 2))


def cliff(x):
    return max(0.0, 1 - 0.8 * x @ x) if x[0] <= 0 else 0.0


# name: (height, inputs, sd of the noise, share of outliers)
CASES = {
    "peak": (peak, 2, 0.0, 0.0),
    "peak, noise": (peak, 2, 0.3, 0.0),
    "peak, outliers": (peak, 2, 0.3, 0.1),
    "peak, 2 idle inputs": (peak, 4, 0.0, 0.0),
    "peak, 2 idle inputs, noise": (peak, 4, 0.3, 0.0),
    "peak, 2 idle inputs, outliers": (peak, 4, 0.3, 0.1),
    "cliff, noise": (cliff, 2, 0.3, 0.0),
    "cliff, outliers": (cliff, 2, 0.3, 0.1),
}


def bisection(loss, dim, rng):
    search = Bisection().start(Task(Space([(0, 1)] * dim), BUDGET), rng)
    for index in range(BUDGET):
        proposal = search.ask()
        search.tell(Observation(proposal.point, loss(proposal.point), index, proposal.tag))
        if index >= BUDGET - JUDGED:
            yield search.recommend()


def nelder_mead(loss, dim, rng):
    """SciPy's, from a random simplex of medium size. Its estimate is its lowest vertex."""
    seen = []

    def recorded(point):
        seen.append((loss(point), point.copy()))
        return seen[-1][0]

    simplex = rng.uniform(0, 0.7, dim) + 0.3 * np.vstack([np.zeros(dim), np.eye(dim)])
    options = {"initial_simplex": simplex, "maxfev": BUDGET, "xatol": 0, "fatol": 0}
    optimize.minimize(recorded, simplex[0], method="Nelder-Mead", bounds=[(0, 1)] * dim, options=options)
    return [min(seen[: count + 1], key=lambda run: run[0])[1] for count in range(BUDGET - JUDGED, BUDGET)]


def quadratic(loss, dim, rng):
    """Least squares on all the data. It runs the fit's lowest point, or a random one a quarter of the time."""

    def features(points):
        padded = np.column_stack([np.ones(len(points)), points])
        return np.column_stack([a * b for a, b in itertools.combinations_with_replacement(padded.T, 2)])

    grid = rng.random((4000, dim))
    on_grid = features(grid)
    points = list(rng.random((on_grid.shape[1] + 10, dim)))
    values = [loss(point) for point in points]
    while True:
        lowest = grid[np.argmin(on_grid @ np.linalg.lstsq(features(points), values, rcond=None)[0])]
        if len(points) > BUDGET - JUDGED:
            yield lowest
        if len(points) == BUDGET:
            return
        points.append(rng.random(dim) if rng.random() < 0.25 else lowest)
        values.append(loss(points[-1]))


def height_reached(optimizer, case, seed):
    height, dim, sd, outliers = CASES[case]
    rng = np.random.default_rng(seed)
    corner = rng.uniform(-1.3, -0.7, dim)  # so that the centre of the box gives nothing away

    def loss(point):
        return -height(corner + 2 * point) + sd * rng.normal() * (10 if rng.random() < outliers else 1)

    return np.mean([height(corner + 2 * point) for point in optimizer(loss, dim, rng)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=25)
    runs = parser.parse_args().runs
    optimizers = {"`bisection`": bisection, "Nelder–Mead": nelder_mead, "Quadratic": quadratic}
    print(f"| Function | {' | '.join(optimizers)} |\n|---{'|---' * len(optimizers)}|")
    for case in CASES:
        heights = [[height_reached(optimizer, case, seed) for seed in range(runs)] for optimizer in optimizers.values()]
        cells = [f"{np.mean(column):.2f} ± {np.std(column, ddof=1) / runs**0.5:.2f}" for column in heights]
        print(f"| {case} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
