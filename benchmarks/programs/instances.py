"""Tuning over simulated instances, beside an objective that draws an instance at random itself.

For each problem: the regret and the interval's width as shares of x0's regret and mean,
how often each interval holds, and how often the gain is significant.

    python benchmarks/programs/instances.py [--seeds 20] [--budget 150] [--only NAME] [--no-peer]
"""

import argparse
from dataclasses import dataclass

import numpy as np

import noisewise as nw

SPACE = {"a": nw.Real(0, 1), "b": nw.Real(0, 1), "mode": nw.Choice([0, 1, 2])}
X0 = {"a": 0.8, "b": 0.2, "mode": 0}


@dataclass(frozen=True)
class Instance:
    size: float
    best_a: float


def shape(x, instance):
    return 3 * (x["a"] - instance.best_a) ** 2 + 2 * (x["b"] - 0.6) ** 2 + 0.2 * (x["mode"] != 1)


def lognormal(rng, sigma):
    return rng.lognormal(-(sigma**2) / 2, sigma)


def times(x, instance):
    return instance.size * (1 + shape(x, instance))


# For each: the count, whether large instances want another `a`, the true mean, and a run.
PROBLEMS = {
    "run times": (20, False, times, lambda mean, _, rng: mean * lognormal(rng, 0.15)),
    "wild run times": (20, False, times, lambda mean, _, rng: mean * lognormal(rng, 0.6)),
    "large ones differ": (20, True, times, lambda mean, _, rng: mean * lognormal(rng, 0.15)),
    "no noise": (12, True, times, lambda mean, _, rng: mean),
    "4 instances": (4, True, times, lambda mean, _, rng: mean * lognormal(rng, 0.15)),
    "500 instances": (500, False, times, lambda mean, _, rng: mean * lognormal(rng, 0.15)),
    "jitter": (20, False, times, lambda mean, _, rng: mean + rng.normal(0, 10)),
    "scores": (20, False, lambda x, i: i.size + shape(x, i), lambda mean, _, rng: mean + rng.normal(0, 0.1)),
    "both signs": (20, False, lambda x, i: i.size * shape(x, i), lambda m, i, rng: m + i.size * rng.normal(0, 0.1)),
    "0 or 1": (20, False, lambda x, i: np.tanh(shape(x, i) + np.log(i.size) / 10), lambda m, _, rng: rng.random() < m),
}


def one_run(name, seed, budget, method, peer):
    count, differ, truth, noisy = PROBLEMS[name]
    rng = np.random.default_rng(seed)
    places = rng.random(count)
    instances = [Instance(1000**place, 0.3 + differ * (0.5 * (1 - place) - 0.1)) for place in places]

    def f(x, instance, rng):
        return noisy(truth(x, instance), instance, rng)

    def mean(x, among=instances):
        return np.mean([truth(x, instance) for instance in among])

    settings = {"x0": X0, "seed": seed, "method": method}
    if peer:
        result = nw.minimize(lambda x, rng: f(x, instances[rng.integers(count)], rng), SPACE, budget, **settings)
    else:
        result = nw.minimize(f, SPACE, budget, instances=instances, **settings)
    least = min(mean({"a": a, "b": 0.6, "mode": 1}) for a in np.linspace(0.2, 0.7, 51))
    gain, unseen = result.improvement, np.nan
    if result.unseen:
        used = {trial.instance for trial in result.trials if trial.purpose == "search"}
        unseen = holds(result.unseen.ci, mean(result.x, {trial.instance for trial in result.trials} - used))
    regret = (mean(result.x) - least) / (mean(X0) - least)
    width = (result.ci[1] - result.ci[0]) / mean(X0)
    gain_holds = gain is not None and holds(gain.ci, mean(X0) - mean(result.x))
    significant, warned = bool(gain and gain.significant), bool(result.warnings)
    return regret, width, holds(result.ci, mean(result.x)), gain_holds, unseen, significant, warned


def holds(interval, truth):
    return interval[0] - 1e-9 * abs(truth) <= truth <= interval[1] + 1e-9 * abs(truth)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--budget", type=int, default=150)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--only", action="append", choices=PROBLEMS)
    parser.add_argument("--no-peer", action="store_true")
    options = parser.parse_args()
    print(f"{'':30} regret  width   mean   gain unseen signif warned")
    for name in options.only or PROBLEMS:
        for peer in (False,) if options.no_peer else (False, True):
            seeds = range(options.first_seed, options.first_seed + options.seeds)
            rows = np.array([one_run(name, seed, options.budget, options.method, peer) for seed in seeds])
            shares = " ".join(f"{share:6.0%}" for share in rows[:, 2:].mean(axis=0))
            label = f"{name}{', at random' * peer}"
            print(f"{label:30} {rows[:, 0].mean():6.1%} {np.median(rows[:, 1]):6.1%} {shares}", flush=True)


if __name__ == "__main__":
    main()
