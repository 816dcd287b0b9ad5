"""The CPU time of a whole run beside a peer's, and how time and memory grow with the budget.

    OMP_NUM_THREADS=1 python benchmarks/search/auto/cost.py

Needs botorch, pybads and nevergrad.
"""

import time
import tracemalloc
import warnings

import solvers
from suite import Problem, sphere, well

RACES = [
    (solvers.botorch, 60, Problem(well, 3, "normal", 0.3)),
    (solvers.pybads, 1000, Problem(well, 6, "normal", 0.3)),
    (solvers.tbpsa, 10_000, Problem(well, 6, "normal", 0.3)),
    (solvers.tbpsa, 10_000, Problem(sphere, 20, "normal", 0.3)),  # where the regression has the most to do
]


def seconds(solver, problem, budget):
    started = time.process_time()
    solver(problem.instance(0)[1], problem.dim, budget, 0)
    return time.process_time() - started


def main():
    warnings.simplefilter("ignore")
    print("| Peer | Budget | Inputs | Peer, s | auto, s | Ratio |\n|---|---|---|---|---|---|")
    for peer, budget, problem in RACES:
        for solver in (peer, solvers.auto):  # imports are not what is being timed
            seconds(solver, problem, 13 if solver is solvers.botorch else 60)
        theirs, ours = seconds(peer, problem, budget), seconds(solvers.auto, problem, budget)
        print(
            f"| {peer.__name__} | {budget:,} | {problem.dim} | {theirs:.1f} | {ours:.2f} | {ours / theirs:.2f} |",
            flush=True,
        )

    print("\n| Inputs | Budget | µs per evaluation | kB per evaluation |\n|---|---|---|---|")
    for dim in (10, 100):
        problem = Problem(sphere, dim, "normal", 1)
        for budget in (10_000, 100_000):
            spent = seconds(solvers.auto, problem, budget)
            tracemalloc.start()
            seconds(solvers.auto, problem, budget)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(f"| {dim} | {budget:,} | {1e6 * spent / budget:.0f} | {peak / budget / 1e3:.1f} |", flush=True)


if __name__ == "__main__":
    main()
