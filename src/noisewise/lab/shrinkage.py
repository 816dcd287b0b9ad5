"""The true means of measured settings, each from its own runs and from what its neighbours predict.

A Gaussian process predicts each setting without seeing it. That prediction is the prior, and the setting's own runs
update it. How far the predictions can be trusted, and how noisy a run is, are both learned and averaged over.
"""

import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.search.surrogate.gp import Sites, fit
from noisewise.task.space import Space

MIN_MODELLED, MAX_MODELLED = 8, 500
_MAX_CALIBRATING = 2000
_BORROWED_RUNS = 4  # the weight of the common noise level against a setting's own
_DRAWS = 64


def posterior(space: Space | None, points: Array, means: Array, counts: Array, squares: Array) -> tuple[Array, Array]:
    """The mean and sd of each setting's true mean. `squares` are its runs' squared deviations. Low is good."""
    centre = float(np.median(means))
    unit = float(np.ptp(means)) + float(np.sqrt(squares.max()))
    if unit == 0:
        return means, np.full(len(means), 0.0 if counts.sum() >= 4 else np.inf)
    if counts.max() == 1 and len(means) < MIN_MODELLED:
        return means, np.full(len(means), np.inf)
    means, squares = (means - centre) / unit, squares / unit**2
    prior, spread = _predictions(space, points, means, counts)

    # Noise and roughness often differ where settings are bad, and it is the good ones that matter.
    ranked = np.argsort(prior, kind="stable")
    good = ranked[: min(max(len(means) // 2, 40), _MAX_CALIBRATING)]
    repeated = good if (counts[good] - 1).sum() >= 20 else ranked
    freedom, total = float((counts[repeated] - 1).sum()), float(squares[repeated].sum())
    misses = means - prior
    if total > 0:
        noises = total / special.chdtri(freedom, (np.arange(_DRAWS) + 0.5) / _DRAWS)
        weights = (_BORROWED_RUNS + squares * freedom / total) / (_BORROWED_RUNS + counts - 1) / counts
        log_prior = np.zeros(len(noises))
    else:
        noises = max(float(np.mean(misses[good] ** 2)), 1e-18) * np.geomspace(1e-6, 4, 4 * _DRAWS)
        weights = 1 / counts
        log_prior = (0.5 - 0.5 * freedom) * np.log(noises)  # flat in the sd; each exact repeat speaks for less noise
    trusts = np.geomspace(0.5, 300, _DRAWS)  # the true error of the predictions, over the one that they claim
    log_posterior = np.empty((len(trusts), len(noises)))
    for index, trust in enumerate(trusts):
        variances = (trust * spread[good]) ** 2 + noises[:, None] * weights[good]
        misfit = (np.log(variances) + misses[good] ** 2 / variances).sum(axis=1)
        log_posterior[index] = log_prior - 0.5 * misfit - np.log1p(np.log(trust) ** 2 / 0.25)

    cumulative = np.cumsum(special.softmax(log_posterior))
    draws = np.unravel_index(np.searchsorted(cumulative, (np.arange(_DRAWS) + 0.5) / _DRAWS), log_posterior.shape)
    doubt, noise = (trusts[draws[0], None] * spread) ** 2, noises[draws[1], None] * weights
    own = doubt / (doubt + noise)
    estimates = prior + own * misses
    return centre + unit * estimates.mean(axis=0), unit * np.sqrt((own * noise).mean(axis=0) + estimates.var(axis=0))


def _predictions(space: Space | None, points: Array, means: Array, counts: Array) -> tuple[Array, Array]:
    """Each setting's mean and sd, from a model of the others. With too few to learn from, a vague common guess."""
    n = len(means)
    if n < MIN_MODELLED or np.ptp(means) == 0:
        return np.full(n, means.mean()), np.full(n, 3.0)
    if space is None:
        return np.full(n, means.mean()), np.full(n, 0.5 * means.std())
    order = np.random.default_rng(0).permutation(n)
    prior, spread = np.empty(n), np.empty(n)
    for held in np.array_split(order, min(n, 10) if n <= 150 else 5):
        seen = order[~np.isin(order, held)][:MAX_MODELLED]
        model = fit(space, Sites(points[seen], means[seen], counts[seen], seen))
        for rows in np.array_split(held, 1 + len(held) // 2000):
            mean, variance = model.marginal(points[rows])
            low, prior[rows], high = (model.to_value(mean + side * np.sqrt(variance)) for side in (-1, 0, 1))
            spread[rows] = np.maximum((high - low) / 2, 1e-12)
    return prior, spread
