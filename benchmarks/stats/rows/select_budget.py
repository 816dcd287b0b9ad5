"""`select` on a budget, among three options that are 0.3 noise deviations apart: the interval of the pick."""

import numpy as np

import noisewise as nw

SIZES = 60, 400


def run(noise, budget, seed):
    choice = nw.select(noise, [0.0, 0.3, 0.6], budget=budget, seed=seed, progress=False)
    truth = np.mean([noise.means[trial.id] for trial in choice.trials if trial.x == choice.best])
    return {"`select`: `ci`": (choice.ci[0] <= truth <= choice.ci[1], choice.ci[1] - choice.ci[0])}
