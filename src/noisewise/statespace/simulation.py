"""Draws from the model, straight from its equations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noisewise.arrays import Array
from noisewise.errors import UsageError, number_between, whole_number
from noisewise.statespace.autoregression import polynomial, to_partial
from noisewise.statespace.checks import decay_or_matrix, dictionary_matrix, regressor_matrix, shaped


class Simulation(NamedTuple):
    """The signal `y`, (T,), and the true response `states`, (T, m)."""

    y: Array
    states: Array


def simulate(
    regressors: ArrayLike,
    *,
    ar: ArrayLike,
    weights: ArrayLike,
    decay: ArrayLike,
    noise: float,
    dictionary: ArrayLike | None = None,
    mean: ArrayLike | None = None,
    seed: int | None = None,
) -> Simulation:
    """Draw a response and its signal. The arguments are as in `fit` and its result; `mean` has shape (m,)."""
    from scipy.signal import lfilter  # slow to import, and a fit does not need it

    regressors = regressor_matrix(regressors)
    steps, m = regressors.shape
    dictionary, transition = dictionary_matrix(dictionary, m), decay_or_matrix(decay, m)
    ar = shaped("ar", ar, (None, None), "a row of coefficients for each process")
    weights = shaped("weights", weights, (dictionary.shape[1], len(ar)), "a row for each atom, a column per process")
    level = np.zeros(m) if mean is None else shaped("mean", mean, (m,), "an entry for each column of `regressors`")
    number_between("noise", noise, 0, at_low=True)
    if not (np.abs(to_partial(ar)) < 1).all():
        raise UsageError("`ar` holds an unstable process. Each row is (φ₁, …, φₚ), with poles inside the unit circle.")
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, least=0))

    processes = np.column_stack([lfilter([1.0], row, rng.standard_normal(steps)) for row in polynomial(ar)])
    states = processes @ (dictionary @ weights).T
    if isinstance(transition, float):
        states = lfilter([1.0], [1.0, -transition], states, axis=0)
    else:
        for t in range(1, steps):
            states[t] += transition @ states[t - 1]
    states += level
    return Simulation((regressors * states).sum(axis=1) + np.sqrt(noise) * rng.standard_normal(steps), states)
