"""`fit`: checks the input, puts it in standard units, runs a method, and puts the answer back in the user's units."""

from __future__ import annotations

import math
import secrets
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noisewise.arrays import Array
from noisewise.errors import UsageError, number_between, whole_number
from noisewise.statespace import checks, em, ml, mras
from noisewise.statespace.autoregression import frequencies
from noisewise.statespace.band import smoothed_response, standard_errors
from noisewise.statespace.coordinates import LEAST_NOISE
from noisewise.statespace.forms import FullForm, Parameters, ReducedForm
from noisewise.statespace.likelihood import Likelihood
from noisewise.statespace.result import Fit
from noisewise.statespace.starts import Climber, grow
from noisewise.statespace.static import StaticPart

METHODS: dict[str, Climber] = {"ml": ml.climb, "em": em.climb, "mras": mras.climb}
MAX_PROCESSES = 10
MAX_ORDER = 20
MAX_STARTS = 1000
_SETTLED = 0.1  # in log-likelihood
_CHECKING_STEPS = 25


def fit(
    y: ArrayLike,
    regressors: ArrayLike,
    *,
    dictionary: ArrayLike | None = None,
    processes: int = 2,
    order: int = 2,
    decay: ArrayLike | None = None,
    noise: float | None = None,
    mean: bool = False,
    method: str = "ml",
    starts: int = 4,
    seed: int | None = None,
) -> Fit:
    """Estimate regression coefficients that drift and oscillate.

        y[t] = regressors[t]·x[t] + noise,    x[t] = decay·x[t−1] + dictionary·weights·z[t]

    where z holds independent autoregressive processes, and x and z are zero before the first sample.

    Args:
        y: The signal, (T,), with NaN where it is missing or held out.
        regressors: (T, m), such as `lagged(stimulus, m)`.
        dictionary: The shapes that the response may move in, (m, k), such as `gaussian_dictionary(m)`. By default any.
        processes: How many processes drive the response. 0, with `mean`, is static ridge regression.
        order: The order of each. 2 is the least that can oscillate.
        decay: A number from 0 to 1, or an (m, m) transition matrix, which is slower. By default a number is estimated.
        noise: The variance of the noise in `y`. By default it is estimated.
        mean: Put a constant response under the moving one, and an intercept under `y`. Real recordings need this.
        method: "ml" (L-BFGS on the likelihood), "em" or "mras".
        starts: The random starts for each process.
        seed: The same seed gives the same fit.
    """
    y = checks.signal("y", y, missing=True)
    regressors = checks.regressor_matrix(regressors, len(y))
    m = regressors.shape[1]
    dictionary = checks.dictionary_matrix(dictionary, m)
    processes = whole_number("processes", processes, least=0, most=MAX_PROCESSES)
    order = whole_number("order", order, most=MAX_ORDER)
    starts = whole_number("starts", starts, most=MAX_STARTS)
    seed = secrets.randbits(31) if seed is None else whole_number("seed", seed, least=0)
    transition = None if decay is None else checks.decay_or_matrix(decay, m)
    noise = None if noise is None else _variance(noise)
    if not isinstance(method, str) or method not in METHODS:
        raise UsageError(f"There is no method {method!r}. Use one of {', '.join(METHODS)}.")
    if not isinstance(mean, bool | np.bool_):
        raise UsageError(f"`mean` must be True or False, not {type(mean).__name__}. The fit estimates it.")
    if not processes and not mean:
        raise UsageError("With no processes and no mean there is nothing to fit. Pass mean=True for a static response.")
    matrix = transition if isinstance(transition, np.ndarray) and processes else None
    states = processes * (order + 1) if matrix is None else m + processes * order
    checks.require_memory(len(y) * (2 * states**2 + 8 * m), "Use fewer samples, lags or processes.")
    _require_evidence(y, regressors, processes * (order + dictionary.shape[1]) + mean * (m + 1) + 2)

    offset = float(np.nanmean(y)) if mean else 0.0
    scale = _root_mean_square(y[~np.isnan(y)] - offset)
    standard = (y - offset) / scale
    mixing = _whitening(regressors[~np.isnan(y)] @ dictionary)
    basis = dictionary @ mixing
    likelihood = Likelihood(
        y=standard,
        form=ReducedForm(regressors, basis) if matrix is None else FullForm(regressors, basis, matrix),
        static=StaticPart(standard, regressors) if mean else None,
        free_decay=transition is None and processes > 0,
        free_noise=noise is None,
    )
    empty = Parameters(
        ar=np.empty((0, order)),
        weights=np.empty((basis.shape[1], 0)),
        decay=0.0 if transition is None else min(checks.spectral_radius(transition), 1.0),
        noise=1.0 if noise is None else _standard_noise(noise, scale),
    )

    climb = grow(likelihood, empty, processes, starts, METHODS[method], np.random.default_rng(seed))

    best = _in_fixed_order(climb.parameters, mixing)
    evaluation, static = likelihood.evaluate(best, keep_states=False), likelihood.static
    shortfall = ml.ascend(likelihood, best, _CHECKING_STEPS).gain
    response = smoothed_response(likelihood, best)
    dof: float = best.ar.size + best.weights.size + likelihood.free_decay + likelihood.free_noise
    level, intercept = np.zeros(m), 0.0
    if static is not None:
        level = scale * static.response(evaluation.coefficients)
        intercept = offset + scale * static.intercept(evaluation.coefficients)
        dof += float((1 - static.prior * np.diag(np.linalg.inv(evaluation.precision))).sum())
    change_of_units = likelihood.count * math.log(scale)
    return Fit(
        ar=best.ar,
        weights=scale * mixing @ best.weights,
        decay=best.decay if transition is None else transition,
        noise=scale**2 * best.noise if noise is None else noise,
        mean=level,
        intercept=intercept,
        sd=scale * standard_errors(likelihood, best, response),
        states=scale * response,
        fitted=intercept + scale * np.einsum("tm,tm->t", regressors, response),
        loglik=evaluation.sweep.loglik - change_of_units,
        nobs=likelihood.count,
        dof=dof,
        converged=shortfall < _SETTLED,
        message=_message(shortfall, method),
        history=np.array(climb.history) - change_of_units,
        method=method,
        seed=seed,
    )


def _variance(noise: Any) -> float:
    value = np.asarray(noise).item() if np.size(noise) == 1 else noise
    number_between("noise", value, 0)
    return float(value)


def _standard_noise(noise: float, scale: float) -> float:
    standard = noise / scale / scale
    if not LEAST_NOISE <= standard <= 1 / LEAST_NOISE:
        raise UsageError(
            f"`noise` is {noise:.3g}, out of all proportion to the mean square of `y`, {scale**2:.3g}. "
            "Give a variance in the units of `y` squared, or leave it out to have it estimated."
        )
    return standard


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _require_evidence(y: Array, regressors: Array, unknowns: int) -> None:
    seen = ~np.isnan(y)
    if seen.sum() < 2 * unknowns:
        raise UsageError(
            f"{seen.sum():,} observed samples are too few for {unknowns:,} parameters: it takes at least "
            f"{2 * unknowns:,}. Use a longer recording, or fewer lags, atoms or processes."
        )
    if np.ptp(y[seen]) == 0:
        raise UsageError("The signal `y` is constant, so there is no response to estimate. Check the column.")
    rows = regressors[seen]
    # Lags of a constant still vary in their first rows, where they are padded.
    if not np.ptp(rows[min(rows.shape[1], len(rows) // 2) :], axis=0).any():
        raise UsageError("The regressors are constant, so they can show no response. Use a stimulus that varies.")


def _whitening(probes: Array) -> Array:
    """Mixtures of the atoms, (k, rank), whose effects on y are uncorrelated and of size 1. It drops what has none."""
    sizes = np.sqrt(np.mean(probes**2, axis=0))
    if not sizes.any():
        raise UsageError("`regressors @ dictionary` is zero, so no atom can affect `y`. Check the dictionary.")
    sizes[sizes == 0] = 1
    _, spectrum, axes = np.linalg.svd(probes / sizes / math.sqrt(len(probes)), full_matrices=False)
    kept = spectrum > 1e-6 * spectrum[0]
    return np.asarray(axes[kept].T / spectrum[kept] / sizes[:, None])


def _in_fixed_order(parameters: Parameters, mixing: Array) -> Parameters:
    weights = mixing @ parameters.weights
    largest = np.abs(weights).max(axis=0)
    # Not the sign of the largest: a response often has two lobes of nearly one size, and noise would pick between them.
    first_large = (np.abs(weights) >= 0.7 * largest).argmax(axis=0)
    signs = np.copysign(1, weights[first_large, np.arange(weights.shape[1])])
    order = np.lexsort((-largest, frequencies(parameters.ar)))
    return replace(parameters, ar=parameters.ar[order], weights=(parameters.weights * signs)[:, order])


def _message(shortfall: float, method: str) -> str:
    if shortfall < _SETTLED:
        return "Converged."
    advice = "Try fewer processes, or more starts." if method == "ml" else 'Method "ml" climbs further.'
    return f"Not converged: the log-likelihood can rise by at least {shortfall:.2g}. {advice}"
