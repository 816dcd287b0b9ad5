"""The compiled recursions against the same loops in Python, in CPU time.

Each job runs through the public call, here and in a second process with numba switched off.
The times are per sample, and the compiled runs get more samples.

    python benchmarks/approximation/speed.py
"""

import json
import os
import subprocess
import sys
import time

import numpy as np
from numba import njit
from scipy import signal

from noisewise.approximation import PredictionError, QLearner, Recursion, q_learning
from noisewise.problems import Inventory


@njit
def toward_the_median(theta, sample):
    return np.sign(sample - theta)


def jobs(n):
    rng = np.random.default_rng(0)
    u = rng.standard_normal(n)
    y = signal.lfilter([0, 1, 0.5], [1, -1.5, 0.7], u) + rng.standard_normal(n)
    log = rng.integers(20, size=n), rng.integers(4, size=n), u, rng.integers(20, size=n)
    return {
        "`Recursion.run`, Monte Carlo": lambda: Recursion(0, step=0.1).run(u),
        "`Recursion.run`, a compiled `f`": lambda: Recursion(0, step=0.1).run(u, toward_the_median),
        "`PredictionError.run`, ARX": lambda: PredictionError("arx", poles=2, terms=2).run(u, y),
        "`PredictionError.run`, output error": lambda: PredictionError("oe", poles=2, terms=2).run(u, y),
        "`QLearner.run`": lambda: QLearner(range(4), discount=0.9).run(*log),
        "`q_learning`, synchronous": lambda: q_learning(Inventory(), 5, discount=0.9, budget=5 * n),
        "`q_learning`, trajectory": lambda: q_learning(Inventory(), 5, discount=0.9, budget=n, mode="trajectory"),
    }


def seconds_per_sample(n):
    for job in jobs(300).values():  # compiles
        job()
    seconds = {}
    for name, job in jobs(n).items():
        began = time.process_time()
        job()
        seconds[name] = (time.process_time() - began) / n
    return seconds


def main():
    if os.environ.get("NUMBA_DISABLE_JIT"):
        toward_the_median.py_func = toward_the_median  # so that it takes the loop that is otherwise compiled
        print(json.dumps(seconds_per_sample(20_000)))
        return
    python = subprocess.check_output([sys.executable, __file__], env={**os.environ, "NUMBA_DISABLE_JIT": "1"})
    print("| Loop | Times as fast as in Python |\n|---|---|")
    for name, seconds in seconds_per_sample(500_000).items():
        print(f"| {name} | {json.loads(python)[name] / seconds:.0f} |")


if __name__ == "__main__":
    main()
