"""The claims of Li's chapter 2, on the Trid function with four inputs (section 2.6), and the cost of a step.

Figures are the mean squared error in x, with its standard error.

    python benchmarks/search/digarsm.py {table,long,weights,defaults,cost} [--runs 30]
"""

import argparse
import time

import numpy as np

from noisewise.search import RSM, SPSA, DiGARSM, Observation, Schedule, SPDiGARSM, Task
from noisewise.task.space import Space

BOTTOM = np.array([4.0, 6.0, 6.0, 4.0])
LOW, WIDTH = -100.0, 230.0  # the thesis has no bounds, and these are out of reach
HESSIAN = 2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1)
THESIS = {"probe": Schedule(1, power=1 / 3), "replicates": 3, "average": False}
SMALL_GAIN, LARGE_GAIN = Schedule(1, offset=10), Schedule(4, offset=40)
FACTORIAL, PAIR = 48, 6  # evaluations in a step


def squared_error(method, evaluations, seed, variances=(40, 40), low=LOW, width=WIDTH):
    rng = np.random.default_rng(seed)
    start = (rng.uniform(0, 30, 4) - low) / width
    search = method.start(Task(Space([(low, low + width)] * 4), evaluations, start, gradients=True), rng)
    value_noise = (rng.normal(size=evaluations) * np.sqrt(variances[0])).tolist()
    gradient_noise = rng.normal(size=(evaluations, 4)) * np.sqrt(variances[1])
    corner = low - BOTTOM
    for index in range(evaluations):
        proposal = search.ask()
        error = corner + width * proposal.point
        gradient = HESSIAN @ error
        value = float(error @ gradient) / 2 - 16 + value_noise[index]  # (2.25), written around its minimum
        search.tell(Observation(proposal.point, value, index, proposal.tag, width * (gradient + gradient_noise[index])))
    return np.sum((corner + width * search.recommend()) ** 2)


def cell(method, evaluations, runs, **options):
    errors = [squared_error(method, evaluations, seed, **options) for seed in range(runs)]
    return f"{np.mean(errors):.3g} ± {np.std(errors, ddof=1) / runs**0.5:.2g}"


def thesis_methods(gain):
    return {
        "rsm": (RSM(gain=gain, **THESIS), FACTORIAL),
        "digarsm": (DiGARSM(gain=gain, weights="equal", **THESIS), FACTORIAL),
        "spsa": (SPSA(gain=gain, **THESIS), PAIR),
        "sp-digarsm": (SPDiGARSM(gain=gain, weights="equal", **THESIS), PAIR),
    }


def table(runs):
    for gain in (SMALL_GAIN, LARGE_GAIN):
        for name, (method, cost) in thesis_methods(gain).items():
            yield f"{gain.scale}/({gain.offset} + k), 1,000 steps, {name}", cell(method, 1000 * cost, runs)


def long(runs):
    for name, (method, cost) in thesis_methods(LARGE_GAIN).items():
        if cost == PAIR:
            yield f"4/(40 + k), 10,000 steps, {name}", cell(method, 10_000 * cost, runs)


def weights(runs):
    variances = (150, (1, 2, 3, 4))
    for name, options in {"equal": {"weights": "equal"}, "known": {"variances": variances}, "estimated": {}}.items():
        method = DiGARSM(gain=Schedule(8, offset=40), **THESIS, **options)
        yield f"8/(40 + k), 300 steps, {name} weights", cell(method, 300 * FACTORIAL, runs, variances=variances)


def defaults(runs):
    for name, (method, _) in thesis_methods(LARGE_GAIN).items():
        for label, chosen in (("4/(40 + k)", method), ("no settings", type(method)())):
            yield f"6,000 evaluations in [-10, 40], {name}, {label}", cell(chosen, 6000, runs, low=-10, width=50)


def cost(runs):
    for dim in (10, 100, 1000, 10_000):
        search = SPDiGARSM().start(Task(Space([(0, 1)] * dim), None, gradients=True), np.random.default_rng(0))
        started = time.process_time()
        for index in range(40 * runs):
            proposal = search.ask()
            error = proposal.point - 0.3
            search.tell(Observation(proposal.point, error @ error + np.sin(index), index, proposal.tag, 2 * error))
        yield f"sp-digarsm, {dim:,} inputs", f"{(time.process_time() - started) / (20 * runs) * 1e3:.2f} ms a step"


def main():
    parts = {part.__name__: part for part in (table, long, weights, defaults, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--runs", type=int, default=30)
    arguments = parser.parse_args()
    for label, figure in parts[arguments.part](arguments.runs):
        print(f"{label}: {figure}", flush=True)


if __name__ == "__main__":
    main()
