"""Other libraries' runs. None of them depends on its budget, so one long run serves every shorter one.

They spend nothing on confirming. Each gives, by budget, the settings that it has tried, what it takes for their means,
and the CPU seconds so far. BoTorch is told the reference point, and its means are its model's.
"""

import time
import warnings

import numpy as np
from problems import REFERENCE


def optuna_run(sampler, problem, budgets, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    rng, runs = np.random.default_rng(seed), {}

    def suggest(trial, name, item):
        if isinstance(item, list):
            return trial.suggest_categorical(name, item)
        return (
            trial.suggest_int(name, item[0], item[-1]) if isinstance(item, range) else trial.suggest_float(name, *item)
        )

    def objective(trial):
        x = tuple(suggest(trial, str(index), item) for index, item in enumerate(problem.inputs))
        runs.setdefault(x, []).append(values := problem.draw(x, rng))
        return values.tolist()

    directions = ["minimize"] * problem.front.shape[1]
    study = optuna.create_study(directions=directions, sampler=getattr(optuna.samplers, sampler)(seed=seed))
    began = time.process_time()
    for budget in budgets:
        study.optimize(objective, n_trials=budget - len(study.trials))
        yield budget, list(runs), [np.mean(values, axis=0) for values in runs.values()], time.process_time() - began


def botorch_run(problem, budgets, seed):
    """Levels and choices are relaxed and rounded, the latter from one coordinate for each option."""
    import torch
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    widths = [len(item) if isinstance(item, list) else 1 for item in problem.inputs]
    rng, dim, settings, points, gains = np.random.default_rng(seed), sum(widths), [], [], []

    def measure(point):
        parts, x = np.split(point.numpy().copy(), np.cumsum(widths)[:-1]), []
        for item, part in zip(problem.inputs, parts, strict=True):
            if isinstance(item, list):
                x.append(int(part.argmax()))
                part[:] = np.eye(len(item))[x[-1]]
            elif isinstance(item, range):
                x.append(min(int(part[0] * len(item)), len(item) - 1))
                part[:] = (x[-1] + 0.5) / len(item)
            else:
                x.append(float(part[0]))
        settings.append(x), points.append(np.concatenate(parts)), gains.append(-problem.draw(x, rng))

    low, high = problem.front.min(axis=0), problem.front.max(axis=0)
    began = time.process_time()
    for point in torch.quasirandom.SobolEngine(dim, True, seed).draw(min(2 * dim + 2, 15), dtype=torch.double):
        measure(point)
    while True:
        tried = torch.tensor(np.array(points))
        model = SingleTaskGP(tried, torch.tensor(np.array(gains)))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        if len(points) in budgets:
            yield (
                len(points),
                list(settings),
                -model.posterior(tried).mean.detach().numpy(),
                time.process_time() - began,
            )
        if len(points) == max(budgets):
            return
        reference = (-low - REFERENCE * (high - low)).tolist()
        gain = qLogNoisyExpectedHypervolumeImprovement(model, reference, tried, prune_baseline=True)
        bounds = torch.tensor([[0.0] * dim, [1.0] * dim], dtype=torch.double)
        measure(optimize_acqf(gain, bounds, 1, num_restarts=4, raw_samples=128, options={"maxiter": 30})[0][0].detach())


# By name: the run, and the largest budget at which it is affordable.
PEERS = {
    "TPE": (lambda *arguments: optuna_run("TPESampler", *arguments), 1000),
    "NSGA-II": (lambda *arguments: optuna_run("NSGAIISampler", *arguments), 1000),
    "GP": (lambda *arguments: optuna_run("GPSampler", *arguments), 150),
    "qLogNEHVI": (botorch_run, 50),
}
