"""`minimize` with its default search, on five kinds of function that had no part in setting the interval's constants.

A random setting is typically 2 to 20 noise deviations worse than the best.
"""

import numpy as np
from scipy import stats

import noisewise as nw

SIZES = 40, 150
REAL, COUNT, OPTION = (0, 1), nw.Integer(0, 10), nw.Choice([0, 1, 2])
# Each is of a setting's offsets from the best one, and is typically about 1.
SHAPES = [
    ([REAL] * 2, lambda d: 8 * (d[1] - 3 * d[0] ** 2) ** 2 + 2 * d[0] ** 2),  # a curved valley
    ([REAL] * 3, lambda d: 1.3 * (1 - np.exp(-8 * d @ d))),  # a dip in a plain
    ([REAL] * 4, lambda d: np.abs(d) @ [2, 1, 0.5, 0.5]),  # a kink
    ([REAL] * 2, lambda d: np.sum(np.expm1(4 * d) - 4 * d)),  # a wall on one side
    ([REAL, COUNT, OPTION], lambda d: 5 * d[0] ** 2 + 0.03 * d[1] ** 2 + 0.5 * (d[2] != 0)),  # mixed inputs
]


def run(noise, budget, seed):
    rng, (space, shape) = np.random.default_rng(seed), SHAPES[seed % len(SHAPES)]
    best = np.array([rng.uniform(0.25, 0.75) if each is REAL else rng.integers(3) for each in space])
    height = 2 * 10 ** rng.random()
    result = nw.minimize(
        lambda x: noise(height * shape(np.array(x, float) - best)), space, budget, seed=seed, progress=False
    )
    fresh = [trial for trial in result.trials if trial.purpose == "confirm"]
    truth, values = np.mean([noise.means[trial.id] for trial in fresh]), [trial.value for trial in fresh]
    reach = stats.t.ppf(0.975, len(values) - 1) * np.std(values, ddof=1) / np.sqrt(len(values))
    return {
        "default search: `ci`": (result.ci[0] <= truth <= result.ci[1], result.ci[1] - result.ci[0]),
        "Student's, for comparison": (abs(result.fun - truth) <= reach, 2 * reach),
        "default search: a warning": (bool(result.warnings), None),
    }
