"""`minimize` on a bowl, with noise that comes from `rng`. Runs that share it show the noise only once."""

import numpy as np
from searches import bowl, method

import noisewise as nw

SIZES = 30, 100


def run(noise, budget, seed):
    def f(x, rng):
        noise.rng = rng
        return noise(bowl(x))

    result = nw.minimize(f, [(0, 1)] * 2, budget, seed=seed, method=method(), progress=False)
    truth = np.mean([noise.means[trial.id] for trial in result.trials if trial.purpose == "confirm"])
    return {"with `rng`: `ci`": (result.ci[0] <= truth <= result.ci[1], result.ci[1] - result.ci[0])}
