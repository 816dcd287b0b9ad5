"""The Kalman filter and smoother for any linear Gaussian model."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.statespace.checks import numbers, require_memory, shaped
from noisewise.statespace.system import Sweep, System


@dataclass(frozen=True, eq=False)
class Filtered:
    """Each state's `mean`, (T, n), and `covariance`, (T, n, n), given the data up to and including its own step."""

    mean: Array
    covariance: Array
    loglik: float


@dataclass(frozen=True, eq=False)
class Smoothed:
    """Each state's `mean` and `covariance` given all the data. `lag_one[t]` is Cov(state t + 1, state t)."""

    mean: Array
    covariance: Array
    lag_one: Array
    loglik: float


class LinearGaussian:
    """The model x[t+1] = transition·x[t] + w[t], y[t] = observation[t]·x[t] + v[t], with n states and q channels.

    The data `y` has shape (T,) or (T, q), with NaN for what is missing. Any covariance may be singular.

    Args:
        transition: (n, n).
        transition_noise: The covariance of w, (n, n).
        observation: (q, n), or (T, q, n) if it changes over time.
        observation_noise: The covariance of v, (q, q).
        initial_mean: Of the first state, before its observation; (n,). Zero by default.
        initial_covariance: Likewise, (n, n).
    """

    def __init__(
        self,
        *,
        transition: ArrayLike,
        transition_noise: ArrayLike,
        observation: ArrayLike,
        observation_noise: ArrayLike,
        initial_covariance: ArrayLike,
        initial_mean: ArrayLike | None = None,
    ) -> None:
        transition = np.atleast_2d(numbers("transition", transition))
        n = len(transition)
        self._transition = shaped("transition", transition, (n, n), "a square matrix")
        self._shocks = _covariance("transition_noise", transition_noise, n, "state")
        self._first_covariance = _covariance("initial_covariance", initial_covariance, n, "state")
        first_mean = np.zeros(n) if initial_mean is None else np.atleast_1d(numbers("initial_mean", initial_mean))
        self._first_mean = shaped("initial_mean", first_mean, (n,), "an entry for each state")
        loadings = np.atleast_2d(numbers("observation", observation))
        shape = (None, n) if loadings.ndim == 2 else (None, None, n)
        self._loadings = shaped("observation", loadings, shape, "(channels, states) or (T, channels, states)")
        self._noise = _covariance("observation_noise", observation_noise, loadings.shape[-2], "row of `observation`")

    def loglik(self, y: ArrayLike) -> float:
        """The log-likelihood of the values that were observed."""
        return self._sweep(y, keep_states=False).loglik

    def filter(self, y: ArrayLike) -> Filtered:
        """The states, each given the data so far."""
        sweep = self._sweep(y)
        return Filtered(sweep.means, sweep.covariances, sweep.loglik)

    def smooth(self, y: ArrayLike) -> Smoothed:
        """The states, each given all the data."""
        sweep = self._sweep(y)
        lag_one = sweep.smooth()
        return Smoothed(sweep.means, sweep.covariances, lag_one, sweep.loglik)

    def _sweep(self, y: ArrayLike, *, keep_states: bool = True) -> Sweep:
        data = numbers("y", y, missing=True)
        channels, n = self._loadings.shape[-2:]
        data = data[:, None] if data.ndim == 1 else data
        steps = len(self._loadings) if self._loadings.ndim == 3 else len(np.atleast_1d(data))
        if data.shape != (steps, channels):
            raise UsageError(f"`y` has shape {np.shape(y)}, and `observation` calls for ({steps}, {channels}).")
        require_memory(2 * steps * n * (channels + n * keep_states), "Use fewer states, or a shorter series.")
        loadings = np.array(np.broadcast_to(self._loadings, (steps, channels, n)), order="C")
        system = System(
            transition=self._transition,
            pattern=self._transition != 0,
            shocks=self._shocks,
            loadings=loadings,
            variances=_decorrelate(data, loadings, self._noise),
            first_mean=self._first_mean,
            first_covariance=self._first_covariance,
        )
        sweep = Sweep(system, data, keep_states=keep_states)
        if math.isnan(sweep.loglik):
            raise UsageError(
                "The model gives an observation a variance that is zero or overflows, so there is no likelihood. "
                "Make `observation_noise` positive, and check that `transition` does not explode."
            )
        return sweep


def _covariance(name: str, value: ArrayLike, size: int, unit: str) -> Array:
    matrix = shaped(name, np.atleast_2d(numbers(name, value)), (size, size), f"a row and a column for each {unit}")
    slack = 1e-8 * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > slack or np.linalg.eigvalsh(matrix)[0] < -slack:
        raise UsageError(f"`{name}` is not a covariance matrix. It must be symmetric, with no negative eigenvalue.")
    return np.ascontiguousarray((matrix + matrix.T) / 2)


def _decorrelate(y: Array, loadings: Array, noise: Array) -> Array:
    """Rotate each step's observed channels, in place, until their noises are independent. Returns the variances."""
    variances = np.tile(np.diag(noise), (len(y), 1))
    if not len(y) or not (noise - np.diag(np.diag(noise))).any():
        return variances
    patterns, which, counts = np.unique(~np.isnan(y), axis=0, return_inverse=True, return_counts=True)
    groups = np.split(np.argsort(which.reshape(-1)), np.cumsum(counts)[:-1])
    for seen, steps in zip(patterns, groups, strict=True):
        spectrum, axes = np.linalg.eigh(noise[np.ix_(seen, seen)])
        cells = np.ix_(steps, np.flatnonzero(seen))
        y[cells], loadings[cells], variances[cells] = y[cells] @ axes, axes.T @ loadings[cells], spectrum.clip(0)
    return variances
