"""The CPU time of `pareto` for each evaluation, as the budget grows.

python benchmarks/pareto/cost.py [--problems convex] [--budgets 300 1000]
"""

import argparse

from fronts import our_runs
from problems import problems

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="*", default=["convex", "networks"], choices=list(problems()))
    parser.add_argument("--budgets", nargs="*", type=int, default=[300, 1000, 3000, 10_000])
    given = parser.parse_args()
    for name in given.problems:
        for run in our_runs(problems()[name], given.budgets, seed=0):
            print(f"{name}, {run['budget']:,}: {1000 * run['cpu'] / run['budget']:.1f} ms an evaluation", flush=True)
