"""`noisewise best` on part of a real table, judged by the repeats that it was not shown.

python benchmarks/lab/hidden_repeats.py TABLE.csv[.gz][:max][:sd=3][:share=0.01] ... [--draws 100] [--first-seed 0]

A table has a row for each setting, with its repeats in the columns y1, y2, ...; columns that start with _ are skipped.
To one without repeats, noise of `sd` plus `share` of the value is added.
"""

import argparse
import csv
import gzip
import re
from pathlib import Path

import numpy as np

from noisewise.lab.measurements import Measurements, Results
from noisewise.lab.ranking import rank

SIZES = (12, 30, 30, 60, 120)  # settings shown, in turn


class RealTable:
    def __init__(self, spec):
        path, *flags = spec.split(":")
        self.name, self.maximize = Path(path).name.partition(".")[0], "max" in flags
        noise = dict(flag.split("=") for flag in flags if "=" in flag)
        self.sd, self.share = float(noise.get("sd", 0)), float(noise.get("share", 0))
        with (gzip.open if path.endswith(".gz") else open)(path, "rt") as file:
            header, *rows = csv.reader(file)
        outputs = [i for i, name in enumerate(header) if re.fullmatch(r"y\d+", name)]
        cells = np.array([row for row in rows if all(row[i] for i in outputs)], object)
        self.repeats = cells[:, outputs].astype(float)
        self.inputs = {n: typed(cells[:, i]) for i, n in enumerate(header) if i not in outputs and n[0] != "_"}

    def draw(self, seed):
        """Some settings with one or two runs each. Half of the draws crowd around good ones, as a campaign does."""
        rng, means = np.random.default_rng(seed), self.repeats.mean(axis=1)
        size, shown = SIZES[seed % len(SIZES)], 1 + seed // 2 % 2
        ranks = np.argsort(np.argsort(-means if self.maximize else means)) / len(means)
        weights = np.ones(len(means)) if seed % 2 else 1 / (ranks + 0.02)
        rows = rng.choice(len(means), size, replace=False, p=weights / weights.sum())
        repeats = rng.permuted(self.repeats[rows], axis=1)
        if repeats.shape[1] == 1:
            hidden, values = repeats[:, 0], repeats + (self.sd + self.share * repeats) * rng.normal(size=(size, shown))
        else:
            hidden, values = repeats[:, shown:].mean(axis=1), repeats[:, :shown]
        inputs = {name: np.repeat(column[rows], shown).tolist() for name, column in self.inputs.items()}
        return measurements(inputs, values.ravel()), rows, hidden


def typed(column):
    try:
        numbers = column.astype(float)
    except ValueError:
        return column
    return numbers if (numbers % 1).any() else numbers.astype(int)


def measurements(inputs, values):
    size = len(values)
    results = Results(values, np.zeros(size, bool), np.full(size, np.nan), np.ones(size))
    return Measurements("table", inputs, {"y": results}, {}, list(range(size)), 0, [])


def once(table, seed):
    shown, rows, hidden = table.draw(seed)
    best = rank(shown, maximize=table.maximize).best
    (place,) = np.flatnonzero(np.all([table.inputs[name][rows] == value for name, value in best.x.items()], axis=0))
    (low, high), values = best.ci, shown.outcomes["y"].values
    holds = [
        low - 1e-9 * abs(low) <= mean <= high + 1e-9 * abs(high)
        for mean in (table.repeats[rows[place]].mean(), hidden[place])
    ]
    return *holds, low > values.max() or high < values.min(), (high - low) / values.std()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+")
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    given = parser.parse_args()
    print("table: holds the mean of all repeats, of the hidden ones alone; beyond every run; median width in sds")
    for table in map(RealTable, given.tables):
        figures = np.array([once(table, given.first_seed + draw) for draw in range(given.draws)])
        shares, width = figures[:, :3].mean(axis=0), np.median(figures[:, 3])
        print("{}: {:.0%}, {:.0%}; {:.0%}; {:.2f}".format(table.name, *shares, width), flush=True)


if __name__ == "__main__":
    main()
