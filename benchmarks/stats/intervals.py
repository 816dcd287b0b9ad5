"""How often the interval of `minimize` holds, how wide it is, and how optimistic the estimate.

The function is flat, where the winner's curse is worst: whatever looks best was only lucky.

    python benchmarks/stats/intervals.py [--runs 1000]
"""

import argparse

import numpy as np

import noisewise as nw
from noisewise.search import Method, Proposal, Search

# name: (draw, mean, standard deviation)
NOISES = {
    "normal": (lambda rng: rng.normal(), 0, 1),
    "one in ten wild": (lambda rng: rng.normal() * (10 if rng.random() < 0.1 else 1), 0, 10.9**0.5),
    "exponential": (lambda rng: rng.exponential(), 1, 1),
    "log-normal": (lambda rng: rng.lognormal(), np.exp(0.5), (np.e * (np.e - 1)) ** 0.5),
    "0/1, 10% ones": (lambda rng: rng.random() < 0.1, 0.1, 0.3),
    "loss in 2% of runs": (lambda rng: rng.normal() + 50 * (rng.random() < 0.02), 1, 50**0.5),
}


class Luckiest(Method, Search):
    """Recommends its lowest draw: the worst case for the verdict, and quick."""

    def start(self, task, rng):
        self.rng, self.lowest, self.point = rng, np.inf, None
        return self

    def ask(self):
        return Proposal(self.rng.random(2))

    def tell(self, observation):
        if observation.value < self.lowest:
            self.lowest, self.point = observation.value, observation.point

    def recommend(self):
        return self.point


def study(noise, method, budget, runs):
    draw, mean, sd = NOISES[noise]
    rng = np.random.default_rng(budget)
    rows = []
    for seed in range(runs):
        result = nw.minimize(lambda x: draw(rng), [(0, 1)] * 2, budget, seed=seed, method=method, progress=False)
        rows.append((result.ci[0] <= mean <= result.ci[1], np.diff(result.ci)[0] / sd, (mean - result.fun) / sd))
    held, width, optimism = np.array(rows).T
    return f"{held.mean():.1%}, {np.median(width):.2f}, {optimism.mean():+.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs
    print("Each cell: how often the interval holds, its median width and the mean optimism, in noise sd.")
    print("| Noise | Budget 60 | Budget 1,000 | Budget 10,000 |\n|---|---|---|---|")
    cases = [("normal, `auto`", "normal", "auto", (runs // 2, runs // 4, runs // 5))]
    cases += [(noise, noise, Luckiest(), (2 * runs, runs, runs // 5)) for noise in NOISES]
    for label, noise, method, counts in cases:
        cells = [study(noise, method, budget, count) for budget, count in zip((60, 1000, 10000), counts, strict=True)]
        print(f"| {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
