"""Devroye's figure 2, and whether his search or our reading of it picks the wrong option so often.

    python benchmarks/selection/devroye.py {figure,reading} [--runs N]

`as_printed` is his section VI word for word, and shares no code with `ProbabilisticSearch`.
"""

import argparse

import numpy as np
from budget import MEANS, devroye

from noisewise.selection import ProbabilisticSearch

MARKS = 2000, 8000, 20000
GROWTHS = 0.5, 1, 2, 4, 8


def as_printed(seed, growth, marks):
    """At each mark: D of equation 11, whether the basepoint is the best option, and whether the lowest mean is."""
    rng, power = np.random.default_rng(seed), (0.8, 1.0)[seed % 2]
    counts, sums, squares = np.zeros((3, len(MEANS)))

    def measure(option, size):
        values = MEANS[option] + rng.uniform(-2, 2, size)
        counts[option] += size
        sums[option] += values.sum()
        squares[option] += values @ values
        return values.mean()

    base, rows, iteration = np.argmin([measure(option, 100) for option in range(len(MEANS))]), [], 0
    while len(rows) < len(marks):
        iteration += 1
        means = sums / counts
        need = 1 / (1 + counts * (means - means.min()) ** 2 / (squares / counts - means**2))  # 36, 37
        alpha = (0.2 / iteration) ** power
        chances = alpha / len(MEANS) + (1 - alpha) * need / need.sum()
        own, other = (int(max(5, (growth * iteration) ** exponent)) for exponent in (1.3, 0.9))
        if counts.sum() + own + other > marks[len(rows)]:
            rows.append(((own * (base == 0) + other * chances[0]) / (own + other), base == 0, means.argmin() == 0))
        challenger = np.searchsorted(np.cumsum(chances)[:-1], rng.random())
        if measure(challenger, other) < measure(base, own) - 0.08:  # 6
            base = challenger
    return rows


def figure(runs=200):
    print("Each cell: D as printed, and in brackets the share of our search's last tenth that went to the best option.")
    print(f"| λ₀ | {' | '.join(f'{mark:,}' for mark in MARKS)} |\n|---|---|---|---|")
    for growth in GROWTHS:
        printed = np.mean([as_printed(seed, growth, MARKS) for seed in range(runs)], axis=0)[:, 0]
        method = ProbabilisticSearch(first=100, margin=0.08, growth=growth)
        hits = np.mean(
            [[t.x == 0 for t in devroye(method, MARKS[-1], seed).trials] for seed in range(runs // 10)], axis=0
        )
        cells = [f"{d:.2f} ({hits[mark * 9 // 10 : mark].mean():.2f})" for d, mark in zip(printed, MARKS, strict=True)]
        print(f"| {growth:g} | {' | '.join(cells)} |", flush=True)


def reading(runs=300):
    def lowest_mean(trials):
        options, values = np.array([(trial.x, trial.value) for trial in trials]).T
        return np.argmin(np.bincount(options.astype(int), values) / np.bincount(options.astype(int)))

    print("| After 2,000 samples | The pick is right | The lowest mean is right |\n|---|---|---|")
    _, base, lowest = np.mean([as_printed(seed, 4, MARKS[:1])[0] for seed in range(10 * runs)], axis=0)
    print(f"| As printed | {base:.0%} | {lowest:.0%} |")
    methods = {
        "Ours, with his settings": ProbabilisticSearch(first=100, margin=0.08),
        "Ours, by default": ProbabilisticSearch(),
        "Ours, `basepoint=False, batch=5`": ProbabilisticSearch(basepoint=False, batch=5),
        "Equal shares": "equal",
    }
    for name, method in methods.items():
        choices = (devroye(method, MARKS[0], seed) for seed in range(runs))
        pick, lowest = np.mean([(choice.best == 0, lowest_mean(choice.trials) == 0) for choice in choices], axis=0)
        print(f"| {name} | {pick:.0%} | {lowest:.0%} |", flush=True)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (figure, reading)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--runs", type=int)
    arguments = parser.parse_args()
    studies[arguments.study](*filter(None, [arguments.runs]))
