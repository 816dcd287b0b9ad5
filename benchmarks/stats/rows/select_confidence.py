"""`select` at 95% confidence, between two options just over the tolerance apart. An undecided run claims nothing.

The worse option is the noisy one, whose tail hides how bad it is. The better one's noise is normal and a third as
large; where the values are 0/1, counts or rounded, or share the machine's state, both are of the same kind.
"""

import math

import noisewise as nw

SIZES = 100, 400


def run(noise, budget, seed):
    level = 5 / math.sqrt(budget)
    gap, quiet = noise.mean(level) - noise.mean(0), hasattr(noise, "sigma") or hasattr(noise, "loss")

    def f(option):
        return noise.mean(0) + noise.sd / 3 * noise.rng.normal() if quiet and not option else noise(option)

    choice = nw.select(f, [0.0, level], tolerance=0.999 * gap, budget=budget, seed=seed, progress=False)
    return {
        "`select`: confidence": (not choice.decided or not choice.best, None),
        "runs decided": (choice.decided, None),
    }
