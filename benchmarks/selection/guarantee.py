"""How often `select` keeps its guarantee, and its samples beside Kim and Nelson's procedure. Needs sim-tools.

python benchmarks/selection/guarantee.py {peer,paired,assumptions} [--runs 200]
"""

import argparse

import numpy as np

import noisewise as nw

DELTA = 0.25
PAST = 1.001 * DELTA
WORST = np.array([0] + [PAST] * 9)
RISING = np.linspace(0.5, 2, 10)
# name: (means, standard deviations)
CASES = {
    "worst case, best is quietest": (WORST, RISING),
    "worst case, best is noisiest": (WORST, RISING[::-1]),
    "worst case, best is in between": (WORST, np.roll(RISING, 5)),
    "worst case, equal variances": (WORST, np.ones(10)),
    "worst case, 2 options": (WORST[:2], np.array([1, 2])),
    "worst case, 2 options, equal variances": (WORST[:2], np.ones(2)),
    "2 equal options": (0 * WORST[:2], np.ones(2)),
    "10 equal options": (0 * WORST, np.ones(10)),
    "means δ apart": (PAST * np.arange(10), RISING),
    "means δ apart, best is noisiest": (PAST * np.arange(10), RISING[::-1]),
}


def log_normal(sigma):
    """With a standard deviation of 1, and its tail on the side that makes the worse option look the better."""
    sd = np.expm1(sigma**2) ** 0.5
    return lambda rng, mean: mean + (rng.lognormal(-(sigma**2) / 2, sigma) - 1) / sd * (1 if mean else -1)


# name: (a draw with this mean, the two options' means, tolerance)
NOISES = {
    "exponential": (lambda rng, mean: mean + (rng.exponential() - 1) * (1 if mean else -1), (0, PAST), DELTA),
    "log-normal, σ = 1": (log_normal(1), (0, PAST), DELTA),
    "log-normal, σ = 1.5": (log_normal(1.5), (0, PAST), DELTA),
    "counts of 0.1 and 0.2": (lambda rng, mean: rng.poisson(mean), (0.1, 0.2001), 0.1),
    "success rates of 1.2% and 0.2%": (lambda rng, mean: -float(rng.random() < -mean), (-0.012, -0.002), 0.005),
    "the worse loses 25 in 2% of runs": (
        lambda rng, mean: rng.normal() + (mean - 0.5 + 25 * (rng.random() < 0.02) if mean else 0),
        (0, PAST),
        DELTA,
    ),
}


class Simulator:
    """The model that sim-tools drives. It maximizes."""

    def __init__(self, means, sds, rng):
        self.means, self.sds, self.rng, self.calls = means, sds, rng, 0

    def register_observer(self, observer):
        self.observer = observer

    def simulate(self, design):
        self.calls += 1
        self.observer.feedback(self, design, -self.means[design] + self.sds[design] * self.rng.normal())


def kim_nelson(means, sds, first, seed):
    from sim_tools.ovs.indifference_zone import KN

    class Indexed(KN):
        """sim-tools 1.3.0 reads the variance of the wrong pair when the second design comes before the first."""

        def _limit_to_distance_from_sample_means(self, design_i, design_l):
            return super()._limit_to_distance_from_sample_means(design_i, design_l + (design_l < design_i))

    model = Simulator(means, sds, np.random.default_rng(seed))
    pick = Indexed(model, len(means), DELTA, alpha=0.05, n_0=first).solve()[0]
    return pick == 0, model.calls


def ours(f, size, seed, tolerance=DELTA):
    choice = nw.select(f, range(size), confidence=0.95, tolerance=tolerance, seed=seed, progress=False)
    return choice.best == 0, choice.nfev


def cell(outcomes):
    right, samples = np.array(outcomes).T
    return f"{right.mean():.1%}, {samples.mean():,.0f} ± {samples.std() / len(samples) ** 0.5:.0f}"


def peer(runs):
    print("| Case | `select` | KN, 10 first samples | KN, 30 first samples |\n|---|---|---|---|")
    rng = np.random.default_rng(0)
    for name, (means, sds) in CASES.items():
        seeds = range(runs * 10 if len(means) == 2 else runs)
        cells = [[ours(lambda i, m=means, s=sds: m[i] + s[i] * rng.normal(), len(means), seed) for seed in seeds]]
        cells += [[kim_nelson(means, sds, first, seed) for seed in seeds] for first in (10, 30)]
        cells = [[(right or not means.any(), samples) for right, samples in outcomes] for outcomes in cells]
        print(f"| {name} | {' | '.join(map(cell, cells))} |", flush=True)


def paired(runs):
    own = np.random.default_rng(0)

    def f(option, rng):
        return WORST[option] + 2 * (0.95**0.5 * rng.normal() + 0.05**0.5 * own.normal())

    print("correlation 0.95, with rng:", cell([ours(f, 10, seed) for seed in range(runs)]))
    print("the same, without:", cell([ours(lambda option: f(option, own), 10, seed) for seed in range(runs)]))


def assumptions(runs):
    print("| Noise | 2 options |\n|---|---|")
    rng = np.random.default_rng(0)
    for name, (draw, means, tolerance) in NOISES.items():
        outcomes = [ours(lambda i, d=draw, m=means: d(rng, m[i]), 2, seed, tolerance) for seed in range(runs)]
        print(f"| {name} | {cell(outcomes)} |", flush=True)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (peer, paired, assumptions)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--runs", type=int, default=200)
    arguments = parser.parse_args()
    print("Each cell: how often the pick is right, and the mean samples with their standard error.")
    studies[arguments.study](arguments.runs)
