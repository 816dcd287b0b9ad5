"""`result.importance` against exact Sobol' shares, and how often `result.good_range` holds the true optimum.

python benchmarks/search/explanation.py [--seeds 20] [--first-seed 0] [--budgets 40 150 1000] [--only NAME ...]
"""

import argparse
from typing import Any, NamedTuple

import numpy as np

import noisewise as nw


class Problem(NamedTuple):
    mean: Any
    space: dict
    noise: float
    best: dict  # the inputs that have one best value
    totals: list | None = None  # exact total-effect variances, in any unit
    options: dict = {}  # noqa: RUF012


def box(names, low=0.0, high=1.0):
    return dict.fromkeys(names, (low, high))


def square_variance(centre):
    """Of (u - centre)², for a uniform u."""
    return ((1 - centre) ** 5 + centre**5) / 5 - (((1 - centre) ** 3 + centre**3) / 3) ** 2


def g_totals(*weights):
    parts = 1 / (3 * (1 + np.array(weights)) ** 2)
    return list(parts * np.prod(1 + parts) / (1 + parts))


def g_function(x):
    return np.prod([(abs(4 * x[name] - 2) + w) / (1 + w) for name, w in zip("abcd", (0, 1, 4.5, 99), strict=True)])


def ishigami(x):
    return np.sin(x["a"]) * (1 + 0.1 * x["c"] ** 4) + 7 * np.sin(x["b"]) ** 2


ISHIGAMI_JOINT = 0.01 * np.pi**8 * 8 / 225
KINDS = {"p": 0.3, "q": 0.0, "r": 0.5}
PROBLEMS = {
    "bowl, 2 idle inputs": Problem(
        lambda x: 4 * (x["a"] - 0.3) ** 2 + 2 * (x["b"] - 0.6) ** 2,
        box("abcd"),
        0.05,
        {"a": 0.3, "b": 0.6},
        [16 * square_variance(0.3), 4 * square_variance(0.6), 0, 0],
    ),
    "plane": Problem(
        lambda x: 3 * x["a"] + 2 * x["b"] + x["c"], box("abcd"), 0.2, dict.fromkeys("abc", 0), [9, 4, 1, 0]
    ),
    "Ishigami": Problem(
        ishigami,
        box("abc", -np.pi, np.pi),
        0.3,
        {"a": -np.pi / 2},
        [(1 + 0.1 * np.pi**4 / 5) ** 2 / 2 + ISHIGAMI_JOINT, 49 / 8, ISHIGAMI_JOINT],
    ),
    "Sobol's g": Problem(g_function, box("abcd"), 0.05, {"a": 0.5}, g_totals(0, 1, 4.5, 99)),
    "options": Problem(
        lambda x: KINDS[x["kind"]] + 2 * (x["a"] - 0.7) ** 2,
        {"kind": nw.Choice(KINDS), "a": (0.0, 1.0), "n": nw.Integer(1, 8)},
        0.1,
        {"kind": "q", "a": 0.7},
        [np.var(list(KINDS.values())), 4 * square_variance(0.7), 0],
    ),
    "3 of 12 inputs": Problem(
        lambda x: 3 * (x["a"] - 0.2) ** 2 + 3 * (x["b"] - 0.7) ** 2 + 0.5 * x["c"],
        box("abcdefghijkl"),
        0.05,
        {"a": 0.2, "b": 0.7, "c": 0},
        [9 * square_variance(0.2), 9 * square_variance(0.7), 0.25 / 12, *[0] * 9],
    ),
    "very noisy bowl": Problem(
        lambda x: (x["a"] - 0.3) ** 2 + (x["b"] - 0.6) ** 2,
        box("abc"),
        0.3,
        {"a": 0.3, "b": 0.6},
        [square_variance(0.3), square_variance(0.6), 0],
    ),
    "slanted valley": Problem(
        lambda x: 10 * (x["a"] - x["b"] + 0.2) ** 2 + 0.5 * (x["a"] + x["b"] - 1) ** 2,
        box("ab"),
        0.1,
        {"a": 0.4, "b": 0.6},
    ),
    "lopsided kink": Problem(
        lambda x: max(4 * (0.35 - x["a"]), x["a"] - 0.35) + np.exp(3 * x["b"]) / 6 - 2 * x["b"],
        box("ab"),
        0.1,
        {"a": 0.35, "b": np.log(4) / 3},
    ),
    "mixture": Problem(
        lambda x: (x["a"] - 0.6) ** 2 + (x["b"] - 0.4) ** 2 + (x["c"] - 0.3) ** 2,
        box("abc"),
        0.03,
        {"a": 0.5, "b": 0.3, "c": 0.2},
        options={"constraints": ["a + b + c == 1"]},
    ),
}


def run(problem, budget, seed):
    """Every third seed has common random numbers."""
    own = np.random.default_rng([seed, 1])

    def paired(x, rng):
        return problem.mean(x) + problem.noise * rng.normal()

    objective = paired if seed % 3 == 0 else lambda x: paired(x, own)
    return nw.minimize(objective, problem.space, budget, seed=seed, **problem.options)


def once(problem, budget, seed):
    result = run(problem, budget, seed)
    ranges = [(result.good_range[name], best) for name, best in problem.best.items()]
    holds = all(best in found if isinstance(found, list) else found[0] <= best <= found[1] for found, best in ranges)
    widths = [
        (found[1] - found[0]) / np.ptp(problem.space[name])
        for name, found in result.good_range.items()
        if name in problem.best and isinstance(found, tuple)
    ]
    error = idle = np.nan
    if problem.totals and result.importance:
        exact, shares = np.divide(problem.totals, sum(problem.totals)), [result.importance[n] for n in problem.space]
        error, idle = np.abs(shares - exact).max(), np.max(shares, where=exact < 1e-3, initial=0)
    return holds, np.mean(widths), error, idle


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--budgets", type=int, nargs="+", default=[40, 150, 1000])
    parser.add_argument("--only", nargs="+", default=list(PROBLEMS))
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    print("problem, budget: range holds, its median width; shares given, of those within 0.1, worst error, worst idle")
    for name in given.only:
        for budget in given.budgets:
            holds, widths, errors, idle = np.array([once(PROBLEMS[name], budget, seed) for seed in seeds]).T
            line = f"{name}, {budget}: {holds.mean():.0%}, {np.median(widths):.2f}"
            if (said := ~np.isnan(errors)).any():
                close = np.mean(errors[said] <= 0.1)
                line += f"; {said.mean():.0%}, {close:.0%}, {errors[said].max():.2f}, {idle[said].max():.3f}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
