"""The stock that meets the demand of a whole lead time in 95% of cases.

The lead time and each day's demand are random, so there is no formula, only a simulation.
"""

import noisewise as nw


def service_gap(stock, rng):
    days = rng.integers(3, 9)
    demand = rng.gamma(shape=4, scale=5, size=days).sum()
    return (demand <= stock[0]) - 0.95


if __name__ == "__main__":
    print(nw.find_root(service_gap, x0=100, budget=10_000, bounds=(0, None), seed=0))
