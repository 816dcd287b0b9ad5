"""Eight workers against one, with the default method, on an objective that sleeps.

python benchmarks/running/workers.py throughput   # real processes, their start included
python benchmarks/running/workers.py regret       # the same order of asks and tells, on a simulated clock
"""

import argparse
import heapq
import time

import numpy as np

import noisewise as nw

PROBLEMS = {  # the mean, less its minimum; the space; the noise
    "bowl, 4 inputs": (lambda x: float(((x - [0.3, -0.5, 0.1, 0.6]) ** 2).sum()), [(-1, 1)] * 4, 0.2),
    "Branin": (
        lambda x: (
            (x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6) ** 2
            + 10 * (1 - 1 / (8 * np.pi)) * (np.cos(x[0]) + 1)
        ),
        [(-5, 10), (0, 15)],
        2.0,
    ),
}


def throughput(budget, seconds):
    """One worker takes at least the sum of the sleeps, so the ratio is a lower bound."""
    mean, space, noise = PROBLEMS["bowl, 4 inputs"]

    def f(x, rng):
        time.sleep(seconds * rng.uniform(0.5, 1.5))
        return mean(x) + noise * rng.normal()

    began, finished = time.perf_counter(), {}
    result = nw.minimize(
        f, space, budget, seed=0, workers=8, callback=lambda trial: finished.update({trial.seed: time.perf_counter()})
    )
    wall = time.perf_counter() - began
    start = min(end - seconds * np.random.default_rng(seed).uniform(0.5, 1.5) for seed, end in finished.items()) - began
    slept = sum(seconds * np.random.default_rng(trial.seed).uniform(0.5, 1.5) for trial in result.trials)
    print(f"{budget} trials of about {seconds} s: {slept:.0f} s of sleep in {wall:.1f} s, {slept / wall:.2f} times")
    print(f"without the {start:.1f} s that the workers took to start: {slept / (wall - start):.2f} times")


def regret(problem, budget, workers, seed):
    mean, space, noise = problem
    study, rng = nw.Study(None, space, budget=budget, seed=seed), np.random.default_rng(seed)
    now, running = 0.0, []
    while True:
        while len(running) < workers and (trial := study.ask()):
            heapq.heappush(running, (now + rng.uniform(0.5, 1.5), trial.id, trial.x))
        if not running:
            return mean(study.result().x)
        now, number, x = heapq.heappop(running)
        study.tell(number, mean(x) + noise * rng.normal())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["throughput", "regret"])
    parser.add_argument("--budget", type=int, default=100)
    parser.add_argument("--seconds", type=float, default=4.0)
    parser.add_argument("--seeds", type=int, default=30)
    arguments = parser.parse_args()
    if arguments.what == "throughput":
        throughput(arguments.budget, arguments.seconds)
        return
    for name, problem in PROBLEMS.items():
        one, eight = (
            np.array([regret(problem, arguments.budget, workers, seed) for seed in range(arguments.seeds)])
            for workers in (1, 8)
        )
        ratio = eight.mean() / one.mean()
        error = ratio * np.sqrt(sum(runs.var(ddof=1) / runs.mean() ** 2 for runs in (one, eight)) / len(one))
        print(
            f"{name}: mean regret {one.mean():.3g} and {eight.mean():.3g}, ratio {ratio:.2f} ± {error:.2f}", flush=True
        )


if __name__ == "__main__":
    main()
