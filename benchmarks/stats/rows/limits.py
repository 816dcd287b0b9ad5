"""`minimize` under a limit: the interval of the limited outcome, which rises by 3 noise deviations across the box."""

import numpy as np
from searches import bowl, method

import noisewise as nw

SIZES = 40, 120


def run(noise, budget, seed):
    def f(x):
        return {"cost": bowl(x) + noise.rng.normal(), "wait": noise(3 * x[0])}

    stated = {"target": "cost", "limits": {"wait": (None, noise.mean(2))}}
    result = nw.minimize(f, [(0, 1)] * 2, budget, seed=seed, method=method(), progress=False, **stated)
    truth = np.mean([noise.means[trial.id] for trial in result.trials if trial.purpose == "confirm"])
    low, high = result.metrics["wait"].ci
    return {"a limited outcome": (low <= truth <= high, high - low)}
