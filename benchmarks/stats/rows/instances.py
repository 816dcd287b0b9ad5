"""`minimize` on a bowl over eight instances, whose levels span 3 noise deviations."""

import numpy as np
from searches import bowl, method

import noisewise as nw

SIZES = 40, 80
X0, INSTANCES = [0.7, 0.6], np.linspace(0, 3, 8).tolist()


def run(noise, budget, seed):
    stated = {"x0": X0, "instances": INSTANCES, "seed": seed, "method": method(), "progress": False}
    result = nw.minimize(lambda x, instance: noise(bowl(x) + instance), [(0, 1)] * 2, budget, **stated)
    at_answer, at_x0 = (np.mean([noise.mean(bowl(x) + level) for level in INSTANCES]) for x in (result.x, X0))
    fresh = [trial for trial in result.trials if trial.purpose == "confirm"]
    drift = np.mean([noise.means[trial.id] - noise.mean(bowl(trial.x) + trial.instance) for trial in fresh])
    (low, high), (least, most) = result.ci, result.improvement.ci
    return {
        "over instances: `ci`": (low <= at_answer + drift <= high, high - low),
        "over instances: gain": (least <= at_x0 - at_answer <= most, most - least),
    }
