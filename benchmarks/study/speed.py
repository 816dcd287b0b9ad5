"""Ask plus tell on a file, against Optuna on SQLite; and the same cost along a long study.

python benchmarks/study/speed.py [--trials 100000]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import optuna

import noisewise as nw

NAMES = ("a", "b", "c")


def ours(path):
    study = nw.Study(path, dict.fromkeys(NAMES, (0, 1)), method="random", seed=0)

    def step():
        trial = study.ask()
        study.tell(trial.id, sum(trial.x.values()))

    return step


def theirs(path):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(storage=f"sqlite:///{path}", sampler=optuna.samplers.RandomSampler(0))

    def step():
        trial = study.ask()
        study.tell(trial, sum(trial.suggest_float(name, 0, 1) for name in NAMES))

    return step


def milliseconds(step, count):
    """Wall and CPU time per step."""
    wall, cpu = time.perf_counter(), time.process_time()
    for _ in range(count):
        step()
    return np.array([time.perf_counter() - wall, time.process_time() - cpu]) * 1000 / count


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100_000)
    trials = parser.parse_args().trials
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        steps = ours(folder / "short.db"), theirs(folder / "optuna.db")
        own, peer = np.mean([[milliseconds(step, 50) for step in steps] for _ in range(6)], axis=0)
        print(f"first 300 trials, ms (wall, CPU): noisewise {own.round(2)}, Optuna {peer.round(2)}")
        print(f"Optuna over noisewise (wall, CPU): {(peer / own).round(1)}", flush=True)

        long = ours(folder / "long.db")
        milliseconds(long, trials)
        # In turns, so that both meet the same load on the machine.
        early, late = np.mean([[milliseconds(step, 100) for step in (steps[0], long)] for _ in range(20)], axis=0)
        print(f"cost after {trials:,} trials over the cost early on (wall, CPU): {(late / early).round(2)}")
        print(f"file: {(folder / 'long.db').stat().st_size / 1e6:.0f} MB")
        reopen = milliseconds(lambda: nw.Study(folder / "long.db").ask(), 1)
        print(f"reopen and ask, s (wall, CPU): {(reopen / 1000).round(1)}")


if __name__ == "__main__":
    main()
