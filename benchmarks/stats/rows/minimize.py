"""`minimize` on a bowl. `tune` and studies end in the same verdict."""

import numpy as np
from searches import bowl, method

import noisewise as nw

SIZES = 60, 300
X0 = [0.7, 0.6]


def run(noise, budget, seed):
    result = nw.minimize(
        lambda x: noise(bowl(x)), [(0, 1)] * 2, budget, x0=X0, seed=seed, method=method(), progress=False
    )
    truth = np.mean([noise.means[trial.id] for trial in result.trials if trial.purpose == "confirm"])
    gain, ci = noise.mean(bowl(X0)) - noise.mean(bowl(result.x)), result.improvement.ci
    return {
        "`minimize`: `ci`": (result.ci[0] <= truth <= result.ci[1], result.ci[1] - result.ci[0]),
        "gain over `x0`": (ci[0] <= gain <= ci[1], ci[1] - ci[0]),
        "runs with a warning": (bool(result.warnings), None),
    }
