"""`minimize` on a bowl whose far corner is 5 noise deviations up. `tune` and studies end in the same verdict.

The search is a quick one that recommends its luckiest draw, the worst case for a verdict. METHOD=auto runs the default.
"""

import os

import numpy as np

import noisewise as nw
from noisewise.search import Method, Proposal, Search

SIZES = 60, 300


class Luckiest(Method, Search):
    """Draws ever closer around its lowest value."""

    def start(self, task, rng):
        self.rng, self.lowest, self.point, self.left, self.budget = rng, np.inf, rng.random(2), task.budget, task.budget
        return self

    def ask(self):
        self.left -= 1
        step = (0.05 + 0.4 * (self.left / self.budget) ** 2) * self.rng.normal(size=2)
        return Proposal(1 - np.abs(1 - np.abs(self.point + step)))

    def tell(self, observation):
        if observation.value < self.lowest:
            self.lowest, self.point = observation.value, observation.point

    def recommend(self):
        return self.point


def level(x):
    return 7 * ((x[0] - 0.4) ** 2 + (x[1] - 0.4) ** 2)


def run(noise, budget, seed):
    method = os.environ.get("METHOD") or Luckiest()
    result = nw.minimize(
        lambda x: noise(level(x)), [(0, 1)] * 2, budget, x0=[0.7, 0.6], seed=seed, method=method, progress=False
    )
    fresh = [trial for trial in result.trials if trial.purpose == "confirm" and np.array_equal(trial.x, result.x)]
    truth = np.mean([noise.means[trial.id] for trial in fresh])
    gain, ci = noise.mean(level([0.7, 0.6])) - noise.mean(level(result.x)), result.improvement.ci
    return {
        "`minimize`: `ci`": (result.ci[0] <= truth <= result.ci[1], result.ci[1] - result.ci[0]),
        "gain over `x0`": (ci[0] <= gain <= ci[1], ci[1] - ci[0]),
        "runs with a warning": (bool(result.warnings), None),
    }
