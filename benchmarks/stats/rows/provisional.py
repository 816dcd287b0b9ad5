"""`minimize`, stopped before any fresh run: the model's provisional interval, on the bowl of minimize.py."""

import noisewise as nw

SIZES = 20, 50


def level(x):
    return 7 * ((x[0] - 0.4) ** 2 + (x[1] - 0.4) ** 2)


def run(noise, runs, seed):
    settings = {"method": "random", "callback": lambda trial: trial.id == runs - 1, "progress": False}
    result = nw.minimize(lambda x: noise(level(x)), [(0, 1)] * 2, 1000, seed=seed, **settings)
    noise(level(result.x))  # for its true mean
    low, high = result.ci
    return {"provisional `ci`": (low <= noise.means[-1] <= high, high - low)}
