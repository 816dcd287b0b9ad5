"""One hidden process of variance 1: its path given the data, and the coefficients that make the data likeliest."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from noisewise.arrays import Array
from noisewise.statespace.autoregression import from_partial, polynomial, to_partial
from noisewise.statespace.recording import banded

_STEPS = 6
_EDGE = 6.0  # on artanh of a partial autocorrelation
_SLOWEST_DECAY = 0.9999  # the process must be stationary
_LEAST_SHOCK = 1e-11  # its variance; below this, rounding swamps the banded solve


@dataclass(frozen=True, eq=False)
class Process:
    """s[t] = decay·s[t−1] + z[t], where z is autoregressive. Each trial has a path of its own."""

    partial: Array  # (p,), of z
    decay: float
    depth: NDArray[np.intp]  # (T,): each sample's place in its trial

    @property
    def ar(self) -> Array:
        return np.asarray(from_partial(self.partial[None])[0][0])

    @cached_property
    def whiten(self) -> banded.Whitener:
        partial = self.partial
        if self.decay:
            product = np.convolve(polynomial(self.ar), [1, -min(self.decay, _SLOWEST_DECAY)])
            partial = np.nan_to_num(to_partial(-product[None, 1:])[0]).clip(-1 + 1e-9, 1 - 1e-9)
        return banded.Whitener(partial, self.depth, np.ones(len(self.depth)))

    @property
    def shock(self) -> float:
        """The standard deviation of z's innovations."""
        return float(1 / self.whiten.filters[-1, 0])


@dataclass(frozen=True, eq=False)
class Path:
    """A process given the data, where its effect is `scale` times what was assumed."""

    process: Process
    scale: float
    mean: Array  # (T,)
    factor: Array  # the Cholesky factor of the precision, as a band
    evidence: float  # the log-likelihood, over that with no process
    cost: float  # the log-likelihood at `mean`, less that with the path integrated out

    @classmethod
    def guess(cls, process: Process, mean: Array) -> Path:
        """A first path, taken as certain."""
        return cls(process, 1.0, mean, np.full((len(mean), 1), np.inf), 0.0, 0.0)

    @cached_property
    def covariance(self) -> Array:
        return banded.inverse(self.factor)

    def draw(self) -> Array:
        """A path from the posterior. Its residual is as large as the noise, where that of the mean is smaller."""
        shocks = np.random.default_rng(1).standard_normal((len(self.mean), 1))
        return np.asarray(self.mean + linalg.lapack.dtbtrs(self.factor.T, shocks, uplo="L", trans="T")[0][:, 0])


def smooth(process: Process, scale: float, information: Array, score: Array) -> Path:
    """`information`, a band, and `score` are the log-likelihood's curvature and slope in the path, at zero."""
    prior = process.whiten.precision
    precision = scale**2 * information
    precision[:, : prior.shape[1]] += prior
    factor = linalg.cholesky_banded(precision.T, lower=True, overwrite_ab=True, check_finite=False)
    mean = linalg.cho_solve_banded((factor, True), scale * score, check_finite=False)
    narrowing = float(np.log(factor[0]).sum()) - process.whiten.log_determinant
    cost = narrowing + 0.5 * float(np.sum(process.whiten(mean) ** 2))
    return Path(process, scale, mean, np.ascontiguousarray(factor.T), 0.5 * scale * score @ mean - narrowing, cost)


def improve(start: Process, information: Array, score: Array) -> Path:
    """A few steps up the likelihood, in the process's coefficients and the size of its effect."""
    best = smooth(start, 1.0, information, score)
    at_start = best.evidence

    def loss(point: Array) -> float:
        nonlocal best
        process = Process(np.tanh(point[1:]), start.decay, start.depth)
        if process.shock**2 < _LEAST_SHOCK:
            return 1.0
        try:
            path = smooth(process, math.exp(point[0]), information, score)
        except linalg.LinAlgError:
            return 1.0
        best = max(best, path, key=lambda each: each.evidence)
        return at_start - path.evidence

    origin = np.append(0.0, np.arctanh(start.partial))
    bounds = [(-2.0, 2.0), *[(-_EDGE, _EDGE)] * len(start.partial)]
    options = {"maxiter": _STEPS, "maxfun": 3 * _STEPS * len(origin), "eps": 1e-4, "ftol": 1e-3, "gtol": 0.05}
    optimize.minimize(loss, origin, method="L-BFGS-B", bounds=bounds, options=options)
    return best
