"""Limits on noisy outcomes, beside Optuna's constrained TPE sampler.

    python benchmarks/task/constraints.py [--seeds 6]

Needs optuna, simpy and simoptlib. An answer's true outcomes are the means of many further runs. The excess cost is over
the cheapest truly feasible answer that any run gave, and is averaged over the truly feasible answers.
"""

import argparse
import runpy
from pathlib import Path

import numpy as np
import optuna
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.directory import problem_directory

import noisewise as nw


def staffing():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "staffing.py"))
    return example["morning"], example["SPACE"], {"wait": example["LONGEST_WAIT"]}, 300, 300


def simopt_problem(key, low, high, budget):
    problem = problem_directory[key]()

    def outcomes(x, rng):
        point = tuple(x.values())
        streams = [MRG32k3a(tuple(seed)) for seed in rng.integers(1, 2**31, (problem.model.n_rngs, 6)).tolist()]
        problem.model.factors.update(problem.vector_to_factor_dict(point))
        problem.model.before_replicate(streams)
        run = problem.replicate(point)
        excesses = {f"excess {i}": limit.value() for i, limit in enumerate(run.stochastic_constraints)}
        return {"cost": run.objectives[0].value(), **excesses}

    space = {f"x{i}": nw.Real(low, high) for i in range(problem.dim)}
    return outcomes, space, {f"excess {i}": 0 for i in range(problem.n_stochastic_constraints)}, budget, 2000


def ours(f, space, most, budget, seed):
    limits = {name: (None, end) for name, end in most.items()}
    result = nw.minimize(f, space, budget, target="cost", limits=limits, seed=seed, progress=False)
    return result.x, result.feasible


def theirs(f, space, most, budget, seed):
    rng = np.random.default_rng(seed)

    def objective(trial):
        suggest = {nw.Integer: trial.suggest_int, nw.Real: trial.suggest_float}
        run = f({name: suggest[type(item)](name, item.low, item.high) for name, item in space.items()}, rng)
        trial.set_user_attr("excess", [float(run[name] - end) for name, end in most.items()])
        return run["cost"]

    sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=lambda trial: trial.user_attrs["excess"])
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials=budget)
    return study.best_params, True  # its best trial is the cheapest that kept the limits in one run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6)
    seeds = parser.parse_args().seeds
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problems = {
        "Clinic staffing": staffing(),
        "FACSIZE-1": simopt_problem("FACSIZE-1", 50, 400, 400),
        "CONTAM-2": simopt_problem("CONTAM-2", 0, 1, 400),
    }
    print("| Problem | Solver | Called feasible | Truly feasible | Excess cost |\n|---|---|---|---|---|")
    for name, (f, space, most, budget, checks) in problems.items():
        answers = {}
        for label, solver in (("noisewise", ours), ("Optuna", theirs)):
            rows = []
            for seed in range(seeds):
                x, claimed = solver(f, space, most, budget, seed)
                rng = np.random.default_rng(12345)
                runs = [f(x, rng) for _ in range(checks)]
                feasible = all(np.mean([run[key] for run in runs]) <= end for key, end in most.items())
                rows.append((claimed, feasible, runs[0]["cost"] if feasible else np.nan))
            answers[label] = np.array(rows, float)
        cheapest = np.nanmin(np.vstack(list(answers.values()))[:, 2])
        for label, rows in answers.items():
            claimed, feasible, costs = rows.T
            excess = f"{np.nanmean(costs) / cheapest - 1:.0%}" if feasible.any() else "none feasible"
            print(
                f"| {name} | {label} | {claimed.sum():.0f} of {seeds} | {feasible.sum():.0f} of {seeds} | {excess} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
