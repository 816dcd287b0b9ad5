"""`noisewise best` on simulated tables: how often its interval holds, against the best average's Student interval.

python benchmarks/lab/best_of_table.py [--repeats 100]
"""

import argparse

import numpy as np
from scipy import stats

from noisewise.lab.flags import Flags
from noisewise.lab.measurements import measurements_of
from noisewise.lab.ranking import rank
from noisewise.tables import Table

GRID = [(float(a), float(b)) for a in range(6) for b in range(6)]
BOWL = np.array([((a - 2.2) ** 2 + (b - 3.4) ** 2) / 4 for a, b in GRID])
CASES = {  # the settings, their true means, and the runs of each; the noise has sd 1
    "5 equal options": ([(f"o{i}", "") for i in range(5)], lambda rng: np.zeros(5), 3),
    "30 equal options": ([(f"o{i}", "") for i in range(30)], lambda rng: np.zeros(30), 3),
    "flat grid": (GRID, lambda rng: np.zeros(36), 2),
    "bowl": (GRID, lambda rng: BOWL, 2),
    "bowl, single runs": (GRID, lambda rng: BOWL, 1),
    "rough bowl": (GRID, lambda rng: BOWL + rng.normal(size=36), 3),
    "rough bowl, single runs": (GRID, lambda rng: BOWL + 0.5 * rng.normal(size=36), 1),
}


def once(settings, truth, runs, rng):
    values = truth[:, None] + rng.normal(size=(len(truth), runs))
    rows = [[*setting, float(value)] for setting, own in zip(settings, values, strict=True) for value in own]
    table = Table("table", ["a", "b", "y"], rows, range(len(rows)))
    ranking = rank(measurements_of(table, ["y"], Flags()), maximize=False)
    keys = [setting[: len(ranking.best.x)] for setting in settings]
    pick, *tied = (keys.index(tuple(measured.x.values())) for measured in (ranking.best, *ranking.tied))
    plain = values.mean(axis=1).argmin()
    reach = (
        stats.t.ppf(0.975, len(truth) * (runs - 1)) * np.sqrt(values.var(axis=1, ddof=1).mean() / runs)
        if runs > 1
        else 1.96
    )
    low, high = ranking.best.ci
    return (
        low <= truth[pick] <= high,
        abs(values[plain].mean() - truth[plain]) <= reach,
        truth[[pick, *tied]].min() == truth.min(),
        truth[pick] - truth.min(),
        truth[plain] - truth.min(),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=100)
    repeats, rng = parser.parse_args().repeats, np.random.default_rng(0)
    print("case: coverage, the best average's; true best listed; regret, the best average's")
    for name, (settings, means, runs) in CASES.items():
        figures = np.mean([once(settings, means(rng), runs, rng) for _ in range(repeats)], axis=0)
        print("{}: {:.0%}, {:.0%}; {:.0%}; {:.2f}, {:.2f}".format(name, *figures), flush=True)


if __name__ == "__main__":
    main()
