"""The error of `find_root` against the asymptotic optimum, how often its intervals hold, and `brentq` beside it.

The optimum is the root mean square of J⁻¹ΣJ⁻ᵀ/n's diagonal, coordinate by coordinate. The search is driven through
`RootFinder`, on arrays, which is the search of `find_root` without its trials. `brentq` is given a bracket,
which `find_root` is not, and spends the budget on 12 averages.

    python benchmarks/approximation/find_root.py [--runs 400] [--budget 10000]
"""

import argparse
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

from noisewise.approximation import RootFinder

BRENT_POINTS = 12


class Problem(NamedTuple):
    g: Any  # (points in rows, rng) -> values in rows
    x0: Any
    root: Any
    spread: Any  # the optimum's standard error after one call
    bounds: Any = None


def additive(mean, x0, root, jacobian, *, size=1.0, unit=1.0):
    """`mean` plus standard normal noise, with g multiplied by `size` and x by `unit`."""
    spread = np.linalg.norm(np.linalg.inv(np.atleast_2d(jacobian)), axis=1)

    def g(x, rng):
        return size * (mean(x / unit) + rng.standard_normal(x.shape))

    return Problem(g, np.multiply(x0, unit), np.multiply(root, unit), spread * unit)


def problems():
    for size, unit in [(1, 1), (-1, 1), (1e-6, 1), (-1e6, 1), (1, 1e-6), (-1, 1e6), (1e6, 1e-6)]:
        yield f"line, g × {size:g}, x × {unit:g}", additive(lambda x: x - 3, 0, 3, 1, size=size, unit=unit)
    yield "cubic", additive(lambda x: (x - 2) ** 3 + (x - 2), 10, 2, 1)
    yield "exp, g × -1e-6", additive(lambda x: np.exp(np.minimum(x, 700)) - 5, -3, np.log(5), 5, size=-1e-6)
    yield (
        "log, which fails below 0",
        additive(lambda x: np.log(np.where(x > 0, x, np.nan)) - 5, 1, np.exp(5), np.exp(-5)),
    )
    yield "tanh from its flat part", additive(lambda x: 2 * np.tanh(x - 20), 0, 20, 2)
    yield "tanh, g × -1e6, x × 1e-6", additive(lambda x: 2 * np.tanh(x - 5), 0, 5, 2, size=-1e6, unit=1e-6)
    yield "tanh, x × 1e6", additive(lambda x: 2 * np.tanh(x - 5), 0, 5, 2, unit=1e6)
    demand = stats.norm(100, 20)
    level = demand.ppf(0.95)
    spread = np.sqrt(0.95 * 0.05) / demand.pdf(level)
    yield "95% service", Problem(lambda x, rng: (rng.normal(100, 20, x.shape) <= x) - 0.95, 50, level, spread)
    spiral = np.array([[0.5, 2], [-2, 0.5]])
    yield "spiral, 2 unknowns", additive(lambda x: (x - [1, -2]) @ spiral.T, [0, 0], [1, -2], spiral)
    mixed, unit = np.array([[2, 1, 0], [1, -3, 1], [0, 1, 1.0]]), np.array([1e-6, 1, 1e6])
    saddle = additive(
        lambda x: (x - 1 + (x - 1) ** 3 / 3) @ mixed.T, [0] * 3, [1] * 3, mixed, size=unit[::-1], unit=unit
    )
    yield "cubic saddle, 3 unknowns, mixed units", saddle
    dense = np.diag([2, -2] * 5) + np.random.default_rng(0).normal(0, 0.3, (10, 10))
    yield "linear, 10 unknowns", additive(lambda x: (x - 5) @ dense.T, [0] * 10, [5] * 10, dense)


def solve(problem, budget, seed):
    rng = np.random.default_rng(seed)
    finder = RootFinder(problem.x0, budget, bounds=problem.bounds, seed=seed)
    while len(points := finder.ask()):
        finder.tell(problem.g(points, rng))
    return finder.estimate()


def brent(problem, budget, seed):
    rng = np.random.default_rng(seed)

    def average(x):
        return problem.g(np.full((budget // BRENT_POINTS, 1), x), rng).mean()

    far = problem.root + 0.7 * (problem.root - problem.x0)
    return optimize.brentq(average, problem.x0, far, xtol=1e-300, maxiter=BRENT_POINTS - 2, disp=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--budget", type=int, default=10_000)
    parser.add_argument("--only", default="", help="run the problems whose names hold this text")
    args = parser.parse_args()
    print("| Problem | Error ÷ optimum | Intervals hold | Not found | `brentq` ÷ optimum |\n|---|---|---|---|---|")
    for index, (name, problem) in enumerate(problems()):
        if args.only not in name:
            continue
        seeds = range(index * args.runs, (index + 1) * args.runs)
        optimum = problem.spread / np.sqrt(args.budget)
        roots = [solve(problem, args.budget, seed) for seed in seeds]
        error = np.sqrt(np.mean([((root.x - problem.root) / optimum) ** 2 for root in roots]))
        held = np.mean([r.found & (r.ci[:, 0] <= problem.root) & (problem.root <= r.ci[:, 1]) for r in roots])
        peer = "–"
        if np.size(problem.root) == 1:
            errors = [(brent(problem, args.budget, seed) - problem.root) / optimum for seed in seeds]
            peer = f"{np.sqrt(np.mean(np.square(errors))):.1f}"
        print(f"| {name} | {error:.2f} | {held:.1%} | {sum(not root.found for root in roots)} | {peer} |", flush=True)


if __name__ == "__main__":
    main()
