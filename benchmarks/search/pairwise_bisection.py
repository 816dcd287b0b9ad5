"""The claims of Anderson, Moore and Cohn for pairwise bisection, on functions that follow their text.

Each run has 60 evaluations. Its figure is the true height at the optimizer's estimate, averaged over the last 15, as in
the paper's Table 2. The best possible is 1, or 10 on the ridge. The paper's figure, if it has one, is in brackets.

    python benchmarks/search/pairwise_bisection.py [--runs 25]
"""

import argparse
import itertools
from functools import partial

import numpy as np
from scipy import optimize

from noisewise.search import Bisection, Observation, Task
from noisewise.task.space import Space

BUDGET, JUDGED = 60, 15


def peak(x):
    return np.exp(-6 * (x[0] ** 2 + x[1] ** 2))


def cliff(x):
    return max(0.0, 1 - 0.8 * x @ x) if x[0] <= 0 else 0.0


def ridge(x):
    """Rosenbrock's valley, upside down. The paper's figures show that its top is 10, and the logarithm is our guess."""
    across, along = 1 + 2 * x[:2]
    return 10 - np.log1p(100 * (along - across**2) ** 2 + (1 - across) ** 2)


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
    "ridge": (ridge, 2, 0.0, 0.0),
    "ridge, noise": (ridge, 2, 0.3, 0.0),
    "ridge, outliers": (ridge, 2, 0.3, 0.1),
}
PRINTED = {  # Table 2: PB1, four Amoebas, three PMAXes and Q2
    "peak": "1.00 1.00 0.99 0.80 0.61 0.99 0.99 1.00 1.00",
    "peak, noise": "0.79 0.36 0.52 0.52 0.45 0.42 0.57 0.54 0.69",
    "peak, outliers": "0.72 0.48 0.29 0.38 0.41 0.20 0.36 0.35 0.43",
    "peak, 2 idle inputs": "0.79 0.99 0.82 0.56 0.21 0.40 0.41 0.34 0.78",
    "peak, 2 idle inputs, noise": "0.60 0.21 0.21 0.22 0.20 0.36 0.36 0.28 0.31",
    "peak, 2 idle inputs, outliers": "0.48 0.17 0.14 0.13 0.16 0.20 0.25 0.19 0.18",
    "ridge": "9.59 9.97 9.75 8.94 5.40 8.96 9.23 9.43 9.71",
    "ridge, noise": "9.46 9.60 9.58 8.93 5.42 8.89 9.28 8.93 9.72",
    "ridge, outliers": "9.51 9.27 9.56 8.79 5.36 8.90 9.07 8.47 9.53",
}


def bisection(loss, dim, rng):
    search = Bisection().start(Task(Space([(0, 1)] * dim), BUDGET), rng)
    for index in range(BUDGET):
        proposal = search.ask()
        search.tell(Observation(proposal.point, loss(proposal.point), index, proposal.tag))
        if index >= BUDGET - JUDGED:
            yield search.recommend()


def amoeba(loss, dim, rng, repeats):
    """SciPy's Nelder–Mead on means of `repeats`, from a random simplex of medium size. It answers its lowest vertex."""
    seen = []

    def recorded(point):
        seen.append((np.mean([loss(point) for _ in range(repeats)]), point.copy()))
        return seen[-1][0]

    simplex = rng.uniform(0, 0.7, dim) + 0.3 * np.vstack([np.zeros(dim), np.eye(dim)])
    options = {"initial_simplex": simplex, "maxfev": BUDGET // repeats, "xatol": 0, "fatol": 0}
    optimize.minimize(recorded, simplex[0], method="Nelder-Mead", bounds=[(0, 1)] * dim, options=options)
    return [min(seen[: (count + 1) // repeats], key=lambda run: run[0])[1] for count in range(BUDGET - JUDGED, BUDGET)]


def features(points):
    padded = np.column_stack([np.ones(len(points)), points])
    return np.column_stack([a * b for a, b in itertools.combinations_with_replacement(padded.T, 2)])


def pmax(loss, dim, rng, width):
    """Runs the lowest point of a locally weighted quadratic regression, whose kernel has this `width`."""
    points = list(rng.random(((dim + 1) * (dim + 2) // 2 + 4, dim)))
    values = [loss(point) for point in points]
    while True:
        nearby = points[-1] + rng.normal(size=(40, dim)) * np.geomspace(0.003, 0.2, 40)[:, None]
        candidates = np.clip(np.vstack([rng.random((60, dim)), nearby, points[-10:]]), 0, 1)
        weights = np.exp(-((candidates[:, None] - points) ** 2).sum(axis=2) / (2 * width**2))
        rows = features(np.array(points) - 0.5)
        products = np.tensordot(weights, rows[:, :, None] * rows[:, None], 1) + 1e-4 * np.eye(rows.shape[1])
        fits = np.linalg.solve(products, (weights * (values - np.mean(values)) @ rows)[..., None])[..., 0]
        lowest = candidates[np.argmin((features(candidates - 0.5) * fits).sum(axis=1))]
        if len(points) > BUDGET - JUDGED:
            yield lowest
        if len(points) == BUDGET:
            return
        points.append(lowest)
        values.append(loss(lowest))


def quadratic(loss, dim, rng):
    """Least squares on all the data. It runs the fit's lowest point, or a random one a quarter of the time."""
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
    optimizers = {
        "`bisection`": bisection,
        **{f"Amoeba {repeats}": partial(amoeba, repeats=repeats) for repeats in (1, 2, 4, 8)},
        **{f"PMAX {width}": partial(pmax, width=width) for width in (1, 0.25, 0.1)},
        "Quadratic": quadratic,
    }
    print(f"| Function | {' | '.join(optimizers)} |\n|---{'|---' * len(optimizers)}|")
    for case in CASES:
        heights = [[height_reached(optimizer, case, seed) for seed in range(runs)] for optimizer in optimizers.values()]
        cells = [f"{np.mean(column):.2f} ± {np.std(column, ddof=1) / runs**0.5:.2f}" for column in heights]
        for place, printed in enumerate(PRINTED.get(case, "").split()):
            cells[place] += f" ({printed})"
        print(f"| {case} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
