"""`find_root` on a line that rises by one noise deviation for each unit. A run that finds no root is a miss."""

import noisewise as nw

SIZES = 100, 400


def run(noise, budget, seed):
    def g(x):
        return (x[0] - 3) * noise.sd + noise(0) - noise.mean(0)

    root = nw.find_root(g, [0.0], budget=budget, seed=seed, progress=False)
    low, high = root.ci[0]
    truth = 3 - (sum(noise.means) / len(noise.means) - noise.mean(0)) / noise.sd  # under drift, the root moves
    return {"`find_root`: `ci`": (root.found and low <= truth <= high, (high - low) * noise.sd)}
