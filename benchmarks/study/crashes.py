"""100 kills at random moments, and eight processes on one file. POSIX only.

python benchmarks/study/crashes.py
"""

import multiprocessing
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

import noisewise as nw


def work(path):
    with nw.Study(path) as study, open(path.with_suffix(".log"), "ab", buffering=0) as log:
        while trial := study.ask():
            study.tell(trial.id, trial.x[0])
            log.write(f"{trial.id} {trial.x[0]}\n".encode())


def start(path):
    process = multiprocessing.get_context("fork").Process(target=work, args=(path,))
    process.start()
    return process


def audit(title, path):
    told = [line.split() for line in path.with_suffix(".log").read_text().splitlines()]
    with nw.Study(path) as study:
        trials = study.trials
    with closing(sqlite3.connect(path)) as connection:
        ((integrity,),) = connection.execute("PRAGMA integrity_check")
        ((again,),) = connection.execute("SELECT count(*) FROM events WHERE kind = 'lease'")
    lost = sum(int(number) >= len(trials) or trials[int(number)].value != float(value) for number, value in told)
    repeated = len(told) - len({number for number, _ in told})
    print(f"{title}: {len(told)} acknowledged, {lost} lost, {repeated} repeated, {again} issued again; {integrity}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "killed.db")
        nw.Study(path, [(0, 1)], method="random", seed=0).close()
        log = path.with_suffix(".log")
        log.touch()
        for turn, delay in enumerate(np.random.default_rng(0).uniform(0, 0.03, 100)):
            size, worker = log.stat().st_size, start(path)
            while turn % 5 and log.stat().st_size == size:  # most kills fall among the writes, the rest in the opening
                time.sleep(0.002)
            time.sleep(delay)
            worker.kill()
            worker.join()
        audit("100 kills", path)

        path = Path(folder, "shared.db")
        nw.Study(path, [(0, 1)], method="random", seed=0, budget=800).close()
        for worker in [start(path) for _ in range(8)]:
            worker.join()
        audit("8 processes", path)


if __name__ == "__main__":
    main()
