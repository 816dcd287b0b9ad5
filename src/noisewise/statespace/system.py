"""A linear Gaussian model in the form that the kernels take, unchecked, and the passes over it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from noisewise.arrays import Array
from noisewise.statespace import kernels


@dataclass(frozen=True, eq=False, kw_only=True)
class System:
    """Every array is float64, contiguous and writeable, so that each kernel is compiled once."""

    transition: Array  # (n, n)
    pattern: Array  # (n, n) of bool: the entries of the transition that count, and get a score
    shocks: Array  # (n, n)
    loadings: Array  # (T, q, n)
    variances: Array  # (T, q)
    first_mean: Array  # (n,)
    first_covariance: Array  # (n, n)

    def entries(self) -> tuple[Array, Array, Array]:
        rows, columns = np.nonzero(self.pattern)
        # Unsigned, so that numba does not check each index for a minus sign.
        return rows.astype(np.uint32), columns.astype(np.uint32), self.transition[rows, columns]


@dataclass(frozen=True, eq=False)
class Score:
    """The slopes of the log-likelihood of a one-channel system whose first covariance is its `shocks`."""

    transition: Array
    shocks: Array
    loadings: Array  # (T, n)
    variance: float


class Sweep:
    """A run of the filter over `y`, (T, q). One of the backward passes may follow, and overwrites the states."""

    def __init__(self, system: System, y: Array, *, keep_states: bool = True) -> None:
        steps, channels, n = system.loadings.shape
        kept = steps if keep_states else 0
        self._system, self._entries = system, system.entries()
        self._gains, self._innovations = np.zeros((steps, channels, n)), np.zeros((steps, channels))
        self.precisions, self.disturbances = np.zeros((steps, channels)), np.zeros((steps, channels))
        self.means, self.covariances = np.zeros((kept, n)), np.zeros((kept, n, n))
        self.loglik = kernels.forward(
            y,
            system.loadings,
            system.variances,
            *self._entries,
            system.shocks,
            system.first_mean.copy(),
            system.first_covariance.copy(),
            np.empty((n, n + 1)),
            self._gains,
            self._innovations,
            self.precisions,
            self.means,
            self.covariances,
        )

    def whitened(self, series: Array) -> Array:
        """The standardized innovations that each column of `series`, which has no NaN, would give in place of y."""
        series = np.array(series, order="C")
        means = np.zeros((2, self.means.shape[1], series.shape[1]))
        kernels.whiten(series, self._system.loadings, *self._entries, self._gains, self.precisions, means)
        return series

    def smooth_means(self) -> Array:
        self._backward()
        return self.means

    def smooth(self) -> Array:
        """Smooth the means and the covariances. Returns Cov(state t + 1, state t), (T − 1, n, n)."""
        lag_one = np.empty_like(self.covariances)
        self._backward(lag_one=lag_one)
        return lag_one[:-1]

    def score(self) -> Score:
        return self._backward(d_loadings=np.zeros_like(self.means))

    def _backward(self, *, lag_one: Array | None = None, d_loadings: Array | None = None) -> Score:
        n = self.means.shape[1]
        rows, columns, values = self._entries
        d_loadings = np.empty((0, n)) if d_loadings is None else d_loadings
        d_values, d_transition, d_shocks = np.zeros_like(values), np.zeros((n, n)), np.zeros((n, n))
        d_variance = kernels.backward(
            self._system.loadings,
            *self._entries,
            self._system.shocks,
            self._gains,
            self._innovations,
            self.precisions,
            self.means,
            self.covariances,
            np.zeros(n),
            np.zeros((n, n)),
            np.empty((n, n + 1)),
            np.empty((2, n, n)),
            np.empty((0, n, n)) if lag_one is None else lag_one,
            self.disturbances,
            d_loadings,
            d_values,
            d_shocks,
        )
        d_transition[rows, columns] = d_values
        return Score(d_transition, d_shocks, d_loadings, d_variance)
