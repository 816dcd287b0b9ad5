"""`find_root` on few calls: its error against the Cramér–Rao bound, and how often its interval holds.

The bound is that of the best design, which makes every call at the root and is told the slope: σ / (|slope|·√n). Each
run starts at a random point of the bounds, which are shifted at random, and a run that finds no root counts as a miss.
`fading` counts the false roots of equations that only fade towards zero.

    python benchmarks/approximation/few_calls.py {curves,held-out,wide,peers,systems,fading} [--budgets 40 100]

`peers` needs `pip install questplus`.
"""

import argparse
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from noisewise.approximation import RootFinder


class Problem(NamedTuple):
    mean: Any  # of g, on arrays
    root: float
    bounds: tuple[float, float]
    sd: float = 0.0  # of normal noise
    level: float = 0.0  # or, for yes-or-no answers, the chance of a yes at the root

    def g(self, x, rng):
        if self.level:
            return (rng.random(x.shape) < self.mean(x) + self.level) - self.level
        return self.mean(x) + self.sd * rng.standard_normal(x.shape)

    def bound(self, calls):
        slope = np.diff(self.mean(self.root + np.array([-1e-5, 1e-5])))[0] / 2e-5
        return (self.sd or np.sqrt(self.level * (1 - self.level))) / abs(slope) / np.sqrt(calls)

    def placed(self, rng):
        """A start, and bounds that give nothing away."""
        low, high = self.root + (np.array(self.bounds) - self.root) * rng.uniform(0.7, 1, 2)
        return rng.uniform(low, high), (low, high)


def threshold(law, level, bounds, guess=0.0, lapse=0.0):
    room = 1 - guess - lapse
    return Problem(lambda x: guess + room * law.cdf(x) - level, law.ppf((level - guess) / room), bounds, level=level)


class Law(NamedTuple):
    cdf: Any
    ppf: Any


LOGISTIC, NORMAL = Law(special.expit, special.logit), Law(special.ndtr, special.ndtri)
LOG_NORMAL = Law(lambda x: special.ndtr(np.log(np.maximum(x, 1e-99))), lambda p: np.exp(special.ndtri(p)))
WEIBULL = Law(lambda x: 1 - np.exp(-np.exp(x)), lambda p: np.log(-np.log(1 - p)))
CAUCHY = Law(lambda x: 0.5 + np.arctan(x) / np.pi, stats.cauchy.ppf)
LAPLACE = Law(lambda x: 0.5 - np.sign(x) * np.expm1(-np.abs(x)) / 2, stats.laplace.ppf)
GAMMA = Law(partial(special.gammainc, 2), stats.gamma(2).ppf)
CURVES = {
    "line": Problem(lambda x: x - 3, 3, (-3, 12), sd=1),
    "saturating": Problem(lambda x: 0.7 - x / (2 + x), 14 / 3, (0, 20), sd=0.05),
    "dose and response": Problem(lambda x: 100 / (1 + (x / 10) ** 2) - 50, 10, (0, 100), sd=10),
    "50% threshold, logistic": threshold(LOGISTIC, 0.5, (-8, 12)),
    "75% threshold, normal": threshold(NORMAL, 0.75, (-6, 6)),
    "90% threshold, logistic": threshold(LOGISTIC, 0.9, (-8, 14)),
    "75% threshold, one of two": threshold(WEIBULL, 0.75, (-8, 5), guess=0.5, lapse=0.02),
    "90% quantile, log-normal": threshold(LOG_NORMAL, 0.9, (0, 20)),
    "wait in a queue": Problem(lambda x: 1 / (x - 1) - 2, 1.5, (1.02, 5), sd=0.5),
    "90% of a steep dose curve": Problem(lambda x: x**4 / (1 + x**4) - 0.9, 3**0.5, (0, 6), sd=0.05),
    "20% threshold, Cauchy": threshold(CAUCHY, 0.2, (-15, 10)),
}
HELD_OUT = {  # no constant of the search was chosen on these
    "square root": Problem(lambda x: np.sqrt(x) - 2, 4, (0, 30), sd=0.3),
    "half of a decay": Problem(lambda x: np.exp(-x / 4) - 0.5, 4 * np.log(2), (0, 40), sd=0.08),
    "30% threshold, Laplace, lapses": threshold(LAPLACE, 0.3, (-7, 12), guess=0.05, lapse=0.05),
    "80% quantile, gamma": threshold(GAMMA, 0.8, (0, 15)),
}
WIDE = {
    f"{name}, up to {high:,.0f}": CURVES[name]._replace(bounds=(CURVES[name].bounds[0], high))
    for name, high in [("line", 1e9), ("saturating", 1e6), ("dose and response", 1e6), ("75% threshold, normal", 1e4)]
}


def root_of(problem, budget, seed):
    rng = np.random.default_rng(seed)
    x0, bounds = problem.placed(rng)
    finder = RootFinder(x0, budget, bounds=bounds, seed=seed)
    while len(points := finder.ask()):
        finder.tell(problem.g(points[:, 0], rng))
    return finder.estimate()


def holds(root, truth):
    return root.found and root.ci[0, 0] <= truth <= root.ci[0, 1]


def ratio(answers, problem, budget):
    return np.sqrt(np.mean((np.array(answers) - problem.root) ** 2)) / problem.bound(budget)


def header(first, columns):
    print(f"| {first} | {' | '.join(map(str, columns))} |\n|---{'|---' * len(columns)}|")


def curves(seeds, budgets, problems=CURVES):
    print("Each cell: error ÷ bound, how often the interval holds, and how often no root was found.")
    header("Problem", budgets)
    for name, problem in problems.items():
        cells = []
        for budget in budgets:
            roots = [root_of(problem, budget, seed) for seed in seeds]
            error = ratio([root.x[0] for root in roots], problem, budget)
            held, lost = np.mean([(holds(root, problem.root), not root.found) for root in roots], axis=0)
            cells.append(f"{error:.2f}, {held:.1%}, {lost:.0%}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def moments(x, rng):
    """A gamma distribution's mean, mean square and mean logarithm in 20 draws, less those of shape 3 and scale 2."""
    draws = rng.gamma(x[:, :1], x[:, 1:], (len(x), 20))
    return np.mean([draws, draws**2, np.log(draws)], axis=2).T - [6, 48, special.digamma(3) + np.log(2)]


def waits(x, rng):
    draws = rng.exponential(x, (len(x), 10))
    return np.mean([draws, draws**2], axis=2).T - [2, 8]


def plane(x, rng):
    return x @ [[1, 1], [1, -1]] - [3, 1] + rng.standard_normal(x.shape)


def two_answers(x, rng):
    return (rng.random(x.shape) < special.expit((x - [2, 1]) @ [[1, 0.3], [0.3, -1]] + special.logit(0.75))) - 0.75


def prices(x, rng):
    """Demand less supply in three markets."""
    return 10 * (x / [1, 2, 3]) ** -0.8 * np.roll(x / [1, 2, 3], 1, axis=1) ** 0.3 - rng.normal(10, 1, x.shape)


def beta_moments(x, rng):
    draws = rng.beta(x[:, :1], x[:, 1:], (len(x), 30))
    return np.mean([draws, draws**2], axis=2).T - [2 / 7, 3 / 28]


SYSTEMS = {  # g, its root and the bounds
    "1 unknown, 2 moments": (waits, [2], (0.1, 10)),
    "2 straight equations": (plane, [2, 1], (-9, 9)),
    "2 yes-or-no answers": (two_answers, [2, 1], (-4, 6)),
    "2 unknowns, 3 moments of a gamma law": (moments, [3, 2], (0.5, 8)),
    "2 moments of a beta law": (beta_moments, [2, 5], (0.5, 10)),
    "3 prices (held out)": (prices, [1, 2, 3], (0.3, 6)),
}


def system_bound(g, root):
    """The standard errors after one call."""

    def calls(x):
        return g(np.tile(x, (50_000, 1)), np.random.default_rng(0))

    jacobian = np.array([(calls(root + h) - calls(root - h)).mean(axis=0) / 0.2 for h in 0.1 * np.eye(len(root))]).T
    noise = np.cov(calls(np.array(root, float)).T)
    return np.sqrt(np.diag(np.linalg.inv(jacobian.T @ np.linalg.solve(noise, jacobian))))


def solved(g, unknowns, bounds, budget, seed):
    rng = np.random.default_rng(seed)
    x0 = rng.uniform(*bounds, unknowns)
    finder = RootFinder(x0, budget, bounds=bounds, equations=g(x0[None], rng).size, seed=seed)
    while len(points := finder.ask()):
        finder.tell(g(points, rng))
    return finder.estimate()


def systems(seeds, budgets):
    print("Calls for each unknown. Each cell: how often a root was found; then error ÷ bound, and how often it holds.")
    header("Problem", budgets)
    for name, (g, truth, bounds) in SYSTEMS.items():
        cells, spread = [], system_bound(g, truth)
        for budget in np.multiply(budgets, len(truth)).tolist():
            rows = []
            for seed in seeds:
                if (root := solved(g, len(truth), bounds, budget, seed)).found:
                    rows.append([((root.x - truth) / spread) ** 2, (root.ci[:, 0] <= truth) & (truth <= root.ci[:, 1])])
            squares, held = np.mean(rows, axis=(0, 2)) if rows else (np.nan, np.nan)
            cells.append(f"{len(rows) / len(seeds):.0%}; {np.sqrt(squares * budget):.2f}, {held:.0%}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def noisy(*means, sd=1.0):
    return lambda x, rng: np.transpose([mean(*x.T) for mean in means]) + sd * rng.standard_normal(x.shape)


def mixed(x, y, share):
    return 3 * np.exp(x) + share * (3 * y - x)


FADING = {  # g, its unknowns and their bounds
    "exp(x)": (noisy(np.exp, sd=0.3), 1, (-9, 3)),
    "answers whose share levels off at the 75% that is asked": (
        lambda x, rng: (rng.random(x.shape) < 0.75 * special.expit(x)) - 0.75,
        1,
        (-8, 12),
    ),
    "exp(x), mixed with a straight equation": (noisy(partial(mixed, share=-0.7), partial(mixed, share=2)), 2, (-5, 3)),
    "a logistic curve, beside two straight equations": (
        noisy(lambda x, y, z: special.expit(x), lambda x, y, z: y - 1, lambda x, y, z: y + z, sd=0.1),
        3,
        (-6, 6),
    ),
    "a bell, beside a curved equation (held out)": (
        noisy(lambda x, y: np.exp(-((x + y) ** 2) / 8), lambda x, y: np.sqrt(x) - np.sqrt(y), sd=0.1),
        2,
        (0.1, 8),
    ),
}


def fading(seeds, budgets):
    print("Calls for each unknown. Each cell: how often a root is reported, and how often without a warning.")
    header("Problem", budgets)
    for name, (g, unknowns, bounds) in FADING.items():
        cells = []
        for budget in budgets:
            roots = [solved(g, unknowns, bounds, budget * unknowns, seed) for seed in seeds]
            found, unwarned = np.mean([(root.found, root.found and not root.warnings) for root in roots], axis=0)
            cells.append(f"{found:.0%}, {unwarned:.0%}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def staircase(problem, budgets, seed):
    """The weighted up-down rule. Its step shrinks at three reversals, and the levels after those are averaged."""
    rng = np.random.default_rng(seed)
    x, (low, high) = problem.placed(rng)
    step, levels, last, turns = (high - low) / 4, [], 0.0, []
    for index, uniform in enumerate(rng.random(budgets[-1])):
        value = (uniform < problem.mean(x) + problem.level) - problem.level
        if value * last < 0 and len(turns) < 3:
            step, turns = step / 1.6, [*turns, index]
        levels.append(x)
        x, last = min(max(x - step * value / max(problem.level, 1 - problem.level), low), high), value
    return [np.mean(levels[max([turn for turn in turns if turn < n // 2], default=0) : n]) for n in budgets]


def quest(problem, budgets, seed, check=False):
    """QUEST+ with a normal curve of unknown mean and width. It is told the direction, and the rate of guessing.

    `questplus` takes a second for 100 trials, so its rule runs here on its own table. `check` runs it too, in step.
    """
    from questplus import QuestPlus

    rng = np.random.default_rng(seed)
    _, (low, high) = problem.placed(rng)
    guess = 0.5 if problem.mean(low) + problem.level > 0.45 else 0.0
    levels = np.linspace(low, high, 31)
    grid = {"mean": np.linspace(low, high, 41), "sd": (high - low) * np.geomspace(0.01, 0.5, 8)}
    search = QuestPlus(
        stim_domain={"intensity": levels},
        param_domain={**grid, "lower_asymptote": [guess], "lapse_rate": [0.01]},
        outcome_domain={"response": ["Yes", "No"]},
        func="norm_cdf",
        stim_scale="linear",
    )
    table = search.likelihoods.transpose("response", "intensity", "mean", "sd", ...).values.reshape(2, len(levels), -1)
    entropies, posterior, answers = special.entr(table).sum(axis=0), np.full(table.shape[2], 1 / table.shape[2]), []
    thresholds = np.add.outer(grid["mean"], grid["sd"] * special.ndtri((problem.level - guess) / (0.99 - guess)))
    for count in range(1, budgets[-1] + 1):
        gains = special.entr(table @ posterior).sum(axis=0) - entropies @ posterior
        level = gains.argmax()
        yes = problem.g(levels[level], rng) > 0
        if check:
            assert np.isclose(gains[levels == search.next_stim["intensity"]], gains[level])
            search.update(stim={"intensity": levels[level]}, outcome={"response": "Yes" if yes else "No"})
        posterior = posterior * table[int(not yes), level]
        posterior /= posterior.sum()
        if count in budgets:
            answers.append(posterior @ thresholds.ravel())
    return answers


def peers(seeds, budgets):
    print("Error ÷ bound after each budget. `curves` gives that of `find_root`, from the same starts and bounds.")
    header("Problem", ["Staircase", "`questplus`"])
    for name, problem in (CURVES | HELD_OUT).items():
        if problem.level:
            quest(problem, [20], seeds[0], check=True)
            cells = []
            for method in (staircase, quest):
                answers = np.array([method(problem, budgets, seed) for seed in seeds]).T
                cells.append(
                    ", ".join(f"{ratio(row, problem, n):.2f}" for row, n in zip(answers, budgets, strict=True))
                )
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    studies = {"curves": curves, "held-out": partial(curves, problems=HELD_OUT), "wide": partial(curves, problems=WIDE)}
    studies |= {"peers": peers, "systems": systems, "fading": fading}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--budgets", type=int, nargs="+", default=[40, 100, 1000])
    parser.add_argument("--only", default="", help="run the problems whose names hold this text")
    args = parser.parse_args()
    for problems in (CURVES, HELD_OUT, WIDE, SYSTEMS, FADING):
        for name in [name for name in problems if args.only not in name]:
            del problems[name]
    studies[args.study](range(args.first_seed, args.first_seed + args.runs), sorted(args.budgets))
