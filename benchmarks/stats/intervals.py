"""The coverage table: how often each interval and each stated confidence holds, under each kind of noise.

    python benchmarks/stats/intervals.py [--runs 400] [--only minimize] [--noise normal]

Each file in rows/ gives some rows. It has `SIZES`, a small and a large budget, and `run(noise, budget, seed)`, which
gives {row's name: (whether the claim held, the interval's width or None)}. noises.py says how to call `noise`.
"""

import argparse
import runpy
from collections import defaultdict
from pathlib import Path

import numpy as np
from noises import NOISES

FEWEST = 10  # runs, for a share of their own


def cells(row, kind, size, runs):
    found = defaultdict(list)
    for seed in range(runs):
        noise = kind(np.random.default_rng([size, seed]), size)
        for name, (held, width) in row["run"](noise, size, seed).items():
            found[name].append((held, np.nan if width is None else width / noise.sd, noise.seen))
    return {name: cell(*np.array(outcomes, float).T) for name, outcomes in found.items()}


def cell(held, width, seen):
    """The share that held, and the median width.

    If a rare event often failed to strike, the runs in which it did come first, and the others in brackets.
    """
    text = percent(held)
    if (seen == 0).sum() >= FEWEST:
        text = f"{percent(held[seen > 0]) if seen.sum() >= FEWEST else '–'} ({percent(held[seen == 0])})"
    return text if np.isnan(width).all() else f"{text} · {np.nanmedian(width):.2g}"


def percent(hits):
    return str(100 * int(hits.sum()) // len(hits))  # rounded down


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--only", default="*", help="a file of rows/, without .py")
    parser.add_argument("--size", choices=("small", "large"), help="only this budget of each row")
    parser.add_argument("--noise", nargs="+", choices=NOISES, default=list(NOISES))
    arguments = parser.parse_args()
    print(f"| | {' | '.join(arguments.noise)} |\n|---|{'---|' * len(arguments.noise)}")
    for path in sorted(Path(__file__).with_name("rows").glob(f"{arguments.only}.py")):
        row = runpy.run_path(str(path))
        for size in {"small": row["SIZES"][:1], "large": row["SIZES"][1:]}.get(arguments.size, row["SIZES"]):
            columns = [cells(row, NOISES[name], size, arguments.runs) for name in arguments.noise]
            for name in dict.fromkeys(name for column in columns for name in column):
                print(f"| {name}, {size:,} | {' | '.join(column.get(name, '–') for column in columns)} |", flush=True)


if __name__ == "__main__":
    main()
