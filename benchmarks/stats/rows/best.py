"""`best` on a table of four options that are 0.3 noise deviations apart, run in turn: the interval of the pick."""

import numpy as np

from noisewise.lab.measurements import Measurements, Results
from noisewise.lab.ranking import rank

SIZES = 60, 400
LEVELS = {"a": 0.0, "b": 0.3, "c": 0.6, "d": 0.9}


def run(noise, budget, seed):
    options = [*LEVELS] * (budget // len(LEVELS))
    values = np.array([noise(LEVELS[option]) for option in options])
    results = Results(values, np.zeros(budget, bool), np.full(budget, np.nan), np.ones(budget))
    table = Measurements("table", {"option": options}, {"y": results}, {}, list(range(budget)), 0, [])
    best = rank(table, maximize=False).best
    truth = np.mean(noise.means, where=np.array(options) == best.x["option"])
    return {"`best` on a table: `ci`": (best.ci[0] <= truth <= best.ci[1], best.ci[1] - best.ci[0])}
