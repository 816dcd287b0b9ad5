"""The constant part of the response: a ridge regression, with an intercept, under the moving part."""

from __future__ import annotations

import numpy as np

from noisewise.arrays import Array
from noisewise.statespace.system import Sweep

_STRENGTHS = np.logspace(-10, 6, 161)  # relative to the mean eigenvalue of the regressors' Gram matrix


class StaticPart:
    """The coefficients have a normal prior, whose width is the one that best explains `y` by a static model."""

    def __init__(self, y: Array, regressors: Array) -> None:
        seen = ~np.isnan(y)
        self._centre = regressors[seen].mean(axis=0)
        self._scale = float(np.sqrt(regressors[seen].var(axis=0).mean()))
        self._table = np.column_stack([np.ones(len(y)), (regressors - self._centre) / self._scale, np.nan_to_num(y)])
        self.design = self._table[:, :-1]
        self.prior = np.full(self.design.shape[1], _prior_precision(y[seen], self.design[seen, 1:]))
        self.prior[0] = 1e-9  # the intercept is all but free

    def solve(self, sweep: Sweep) -> tuple[Array, Array]:
        """Generalized least squares, with the moving part as noise: the coefficients and their precision matrix."""
        white = sweep.whitened(self._table)
        gram = white.T @ white
        precision = gram[:-1, :-1] + np.diag(self.prior)
        return np.linalg.solve(precision, gram[:-1, -1]), precision

    def response(self, coefficients: Array) -> Array:
        return coefficients[1:] / self._scale

    def intercept(self, coefficients: Array) -> float:
        return float(coefficients[0] - self._centre @ self.response(coefficients))


def _prior_precision(y: Array, centred: Array) -> float:
    """By maximum marginal likelihood, with the noise profiled out."""
    spectrum, axes = np.linalg.eigh(centred.T @ centred)
    spectrum, strengths = spectrum.clip(0), spectrum.mean() * _STRENGTHS[:, None]
    explained = ((y @ centred @ axes) ** 2 / (spectrum + strengths)).sum(axis=1)
    noise = np.maximum(y.var() - explained / len(y), 1e-12 * y.var())
    best = np.argmin(len(y) * np.log(noise) + np.log1p(spectrum / strengths).sum(axis=1))
    return float(strengths[best, 0] / noise[best])
