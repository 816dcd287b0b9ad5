"""Conditional inputs, mixtures and rules on many inputs: python benchmarks/task/inputs.py [SEEDS]"""

import sys

import numpy as np

import noisewise as nw

BEST_MIXTURE = np.array([0.4, 0.3, 0.2, 0.1, 0, 0, 0, 0])
BEST_CHAIN = np.linspace(0, 0.3, 30)


def family(x):
    """The sharp family is worse on average, and better at its best."""
    if x["family"] == "broad":
        return 0.3 + 0.3 * (x["a"] - 0.5) ** 2
    return 4 * ((x["c"] - 0.8) ** 2 + (x["d"] - 0.25) ** 2)


def total(count):
    return " + ".join(f"x[{i}]" for i in range(count))


def answers(mean, noise, space, budget, rules=()):
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 20):
        own = np.random.default_rng(seed)
        yield nw.minimize(lambda x, own=own: own.normal(mean(x), noise), space, budget, constraints=rules, seed=seed).x


def show_regret(title, best, noise, budget, rules, plain):
    def mean(x):
        return np.sum((x - best) ** 2)

    regrets = [mean(x) for x in answers(mean, noise, [(0, 1)] * len(best), budget, rules)]
    print(f"{title}, {budget} runs: median regret {np.median(regrets):.3f}; equal shares give {mean(plain):.3f}")


if __name__ == "__main__":
    families = {
        "family": nw.Choice(["broad", "sharp"]),
        **{name: nw.Real(0, 1, when={"family": "broad"}) for name in "ab"},
        **{name: nw.Real(0, 1, when={"family": "sharp"}) for name in "cd"},
    }
    right = [x["family"] == "sharp" for x in answers(family, 0.03, families, 60)]
    print(f"Two families, 60 runs: the right one in {sum(right)} of {len(right)}")
    show_regret("A mixture of 8 parts", BEST_MIXTURE, 0.005, 80, [f"{total(8)} == 1"], 1 / 8)
    chain = [*(f"x[{i}] <= x[{i + 1}]" for i in range(29)), f"{total(30)} <= 5"]
    show_regret("30 rules on 30 inputs", BEST_CHAIN, 0.005, 100, chain, 0.15)
