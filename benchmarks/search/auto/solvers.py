"""noisewise and its peers, each set up as its own documentation advises for noise.

A solver takes a noisy function on the unit cube, the number of inputs, a budget and a seed, and returns a point.
"""

import numpy as np

import noisewise as nw


def auto(f, dim, budget, seed):
    return nw.minimize(f, [(0, 1)] * dim, budget, seed=seed, progress=False).x


def cma(f, dim, budget, seed, **options):
    from cmaes import CMA

    # Resampling until a point is inside the cube takes for ever with many inputs; the library then clips.
    search = CMA(np.full(dim, 0.5), 0.25, np.tile([0.0, 1.0], (dim, 1)), n_max_resampling=3, seed=seed, **options)
    for _ in range(budget // search.population_size):
        search.tell([(u, f(u)) for u in [search.ask() for _ in range(search.population_size)]])
        if search.should_stop():  # past this point, its matrices break down
            break
    return np.clip(search.mean, 0, 1)


def cma_big(f, dim, budget, seed):
    return cma(f, dim, budget, seed, population_size=4 + int(max(budget**0.5 / 2, 3 * np.log(dim))))


def cma_lra(f, dim, budget, seed):
    return cma(f, dim, budget, seed, lr_adapt=True)


def optuna_study(objective, sampler, budget, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
    study.optimize(objective, n_trials=budget)
    return study.best_params


def optuna_tpe(f, dim, budget, seed):
    def objective(trial):
        return f(np.array([trial.suggest_float(str(i), 0, 1) for i in range(dim)]))

    return np.array(list(optuna_study(objective, "TPESampler", budget, seed).values()))


def tbpsa(f, dim, budget, seed):
    import nevergrad as ng

    space = ng.p.Array(init=np.full(dim, 0.5), lower=0.0, upper=1.0)
    space.function.deterministic = False
    space.random_state.seed(seed)
    return ng.optimizers.TBPSA(space, budget=budget).minimize(f).value


def pybads(f, dim, budget, seed):
    from pybads import BADS

    ones = np.ones(dim)
    options = {"uncertainty_handling": True, "max_fun_evals": budget, "display": "off", "random_seed": seed}
    search = BADS(lambda u: f(u.ravel()), ones / 2, 0 * ones, ones, 0.05 * ones, 0.95 * ones, options=options)
    return search.optimize()["x"].ravel()


def botorch(f, dim, budget, seed):
    """Noisy expected improvement, with the posterior mean's optimum as the answer."""
    import torch
    from botorch import acquisition, fit_gpytorch_mll, models, optim, sampling
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    cube = torch.stack([torch.zeros(dim), torch.ones(dim)]).double()
    points = list(torch.quasirandom.SobolEngine(dim, scramble=True, seed=seed).draw(12).double())
    rewards = []
    while True:
        rewards += [[-f(point.numpy())] for point in points[len(rewards) :]]
        model = models.SingleTaskGP(torch.stack(points), torch.tensor(rewards).double())
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        if len(points) >= budget:
            return optim.optimize_acqf(acquisition.PosteriorMean(model), cube, 1, 4, 256)[0][0].numpy()
        sampler = sampling.SobolQMCNormalSampler(torch.Size([64]))
        gain = acquisition.qLogNoisyExpectedImprovement(model, torch.stack(points), sampler=sampler)
        points.append(optim.optimize_acqf(gain, cube, 1, 4, 128)[0][0].detach())
